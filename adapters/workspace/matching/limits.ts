/** The limits on a pattern's length and on the time that it takes. */
import { CodedError, messageOf } from "../../../lib/errors.ts";
import { clip } from "../../../lib/text.ts";
import { withTimeLimit } from "../../../lib/time/time_limit.ts";

const PATTERN_MS = 2_000;
const MAX_REASON_CHARS = 300;

export function checkLength(text: string, { what, max }: { what: string; max: number }): void {
  if (text.length <= max) return;
  throw new CodedError("LIMIT_EXCEEDED", `${what} may have ${max} characters, and this has ${text.length}`, {
    hint: "Use a shorter one.",
  });
}

export function limited<T>(task: () => T): T {
  const late = (): Error =>
    new CodedError("LIMIT_EXCEEDED", `the pattern took over ${PATTERN_MS} ms`, {
      hint: "Simplify it; avoid nested repeats such as (a+)+.",
    });
  try {
    return withTimeLimit(task, PATTERN_MS, late);
  } catch (error) {
    // The engine compiles a pattern when it is first used, and only then finds that it is too large.
    if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
    throw new CodedError("LIMIT_EXCEEDED", reasonOf(error), { hint: "Use a simpler pattern.", cause: error });
  }
}

/** The engine's message repeats the whole pattern before it gives the reason. */
export function reasonOf(error: unknown): string {
  const message = messageOf(error);
  if (message.length <= 2 * MAX_REASON_CHARS) return message;
  return clip(message, MAX_REASON_CHARS) + message.slice(message.lastIndexOf(": "));
}
