/** Tells our own bugs from the faults of scripts and sources, and reports them on stderr whether or not the log is on. */
import { causeChain, CodedError, messageOf } from "../errors.ts";
import { debug, writeToStderr } from "./mod.ts";
import { redact } from "./redact.ts";

/** An error as a Worker or a helper process sends it. */
export interface SentError {
  message: string;
  /** It is present only if the error is a bug. */
  stack?: string;
}

const HINT =
  "This is a bug in codemode-x, not in the script or the source. The user can find its stack on the server's stderr.";

/** Gives the place of the innermost frame that has one. A built-in function, such as `Object.keys`, has none. */
function throwSite({ stack = "" }: Error): string {
  return /^ +at (?:async )?(?:[^(\n]*\()?(.+):\d+:\d+\)?$/m.exec(stack)?.[1] ?? "";
}

function isOwnCode(site: string): boolean {
  // The root is taken from a stack too, because a stack does not spell every path as `import.meta.url` does.
  const root = throwSite(new Error()).replace(/lib\/log\/internal_error\.ts$/, "");
  return ["adapters/", "lib/", "sandbox/", "src/"].some((folder) => site.startsWith(root + folder));
}

/**
 * Finds a bug of ours among an error and its causes: an error that the engine threw for a mistake in our own code. Deno,
 * libraries and users' tools throw the same classes for bad input, so the place that threw it decides.
 */
export function findBug(error: unknown): Error | undefined {
  return causeChain(error).find((each): each is Error =>
    (each instanceof TypeError || each instanceof ReferenceError) && isOwnCode(throwSite(each))
  );
}

/** Gives the stack of an error and of each of its causes. */
export function stackOf(error: unknown): string {
  const stacks = causeChain(error).map((each) => each instanceof Error && each.stack || messageOf(each));
  return stacks.join("\nCaused by: ");
}

/** Writes a bug's stack to stderr, and returns the error to give the model. `during` follows the word "while". */
export function reportInternalError(error: unknown, during: string): CodedError {
  writeToStderr(redact(`INTERNAL_ERROR while ${during}. This is a bug in codemode-x.\n${stackOf(error)}`));
  return new CodedError("INTERNAL_ERROR", redact(messageOf(error)), { hint: HINT, cause: error });
}

/**
 * This is for the end of a stretch of code that gives a code to each failure that it expects. An error that has no
 * code is then a bug, and so is one that was given a code although a bug caused it.
 */
export function codedOrInternal(error: unknown, during: string): CodedError {
  if (!(error instanceof CodedError)) return reportInternalError(error, during);
  const bug = error.code === "INTERNAL_ERROR" ? undefined : findBug(error);
  return bug ? reportInternalError(bug, during) : error;
}

/** Gives an error's message for a person to read. If a bug of ours caused it, the bug is reported and named instead. */
export function messageOrInternal(error: unknown, during: string): string {
  const bug = findBug(error);
  if (!bug) return messageOf(error);
  return `INTERNAL_ERROR: ${reportInternalError(bug, during).message}. ${HINT}`;
}

/** Writes an error that nothing has caught to stderr. Unless it is a bug of ours, only the log gets its stack. */
export function reportUncaught(error: unknown, during: string): void {
  if (findBug(error)) {
    reportInternalError(error, during);
    return;
  }
  writeToStderr(redact(`Uncaught error: ${messageOf(error)}`));
  debug?.("server", stackOf(error));
}

/** This is an `onError` for `Deno.serve`, whose own would print the error without redacting it. */
export function answerUncaught(error: unknown): Response {
  reportUncaught(error, "answering an HTTP request");
  return new Response("Internal Server Error", { status: 500 });
}

export function toSentError(error: unknown): SentError {
  const bug = findBug(error);
  return bug ? { message: bug.message, stack: bug.stack } : { message: messageOf(error) };
}

/** `findBug` still finds a bug that has made this trip. */
export function fromSentError({ message, stack }: SentError): Error {
  return stack === undefined ? new Error(message) : Object.assign(new TypeError(message), { stack });
}
