/** The sdk calls of one run: the record of each, and the limits on their number. */
import { CodedError } from "../../lib/errors.ts";
import type { Limits } from "../config/limits.ts";

export interface CallRecord {
  /** The first call of a run has the number 1. */
  readonly number: number;
  /** The method as `domain.method`. */
  method: string;
  write: boolean;
  /** Whether the call got as far as its adapter. */
  sent: boolean;
  /** Once the call has ended, this is "ok", an error code, or "abandoned" if the run ended first. */
  outcome?: string;
  /** A reading of `performance.now()`. */
  readonly startedAt: number;
  /** How long the call took, once it has ended. */
  ms?: number;
  /** The size of its result as JSON. */
  bytes?: number;
  /** Gives the adapter's advice for the model, should the run's time end before the call does. */
  advice?(): string;
}

export class Calls {
  readonly records: CallRecord[] = [];
  readonly #limits: Pick<Limits, "maxCallsPerRun" | "maxCallsInFlight">;
  readonly #onEnd: (call: CallRecord, error?: CodedError) => void;
  #inFlight = 0;

  constructor(limits: Limits, onEnd: (call: CallRecord, error?: CodedError) => void) {
    this.#limits = limits;
    this.#onEnd = onEnd;
  }

  /** Returns the error for the limit that one more call would exceed, if there is such a limit. */
  limitReached(): CodedError | undefined {
    const { maxCallsPerRun, maxCallsInFlight } = this.#limits;
    if (this.records.length >= maxCallsPerRun) {
      const message = `The script made more than ${maxCallsPerRun} calls (executor.maxCallsPerRun)`;
      return new CodedError("LIMIT_EXCEEDED", message, {
        hint: "Use a bulk method, or split the work over runs.",
      });
    }
    if (this.#inFlight >= maxCallsInFlight) {
      const message =
        `The script had more than ${maxCallsInFlight} calls in flight (executor.maxCallsInFlight)`;
      return new CodedError("LIMIT_EXCEEDED", message, { hint: "Await them in batches." });
    }
    return undefined;
  }

  begin(method: string): CallRecord {
    const number = this.records.length + 1;
    const call = { number, method, write: false, sent: false, startedAt: performance.now() };
    this.records.push(call);
    this.#inFlight++;
    return call;
  }

  /** Ends a call, with its error if it failed. A call that was abandoned earlier stays abandoned. */
  end(call: CallRecord, error?: CodedError): void {
    this.#settle(call, error?.code ?? "ok", error);
  }

  /** Ends every call that is still in flight. */
  abandon(): void {
    if (this.#inFlight === 0) return;
    for (const call of this.records) this.#settle(call, "abandoned");
  }

  #settle(call: CallRecord, outcome: string, error?: CodedError): void {
    if (call.outcome) return;
    call.outcome = outcome;
    call.ms = performance.now() - call.startedAt;
    // The function may keep a whole reply in memory.
    call.advice = undefined;
    this.#inFlight--;
    this.#onEnd(call, error);
  }
}
