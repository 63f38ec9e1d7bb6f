import { ok } from "../../support/assert.ts";
import { eventually } from "../../support/project.ts";

export const DEBUG = { env: { CMX_LOG: "debug" } };

/** Waits for a line of a running server's log. A reply on stdout can arrive before the line on stderr. */
export async function logged(server, pattern) {
  try {
    await eventually(() => pattern.test(server.stderr), "the line was logged", 10_000);
  } catch (cause) {
    throw new Error(`No line matches ${pattern}:\n${server.stderr}`, { cause });
  }
}

export function hasNone(text, ...values) {
  for (const value of values) ok(!text.includes(value), `The log shows ${value}:\n${text}`);
}
