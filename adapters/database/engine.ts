/** What SQLite, PostgreSQL and MySQL each provide. The methods are made from this alone. */
import type { Column, Description, Executed, SqlStatement } from "./protocol.ts";

/** How an engine's SQL differs, as far as the methods of a table are concerned. */
export interface Dialect {
  name: string;
  quote(identifier: string): string;
  /** The LIMIT that is none, because OFFSET may need one before it. */
  noLimit: string;
  /** Follows `INSERT INTO t` for a row of defaults. */
  defaultValues: string;
  /** Whether INSERT takes RETURNING. */
  returns: boolean;
  /** The condition that this column equals `?`. */
  equals(column: Column): string;
  /** Whether the statement is worth trying as a read. The engine then enforces that it is one. */
  looksLikeRead(sql: string): boolean;
}

export interface Engine {
  readonly dialect: Dialect;
  /** How long a search or a run may wait to learn of outside changes. */
  readonly refreshMs: number;
  describe(signal: AbortSignal): Promise<Description>;
  /** Whether the tables may have changed since they were described. */
  isStale(): boolean;
  read(statement: SqlStatement, signal: AbortSignal): Promise<Executed>;
  /** All the statements take effect, or none. `redefined` says that the tables may have changed. */
  write(
    statements: SqlStatement[],
    signal: AbortSignal,
  ): Promise<{ results: Executed[]; redefined: boolean }>;
  close(): Promise<void>;
}
