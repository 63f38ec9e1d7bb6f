import { CodedError } from "../lib/errors.ts";
import { Pool } from "../lib/process/pool.ts";
import { SandboxProcess } from "./process.ts";
import type { Lease, NetGrant, Sandbox, SandboxLimits } from "./types.ts";

/** Keeps sandbox children warm, and decides which may serve again. */
export class SandboxPool implements Sandbox {
  readonly #limits: SandboxLimits;
  readonly #pool: Pool<SandboxProcess>;
  #net: NetGrant = { allow: [], deny: [] };

  constructor(limits: SandboxLimits) {
    this.#limits = limits;
    this.#pool = new Pool(limits.maxConcurrentRuns, () => new SandboxProcess(limits, this.#net));
  }

  warm(net: NetGrant): void {
    this.#net = net;
    this.#pool.warm();
  }

  async lease(net: NetGrant, signal?: AbortSignal): Promise<Lease> {
    const child = await this.#take(net, signal);
    const last = this.#limits.isolation === "process" || ++child.runs >= this.#limits.maxRunsPerChild;
    if (last) this.#pool.warm();
    let aside = false;
    // Its script is running already, so it cannot be made to queue.
    const comeBack = (): void => {
      if (aside) this.#pool.slots.overdraw();
      aside = false;
    };
    return {
      run: (script) => child.run(script),
      abort: (reason) => child.abort(reason),
      standAside: () => {
        aside = true;
        this.#pool.slots.release();
        return comeBack;
      },
      release: () => {
        comeBack();
        if (last || !child.quiet) child.kill();
        this.#pool.give(child);
        this.#pool.warm();
      },
    };
  }

  async rights(net: NetGrant): Promise<Record<string, string>> {
    const child = await this.#take(net);
    this.#pool.give(child);
    return child.rights;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  async #take(net: NetGrant, signal?: AbortSignal): Promise<SandboxProcess> {
    const { maxConcurrentRuns, maxQueuedRuns } = this.#limits;
    if (!this.#pool.slots.free && this.#pool.slots.waiting >= maxQueuedRuns) {
      throw new CodedError(
        "BUSY",
        `${maxConcurrentRuns} scripts are running and ${maxQueuedRuns} are waiting`,
        {
          hint: "Nothing was run. Try again shortly, or have executor.maxQueuedRuns raised.",
        },
      );
    }
    this.#net = net;
    while (true) {
      const child = await this.#pool.take(signal);
      // The grant changes as domains finish loading, and a child's is fixed when it starts.
      if (JSON.stringify(child.net) === JSON.stringify(this.#net)) return child;
      child.kill();
      this.#pool.give(child);
    }
  }
}
