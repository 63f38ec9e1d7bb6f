/**
 * Several statements in one round trip, as a query of the driver's. Each is parsed by itself, which is what makes the
 * server refuse a second statement inside one. Rows come from a portal, which stops after the last that we want.
 */
import type { Connection, FieldDef, Submittable } from "../../../deps/pg.ts";
import type { Rows } from "../server/rows.ts";
import type { Types } from "./types.ts";

export interface Step {
  sql: string;
  types?: number[];
  values?: (string | null)[];
  rows?: Rows;
  /** Only has it parsed, to learn the types of its parameters. */
  describeOnly?: boolean;
}

export class Exchange implements Submittable {
  /** Resolves to each step's tag, such as "UPDATE 2". */
  readonly done = Promise.withResolvers<string[]>();
  readonly #tags: string[] = [];
  #failed = false;

  constructor(readonly steps: Step[], readonly types: Types) {}

  submit(connection: Connection): void {
    connection.stream.cork();
    for (const { sql, types = [], values = [], rows, describeOnly } of this.steps) {
      connection.parse({ name: "", text: sql, types: types as unknown as string[] }, true);
      if (!describeOnly) connection.bind({ values }, true);
      if (describeOnly || rows) connection.describe({ type: describeOnly ? "S" : "P", name: "" }, true);
      const most = rows && rows.limits.maxRows < 2 ** 31 - 1 ? rows.limits.maxRows + 1 : 0;
      if (!describeOnly) connection.execute({ rows: String(most) }, true);
    }
    connection.sync();
    connection.stream.uncork();
  }

  /** Runs a handler, which must not throw into the driver. */
  guard(handle: (rows: Rows) => void): void {
    const rows = this.steps[this.#tags.length]?.rows;
    try {
      if (rows && !this.#failed) handle(rows);
    } catch (error) {
      this.handleError(error);
    }
  }

  handleRowDescription({ fields }: { fields: FieldDef[] }): void {
    this.guard((rows) =>
      rows.start(
        fields.map(({ name }) => name),
        fields.map(({ dataTypeID }) => this.types.readerOf(dataTypeID)),
      )
    );
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    this.guard((rows) => rows.add(fields));
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#tags.push(text);
  }

  handlePortalSuspended(): void {
    this.#tags.push("");
  }

  handleEmptyQuery(): void {
    this.#tags.push("");
  }

  handleReadyForQuery(): void {
    this.done.resolve(this.#tags);
  }

  handleError(error: unknown): void {
    this.#failed = true;
    this.done.reject(error);
  }
}
