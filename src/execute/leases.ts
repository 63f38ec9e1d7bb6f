import { abortable, within } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import type { Language, Lease, NetGrant, Sandbox } from "../../sandbox/types.ts";
import type { Run } from "../run/run.ts";

const DOWNLOAD_MS = 120_000;

/** Waits for a package to download. That does not count towards the run's time, so it has a limit of its own. */
export function waitForDownload<T>(download: Promise<T>, run: Pick<Run, "clock" | "signal">): Promise<T> {
  const giveUp = (): never => {
    throw new CodedError("UNAVAILABLE", `A package was not downloaded within ${DOWNLOAD_MS} ms`, {
      hint: "The user should check the connection to npm.",
    });
  };
  return run.clock.pauseFor(abortable(within(download, DOWNLOAD_MS, giveUp), run.signal));
}

/** The sandbox processes that one run holds. It needs a second only if its TypeScript calls a saved script in Python. */
export class Leases {
  readonly #byLanguage = new Map<Language, Promise<Lease>>();
  readonly #held: Lease[] = [];
  readonly #killAll = (): void => {
    for (const lease of this.#held) lease.abort(this.run.signal.reason);
  };

  /** If the run is aborted before `release` is called, its processes are killed. */
  constructor(readonly run: Run, readonly sandbox: Sandbox, readonly net: () => NetGrant) {
    run.signal.addEventListener("abort", this.#killAll);
  }

  /** `skipQueue` is for a run that is under way already, and could otherwise wait for its own process. */
  get(language: Language, { skipQueue }: { skipQueue: boolean }): Promise<Lease> {
    // A process for Python runs either language.
    return this.#byLanguage.get("python") ??
      this.#byLanguage.getOrInsertComputed(language, () => this.#take(language, skipQueue));
  }

  /** Lets other runs start in this run's place, until the function that it returns is called. */
  suspend(): () => void {
    const resumes = this.#held.map((lease) => lease.suspend());
    return () => {
      for (const resume of resumes) resume();
    };
  }

  release(): void {
    this.run.signal.removeEventListener("abort", this.#killAll);
    for (const lease of this.#held.splice(0)) lease.release();
  }

  /** Waiting for a process does not count towards the run's time, so it has a limit of its own. */
  async #take(language: Language, skipQueue: boolean): Promise<Lease> {
    const { run, sandbox } = this;
    if (language === "python") await waitForDownload(sandbox.install(language), run);
    const waitMs = run.project.limits.timeout + run.project.limits.startupMs;
    const giveUp = (): never => {
      throw new CodedError("BUSY", `No sandbox came free within ${waitMs} ms`, {
        hint: "Nothing was run. Try again shortly.",
      });
    };
    const leasing = sandbox.lease(this.net(), { language, signal: run.signal, skipQueue });
    const lease = await run.clock.pauseFor(within(leasing, waitMs, giveUp));
    if (run.signal.aborted) {
      lease.release();
      throw run.signal.reason;
    }
    this.#held.push(lease);
    return lease;
  }
}
