import { abortable } from "../../../lib/async.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { Deadline } from "../../../lib/time/deadline.ts";
import type { Adapter, DomainConfig, Loading, OpenContext, Source } from "../../adapter.ts";

/** This is the limit for downloading an adapter's packages, and for our own work on a source. */
const OWN_WORK_MS = 300_000;

export interface Opening {
  config: DomainConfig;
  /** The URL of the adapter's module. */
  module: string;
  /** The adapter is not imported until this resolves. */
  after?: Promise<void>;
  context: Omit<OpenContext, "loading">;
}

/** One attempt to import a domain's adapter and open its source, within `executor.startupMs`. */
export class LoadAttempt {
  readonly source: Promise<Source>;
  readonly #deadline = new Deadline();

  constructor(opening: Opening) {
    this.source = this.#openInTime(opening);
  }

  abort(reason: string): void {
    this.#deadline.abort(reason);
  }

  async #openInTime(opening: Opening): Promise<Source> {
    const opened = this.#open(opening);
    try {
      return await abortable(opened, this.#deadline.signal);
    } catch (error) {
      if (this.#deadline.signal.aborted) {
        // The adapter may yet return a source, which nobody else would close.
        const what = `${opening.config.name}: the attempt that was given up ended`;
        opened.then((source) => source.close?.()).catch(logFailure("domain", what));
      }
      throw error;
    } finally {
      this.#deadline.end();
    }
  }

  async #open({ config, module, after, context }: Opening): Promise<Source> {
    const loading = this.#loadingWithin(context.project.limits);
    await after;
    const { open } = await loading.download<{ open: Adapter }>(module);
    loading.signal.throwIfAborted();
    return await open(config, { ...context, loading });
  }

  #loadingWithin(limits: OpenContext["project"]["limits"]): Loading {
    const deadline = this.#deadline;
    const tooSlow =
      `It did not load within ${limits.startupMs} ms; check the source, or raise executor.startupMs`;
    const progress = (): void => deadline.allow(limits.startupMs, tooSlow);

    function outsideDeadline<T>(work: Promise<T>, ifTooSlow: string): Promise<T> {
      deadline.allow(OWN_WORK_MS, ifTooSlow);
      return work.finally(progress);
    }

    function download<Module>(url: string): Promise<Module> {
      return outsideDeadline(
        import(url),
        "Its adapter's packages were not downloaded in time; check the connection to npm",
      );
    }

    return {
      signal: deadline.signal,
      progress,
      download,
      working: (work) =>
        outsideDeadline(work, `It was not read within ${OWN_WORK_MS} ms; give a smaller source`),
    };
  }
}
