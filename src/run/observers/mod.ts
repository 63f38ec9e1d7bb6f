/** The one list of everything that watches runs: the log, progress reports, the audit file and the inspector. */
import type { CodedError } from "../../../lib/errors.ts";
import { codedOrInternal, reportInternalError } from "../../../lib/log/internal_error.ts";
import type { Language } from "../../../sandbox/types.ts";
import type { Project } from "../../config/types.ts";
import type { Caller } from "../../privacy/caller.ts";
import type { CallRecord } from "../calls.ts";

/** What an observer may read of a run. */
export interface ObservedRun {
  readonly id: string;
  /** The config that the run began under. A reload does not change it. */
  readonly project: Project;
  /** The script as it was given. It is not redacted. */
  readonly code: string;
  readonly caller: Caller;
  /** It is present if whoever started the run wants progress reports. */
  readonly onProgress?: (message: string) => void;
  /** It is set just after the run has begun, unless the language that was asked for is refused. */
  readonly language: Language | undefined;
  readonly elapsedMs: number;
  readonly calls: { readonly records: readonly CallRecord[] };
  readonly output: { readonly logs: string[] };
}

export interface RunEnding {
  /** This is "ok" or an error code. */
  outcome: string;
  error?: CodedError;
  reply: { text: string; images: { data: string }[] };
}

/**
 * Something that is told what runs do. It changes nothing in them, except that `runBegan` may refuse a run, and
 * `beforeWrite` a write.
 *
 * ```ts ignore
 * runtime.observers.add({ callEnded: (run, call) => histogram.record(call.ms) });
 * ```
 */
export interface RunObserver {
  /** If it throws, the run fails with that error before its script starts. */
  runBegan?(run: ObservedRun): void;
  /** The script has made a call, which has yet to be accepted. */
  callBegan?(run: ObservedRun, call: CallRecord): void;
  /** The call may write, and is about to be sent. It waits for this, and is not sent if this rejects. */
  beforeWrite?(run: ObservedRun, call: CallRecord): Promise<void>;
  /** The call's source has said how far it has got. The message is redacted. */
  callProgressed?(run: ObservedRun, call: CallRecord, message: string): void;
  /** `error` is what the script was given. Its `cause` is not redacted. */
  callEnded?(run: ObservedRun, call: CallRecord, error?: CodedError): void;
  /** It is called once for every run, after each of its calls has ended, and also if the run was refused. */
  runEnded?(run: ObservedRun, ending: RunEnding): void;
}

/** Tells each observer of each event, in the order in which they were added. */
export class RunObservers implements Required<RunObserver> {
  readonly #observers: Set<RunObserver>;

  constructor(observers: RunObserver[] = []) {
    this.#observers = new Set(observers);
  }

  add(observer: RunObserver): void {
    this.#observers.add(observer);
  }

  remove(observer: RunObserver): void {
    this.#observers.delete(observer);
  }

  /** Throws the first refusal, but only after every observer has been told. */
  runBegan(run: ObservedRun): void {
    let refusal: CodedError | undefined;
    for (const observer of this.#observers) {
      try {
        observer.runBegan?.(run);
      } catch (error) {
        refusal ??= codedOrInternal(error, "beginning a run");
      }
    }
    if (refusal) throw refusal;
  }

  callBegan(run: ObservedRun, call: CallRecord): void {
    this.#tell((observer) => observer.callBegan?.(run, call));
  }

  async beforeWrite(run: ObservedRun, call: CallRecord): Promise<void> {
    for (const observer of this.#observers) {
      if (observer.beforeWrite) await observer.beforeWrite(run, call);
    }
  }

  callProgressed(run: ObservedRun, call: CallRecord, message: string): void {
    this.#tell((observer) => observer.callProgressed?.(run, call, message));
  }

  callEnded(run: ObservedRun, call: CallRecord, error?: CodedError): void {
    this.#tell((observer) => observer.callEnded?.(run, call, error));
  }

  runEnded(run: ObservedRun, ending: RunEnding): void {
    this.#tell((observer) => observer.runEnded?.(run, ending));
  }

  /** A bug in one observer must not make a write that succeeded look as if it had failed. */
  #tell(notify: (observer: RunObserver) => void): void {
    for (const observer of this.#observers) {
      try {
        notify(observer);
      } catch (error) {
        reportInternalError(error, "observing a run");
      }
    }
  }
}
