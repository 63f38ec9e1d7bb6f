/** This is the only file that names the SQLite binding. */
import type { SQLInputValue, SQLOutputValue, StatementSync } from "node:sqlite";

export { constants as SQLITE, DatabaseSync as Database } from "node:sqlite";
export type Statement = StatementSync;
export type SqlInput = SQLInputValue;
export type SqlOutput = SQLOutputValue;

/** Whether SQLite itself, or its binding, refused something. */
export function isSqliteError(error: unknown): boolean {
  return error instanceof Error && "code" in error &&
    /^ERR_(SQLITE_ERROR|OUT_OF_RANGE)$/.test(String(error.code));
}

/** Makes the statement give each row as an array. The binding can do this, although its types do not say so. */
export function withArrayRows(statement: Statement): Statement {
  (statement as Statement & { setReturnArrays(on: boolean): void }).setReturnArrays(true);
  return statement;
}
