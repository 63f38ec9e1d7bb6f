/** The refusals that every engine words alike. */
import { CodedError } from "../../lib/errors.ts";
import type { Setup } from "./protocol.ts";

export const READ_ONLY = "this database is read-only";
export const NO_TRANSACTIONS = "a transaction cannot outlast one call; use batch";
export const NO_TEMPORARIES = "temporary objects do not outlast one call; use WITH";
export const ALLOW_WRITES = "To allow writes, the user can set options: { writable: true } in the config.";
export const SEE_SCHEMA = "describeSchema() and cmx_search show the tables and their columns.";

export function emptySql(): CodedError {
  return new CodedError("INVALID_ARGUMENTS", "the SQL is empty");
}

export function severalStatements(writable: boolean): CodedError {
  return new CodedError(writable ? "INVALID_ARGUMENTS" : "FORBIDDEN", "the SQL has more than one statement", {
    hint: `Send one statement per call${writable ? ", or use batch" : ""}.`,
  });
}

/** Throws if a result of this size is over a limit. */
export function checkSize(
  rows: number,
  bytes: number,
  { maxRows, maxBytes }: Pick<Setup, "maxRows" | "maxBytes">,
): void {
  if (rows <= maxRows && bytes <= maxBytes) return;
  const limit = bytes > maxBytes
    ? `${maxBytes} bytes (executor.maxMessageBytes)`
    : `${maxRows} rows (executor.maxRows)`;
  throw new CodedError("LIMIT_EXCEEDED", `the result is over ${limit}`, {
    hint: "Page with limit and offset (LIMIT and OFFSET in SQL), select fewer columns, or aggregate in SQL.",
  });
}
