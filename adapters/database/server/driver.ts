/** What PostgreSQL and MySQL each provide to the engine that they share. */
import type { Dialect } from "../engine.ts";
import type { Description, Executed, Row, SqlStatement, Table } from "../protocol.ts";
import type { Placed } from "../sql/parameters.ts";
import type { Token } from "../sql/tokens.ts";
import type { Address } from "./address.ts";
import type { Rows } from "./rows.ts";

export type Statement = Placed & Pick<SqlStatement, "generated"> & { dates?: Set<string> };

export type Outcome = Omit<Executed, "rows">;

/** An answer of the server's, as opposed to a connection that failed. */
export class ServerError extends Error {
  constructor(
    message: string,
    readonly kind: "read-only" | "several statements" | "unknown name" | "conflict" | "other",
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** A session. Whatever it is asked to do, `reset` follows before it is used again. */
export interface Connection {
  /** Settles when it has closed, for whatever reason. */
  readonly closed: Promise<unknown>;
  /** Runs a statement in such a way that the server refuses any write. */
  read(statement: Statement, rows: Rows): Promise<Outcome>;
  begin(): Promise<void>;
  run(statement: Statement, rows: Rows): Promise<Outcome>;
  commit(): Promise<void>;
  /** False if some changes could not be taken back. */
  rollback(): Promise<boolean>;
  /** Leaves it as a new one is. */
  reset(): Promise<void>;
  /** Closes it, after telling the server to stop whatever it is running. */
  cancel(): Promise<void>;
  close(): void;
}

export interface Listing {
  /** Runs one of our own queries. */
  query(sql: string, params?: unknown[]): Promise<Row[]>;
  /** Chooses among the server's schemas. `usual` are those that a bare name is looked up in. */
  choose(all: string[], usual: string[]): string[];
}

export interface Driver {
  readonly dialect: Omit<Dialect, "looksLikeRead">;
  /** Whether a change to the schema ends the transaction that it is in. */
  readonly commitsOnDdl: boolean;
  tokens(sql: string, params: SqlStatement["params"]): Token[];
  /** Gives up at the signal. With `tls` false, it does not encrypt whatever the address says. */
  connect(options: { tls: boolean; signal: AbortSignal }): Promise<Connection>;
  /** Every table with its schema, in a fixed number of queries. `bare` says that its name alone finds it. */
  describe(
    listing: Listing,
  ): Promise<Pick<Description, "advice"> & { tables: (Table & { bare: boolean })[] }>;
}

/** What a driver's module exports. */
export interface DriverModule {
  DEFAULT_PORT: number;
  /** `statementMs` is how long the server lets a statement run, in case we are killed before we can cancel it. */
  createDriver(address: Address, statementMs: number): Driver;
}
