import { Semaphore } from "../lib/async.ts";
import { CodedError, messageOf } from "../lib/errors.ts";
import { logFailure } from "../lib/log/mod.ts";
import { Pool } from "../lib/process/pool.ts";
import type { SandboxProcess } from "./process.ts";
import type * as supply from "./python/supply.ts";
import type { Language, Lease, LeaseOptions, NetGrant, Sandbox, SandboxLimits } from "./types.ts";

/** The last child is kept this long without work. One for Python is kept longer, because it takes seconds to start. */
const IDLE_MS = { typescript: 60_000, python: 600_000 };

/** The module is imported by its URL, so that Pyodide is downloaded only by those who use it. */
async function importPython(): Promise<typeof supply> {
  try {
    return await import(import.meta.resolve("./python/supply.ts"));
  } catch (error) {
    throw new CodedError("UNAVAILABLE", `Cannot download Python: ${messageOf(error)}`, {
      hint: "The user should check the connection to npm.",
      cause: error,
    });
  }
}

/** Keeps sandbox children warm, and decides which may serve again. */
export class SandboxPool implements Sandbox {
  readonly #limits: SandboxLimits;
  readonly #slots: Semaphore;
  readonly #pools: Record<Language, Pool<SandboxProcess>>;
  #python: supply.PythonSupply | undefined;
  /** This class is loaded with the first child, because the code that children run is not needed to answer a search. */
  #Process: typeof SandboxProcess | undefined;
  #net: NetGrant = { allow: [], deny: [] };

  constructor(limits: SandboxLimits) {
    this.#limits = limits;
    this.#slots = new Semaphore(limits.maxConcurrentRuns);
    this.#pools = {
      typescript: new Pool(this.#slots, () => new this.#Process!(limits, this.#net), IDLE_MS.typescript),
      python: new Pool(
        this.#slots,
        () => new this.#Process!(limits, this.#net, undefined, this.#python),
        IDLE_MS.python,
      ),
    };
  }

  async install(language: Language): Promise<void> {
    this.#Process ??= (await import("./process.ts")).SandboxProcess;
    if (language !== "python" || this.#python) return;
    const { PythonSupply } = await importPython();
    this.#python ??= new PythonSupply();
  }

  warm(net: NetGrant, language: Language = "typescript"): void {
    this.#net = net;
    this.install(language).then(
      () => this.#pools[language].warm(),
      logFailure("child", `Cannot start a sandbox for ${language} ahead of need`),
    );
  }

  async lease(net: NetGrant, { language = "typescript", ...options }: LeaseOptions = {}): Promise<Lease> {
    const pool = this.#pools[language];
    const child = await this.#take(pool, net, options);
    child.runs++;
    const isLastRun = this.#limits.isolation === "process" || child.runs >= this.#limits.maxRunsPerChild;
    if (isLastRun) pool.warm();
    let isSuspended = false;
    // The script is running already, so it takes its slot back without queueing.
    const resume = (): void => {
      if (isSuspended) this.#slots.overdraw();
      isSuspended = false;
    };
    return {
      run: (script) => child.run(script),
      abort: (reason) => child.abort(reason),
      suspend: () => {
        isSuspended = true;
        this.#slots.release();
        return resume;
      },
      release: () => {
        resume();
        if (isLastRun || !child.isIdle) child.kill();
        pool.give(child);
        pool.warm();
      },
    };
  }

  async rights(net: NetGrant): Promise<Record<string, string>> {
    const child = await this.#take(this.#pools.typescript, net, {});
    this.#pools.typescript.give(child);
    return child.rights;
  }

  async close(): Promise<void> {
    await Promise.all([...Object.values(this.#pools).map((pool) => pool.close()), this.#python?.saved]);
  }

  async #take(
    pool: Pool<SandboxProcess>,
    net: NetGrant,
    { signal, skipQueue }: LeaseOptions,
  ): Promise<SandboxProcess> {
    const { maxConcurrentRuns, maxQueuedRuns } = this.#limits;
    if (!this.#Process) await this.install("typescript");
    if (!skipQueue && !this.#slots.free && this.#slots.waiting >= maxQueuedRuns) {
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
      const child = await pool.take(signal, { overdraw: skipQueue });
      // The grant changes as domains finish loading, and a child's is fixed when it starts.
      if (JSON.stringify(child.net) === JSON.stringify(this.#net)) return child;
      child.kill();
      pool.give(child);
    }
  }
}
