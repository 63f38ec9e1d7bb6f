/** Reports bugs in our own code. They go to stderr whether or not the log is on. */
import { causeChain, CodedError, messageOf } from "../errors.ts";
import { writeToStderr } from "./mod.ts";
import { redact } from "./redact.ts";

const HINT =
  "This is a bug in codemode-x, not in the script or the source. The user can find its stack on the server's stderr.";

/** Gives the stack of an error and of each of its causes. */
export function stackOf(error: unknown): string {
  const stacks = causeChain(error).map((each) => each instanceof Error && each.stack || String(each));
  return stacks.join("\nCaused by: ");
}

/** Writes a bug's stack to stderr, and returns the error to give the model. `during` follows the word "while". */
export function reportInternalError(error: unknown, during: string): CodedError {
  writeToStderr(redact(`INTERNAL_ERROR while ${during}. This is a bug in codemode-x.\n${stackOf(error)}`));
  return new CodedError("INTERNAL_ERROR", redact(messageOf(error)), { hint: HINT, cause: error });
}

/** For code that gives each failure that it expects a code. Any error without one is then a bug. */
export function codedOrInternal(error: unknown, during: string): CodedError {
  return error instanceof CodedError ? error : reportInternalError(error, during);
}
