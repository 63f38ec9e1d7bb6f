import { abortable, waitAtMost } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import type { Call } from "../../sandbox/types.ts";
import { type Domain, whyUnavailable } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import type { Run } from "../run/run.ts";
import type { SearchIndex } from "../search/index/search_index.ts";
import { readyToSuggest, unknownMethod } from "../search/mistakes.ts";

/** A run waits for a domain for this share of its remaining time, which leaves it time to report the wait. */
const LOAD_WAIT_SHARE = 0.8;
/** Finding near names reads the whole catalog, so one run gets only this many errors with suggestions. */
const MAX_SUGGESTIONS = 20;

function unavailable(domain: Domain): CodedError {
  const message = whyUnavailable(domain)!;
  if (domain.status === "loading") return new CodedError("UNAVAILABLE", message, { retryable: true });
  const hint = 'Other domains still work. "codemode-x test" shows the user more.';
  return new CodedError("UNAVAILABLE", message, { retryable: false, hint });
}

/** Finds the methods that one run calls. */
export class Resolver {
  readonly #index: SearchIndex;
  readonly #run: Pick<Run, "signal" | "clock">;
  readonly #refreshes = new Map<Domain, Promise<void>>();
  #unknownMethods = 0;

  constructor(index: SearchIndex, run: Pick<Run, "signal" | "clock">) {
    this.#index = index;
    this.#run = run;
  }

  /** Lets a domain finish loading and notice outside changes. That happens once in a run, however often this is called. */
  refresh(domain: Domain): Promise<void> {
    return this.#refreshes.getOrInsertComputed(domain, () => this.#refreshNow(domain));
  }

  /** Throws `UNAVAILABLE` if the domain has not loaded, and `UNKNOWN_METHOD` if there is no such method. */
  async methodOf(call: Call): Promise<Method> {
    const domain = this.#index.catalog.domain(call.domain);
    if (domain) {
      await this.refresh(domain);
      if (domain.status !== "ready") throw unavailable(domain);
      const method = domain.find(call.method);
      if (method) return method;
    }
    throw await this.#unknownMethodError(call);
  }

  async #refreshNow(domain: Domain): Promise<void> {
    const { signal, clock } = this.#run;
    await abortable(domain.refresh(), signal);
    if (domain.status === "ready") return;
    const ready = domain.loaded.then(() => domain.refresh());
    await abortable(waitAtMost(ready, clock.remainingMs * LOAD_WAIT_SHARE), signal);
  }

  async #unknownMethodError({ domain, method }: Call): Promise<CodedError> {
    this.#unknownMethods++;
    if (this.#unknownMethods > MAX_SUGGESTIONS) {
      const called = JSON.stringify(clip(`${domain}.${method}`, 120));
      return new CodedError("UNKNOWN_METHOD", `Cannot call ${called}: no such method`);
    }
    await abortable(readyToSuggest(this.#index), this.#run.signal);
    return unknownMethod(this.#index, domain, method);
  }
}
