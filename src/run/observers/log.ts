/** Logs the beginning and the end of each run and each call. It logs no script, argument or result. */
import { type CodedError, describeError } from "../../../lib/errors.ts";
import { debug, elapsedSince } from "../../../lib/log/mod.ts";
import { plural } from "../../../lib/text.ts";
import type { CallRecord } from "../calls.ts";
import type { ObservedRun, RunObserver } from "./mod.ts";

/** This is the start of the id that the audit file and the inspector show. */
function runName({ id }: ObservedRun): string {
  return id.slice(0, 8);
}

function callName(run: ObservedRun, { number, method }: CallRecord): string {
  return `${runName(run)}#${number} ${method}`;
}

function startedBy({ caller: { origin, user } }: ObservedRun): string {
  return user ? `${origin} for user ${user.id}` : origin;
}

function callFacts({ write, sent, bytes }: CallRecord): string {
  const facts = [write ? "write" : "read"];
  if (!sent) facts.push("not sent");
  if (bytes !== undefined) facts.push(plural(bytes, "byte"));
  return facts.join(", ");
}

/** Only the first line of a hint is advice. Any further lines are signatures, for the model. */
function explanation(error: CodedError | undefined): string {
  if (!error) return "";
  const [advice] = (error.details.hint ?? "").split("\n", 1);
  const isAdvice = advice !== "" && !/^(\/\*\*|\/\/|sdk\.)/.test(advice);
  return `: ${describeError(error)}${isAdvice ? ` (${advice})` : ""}`;
}

export const logObserver: RunObserver = {
  runBegan(run): void {
    debug?.(
      "run",
      `${runName(run)}: began, from ${startedBy(run)}, with ${plural(run.code.length, "character")}`,
    );
  },

  callBegan(run, call): void {
    debug?.("call", `${callName(run, call)}: began`);
  },

  callEnded(run, call, error): void {
    if (!debug) return;
    const ending = `${call.outcome} in ${elapsedSince(call.startedAt)} (${callFacts(call)})`;
    debug("call", `${callName(run, call)}: ${ending}${explanation(error)}`);
  },

  runEnded(run, { outcome, error }): void {
    if (!debug) return;
    const ending = `${outcome} in ${run.elapsedMs} ms, after ${plural(run.calls.records.length, "call")}`;
    debug("run", `${runName(run)}: ${ending}${explanation(error)}`);
  },
};
