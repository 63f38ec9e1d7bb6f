/** Logs each statement with its outcome and its time. The values of its parameters are never logged. */
import { debug, logOutcome } from "../../lib/log/mod.ts";
import { plural } from "../../lib/text.ts";
import type { Executed, SqlStatement } from "./protocol.ts";

function describeResult({ rows, changes = 0 }: Executed): string {
  return rows ? plural(rows.length, "row") : plural(changes, "change");
}

export function logRead(
  domain: string,
  { sql }: SqlStatement,
  read: () => Promise<Executed>,
): Promise<Executed> {
  return logOutcome("sql", () => `${domain}: ${sql}`, read, describeResult);
}

/** The statements of a batch succeed or fail together, so they are listed first, and one more line gives the outcome. */
export function logWrite<Written extends { results: Executed[] }>(
  domain: string,
  statements: SqlStatement[],
  write: () => Promise<Written>,
): Promise<Written> {
  if (!debug) return write();
  const isBatch = statements.length !== 1;
  if (isBatch) {
    for (const [index, { sql }] of statements.entries()) {
      debug("sql", `${domain}: statements[${index}]: ${sql}`);
    }
  }
  const subject = isBatch ? `a batch of ${statements.length} statements` : statements[0].sql;
  // A write is logged ahead as well, in case the server is killed before it ends.
  debug("sql", `${domain}: ${subject}: sending`);
  return logOutcome(
    "sql",
    () => `${domain}: ${subject}`,
    write,
    ({ results }) => results.map(describeResult).join(", "),
  );
}
