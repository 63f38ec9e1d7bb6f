/**
 * Reads a statement's rows, stopping at the limits. The binding's `iterate()` would be the way, but it takes an
 * error for the end of the rows; and `all()` reports errors, but cannot be stopped. So a query's rows are
 * passed, under `all()`, to a function of ours that can end the query.
 */
import { Buffer } from "node:buffer";
import {
  type Database,
  type SqlInput,
  type SqlOutput,
  type Statement,
  withArrayRows,
} from "../../../lib/sqlite.ts";
import { checkSize } from "../errors.ts";
import type { Row, Setup } from "../protocol.ts";
import { isQuery } from "../sql/text.ts";
import { distinctNames, fromSql } from "../values.ts";

/** The most arguments that SQLite passes to a function. */
const MAX_COLUMNS = 1_000;

export type Compiled = (values: SqlInput[]) => Row[] | undefined;

export class RowReader {
  /** Keeps a row, and says whether that was one too many. */
  #take: (values: SqlOutput[]) => boolean = () => true;

  constructor(readonly db: Database, readonly limits: Pick<Setup, "maxRows" | "maxBytes">) {
    db.function(
      "cmx_row",
      { varargs: true, useBigIntArguments: true, directOnly: true },
      (...values) => Number(this.#take(values)),
    );
  }

  /** Returns the function that runs the statement. That gives `undefined` if it is not one that has rows. */
  compile(statement: Statement): Compiled {
    const columns = statement.columns();
    const names = distinctNames(columns.map(({ name }) => name));
    const piped = isQuery(statement.sourceSQL) && columns.length <= MAX_COLUMNS
      ? this.#piped(statement.sourceSQL, columns.length)
      : undefined;
    const { maxRows, maxBytes } = this.limits;
    withArrayRows(statement).setReadBigInts(true);

    return (values) => {
      const rows: Row[] = [];
      let bytes = 0;
      this.#take = (cells) => {
        const row = Object.fromEntries(
          cells.map((cell, index) => [names[index], fromSql(cell, columns[index]?.type ?? "")]),
        );
        bytes += Buffer.byteLength(JSON.stringify(row)) + 1;
        return rows.push(row) > maxRows || bytes > maxBytes;
      };
      try {
        if (piped) piped.all(...values);
        else (statement.all(...values) as unknown as SqlOutput[][]).some(this.#take);
      } finally {
        this.#take = () => true;
      }
      checkSize(rows.length, bytes, this.limits);
      return columns.length ? rows : undefined;
    };
  }

  #piped(query: string, width: number): Statement {
    const columns = Array.from({ length: width }, (_, index) => `c${index}`).join();
    // OFFSET keeps SQLite from merging the queries, which would call the function before the rows are sorted.
    return this.db.prepare(
      `WITH cmx_rows(${columns}) AS (${query.replace(/;$/, "")}\n) 
SELECT 1 FROM (SELECT * FROM cmx_rows LIMIT -1 OFFSET 0) WHERE cmx_row(${columns}) LIMIT 1`,
    );
  }
}
