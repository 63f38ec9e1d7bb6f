import { setMaxListeners } from "node:events";
import { CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import type { Language } from "../../sandbox/types.ts";
import type { Project } from "../config/types.ts";
import type { Caller } from "../privacy/caller.ts";
import { type CallRecord, Calls } from "./calls.ts";
import { Clock } from "./clock.ts";
import type { ObservedRun, RunObservers } from "./observers/mod.ts";
import { Output } from "./output.ts";

export type RunRequest = Pick<ObservedRun, "project" | "code" | "caller" | "onProgress">;

const MAX_HINT_CHARS = 800;

/** One execution of a script: whom it is for, and its lifetime. `calls` and `output` hold what it has done. */
export class Run implements ObservedRun {
  readonly id = crypto.randomUUID();
  readonly project: Project;
  readonly code: string;
  readonly caller: Caller;
  readonly onProgress: RunRequest["onProgress"];
  language: Language | undefined;
  readonly clock: Clock;
  readonly calls: Calls;
  readonly output: Output;
  /** It aborts when the run ends, for whatever reason. The reason is always a `CodedError`. */
  readonly signal: AbortSignal;
  readonly #controller = new AbortController();
  readonly #startedAt = performance.now();

  constructor({ project, code, caller, onProgress }: RunRequest, readonly observers: RunObservers) {
    this.project = project;
    this.code = code;
    this.caller = caller;
    this.onProgress = onProgress;
    this.clock = new Clock(project.limits.timeout, () => this.abort(this.#timeoutError()));
    this.calls = new Calls(project.limits, (call, error) => observers.callEnded(this, call, error));
    this.output = new Output(project.limits.maxLogChars);
    this.signal = this.#controller.signal;
    // Every call in flight listens to the signal.
    setMaxListeners(0, this.signal);
  }

  get elapsedMs(): number {
    return Math.round(performance.now() - this.#startedAt);
  }

  /** Ends the run, and with it every call in flight. */
  abort(reason: CodedError): void {
    this.clock.pause();
    this.calls.abandon();
    this.#controller.abort(reason);
  }

  /**
   * Records a new call, or throws if the run has ended. A limit on calls ends the run instead of failing the one call,
   * so that a loop with a `catch` cannot go on for ever.
   */
  beginCall(method: string): CallRecord {
    const limitError = this.calls.limitReached();
    if (limitError) this.abort(limitError);
    this.signal.throwIfAborted();
    const call = this.calls.begin(method);
    this.observers.callBegan(this, call);
    return call;
  }

  #timeoutError(): CodedError {
    const stalled = this.calls.records.find(({ outcome, advice }) => !outcome && advice);
    const hint = stalled
      ? `"${stalled.method}" had not finished. ${stalled.advice!()}`
      : "Look for an endless loop or wait. Otherwise do less per run, and use Promise.all for independent calls.";
    return new CodedError("TIMEOUT", `The script did not finish within ${this.project.limits.timeout} ms`, {
      hint: clip(hint, MAX_HINT_CHARS),
    });
  }
}
