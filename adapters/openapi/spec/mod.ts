/** Gets a spec, and tells whether one that was read earlier still stands. */
import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { settled } from "../../../lib/async.ts";
import { expandVariables } from "../../../lib/environment.ts";
import { hashOf, hashOfJson } from "../../../lib/files/cache.ts";
import { fileStamp, statOf } from "../../../lib/files/disk.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { inWorker } from "../../../lib/process/task.ts";
import type { DomainConfig, OpenContext } from "../../../src/adapter.ts";
import { type Download, download } from "./download.ts";
import type * as loader from "./loader.ts";

/** The stamp of each file and the hash of each download, by URL. The spec's own is under "", as its URL may hold a key. */
export type Inputs = Record<string, string>;

/** Parsing this much JSON takes less time than starting a Worker. */
const SMALL_BYTES = 500_000;
const LOADER = import.meta.resolve("./loader.ts");

export class SpecReader {
  readonly #start: URL;
  readonly #downloads = new Map<string, Promise<Download>>();

  constructor(
    readonly domain: DomainConfig,
    readonly context: Pick<OpenContext, "project" | "access" | "loading">,
  ) {
    const source = expandVariables(domain.source as string, { from: context.access.variables });
    this.#start = /^(https?|file):/i.test(source)
      ? new URL(source)
      : pathToFileURL(resolve(context.project.dir, source));
  }

  /** Whether these can be checked only over the network, and the files among them have not changed. */
  isWorthPreview(inputs: Inputs): boolean {
    const entries = Object.entries(inputs).map(([key, stamp]) => ({
      url: new URL(key || this.#start),
      stamp,
    }));
    const files = entries.filter(({ url }) => url.protocol === "file:");
    return files.length < entries.length &&
      files.every(({ url, stamp }) => fileStamp(fileURLToPath(url)) === stamp);
  }

  async isUnchanged(inputs: Inputs): Promise<boolean> {
    for (const [key, stamp] of Object.entries(inputs)) {
      const url = new URL(key || this.#start);
      const now = url.protocol === "file:" ? fileStamp(fileURLToPath(url)) : await this.#hashOf(url.href);
      if (now !== stamp) return false;
    }
    return true;
  }

  async read(): Promise<loader.Loaded & { inputs: Inputs }> {
    const start = this.#start.href;
    const loaded = await this.#readIfSmall() ?? await this.#readInWorker();
    const inputs = { ...loaded.stamps };
    for (const url of loaded.downloaded) inputs[url] = await this.#hashOf(url);
    const { [start]: own, ...others } = inputs;
    return { ...loaded, inputs: { "": own, ...others } };
  }

  async #readIfSmall(): Promise<loader.Loaded | undefined> {
    const { href, protocol } = this.#start;
    const size = protocol === "file:"
      ? statOf(this.#start)?.size ?? 0
      : (await this.#download(href)).bytes.length;
    if (size > SMALL_BYTES) return undefined;
    const { loadIfPlain }: typeof loader = await import(LOADER);
    return await loadIfPlain(href, (url) => this.#download(url));
  }

  #readInWorker(): Promise<loader.Loaded> {
    const { signal, working, progress } = this.context.loading;
    const answer = (url: string): Promise<Download> => {
      // Waiting for a server counts towards the deadline, and parsing does not.
      progress();
      return this.#download(url).finally(() => {
        // The caller of `#readInWorker` gets the outcome of the reading.
        settled(working(reading));
      });
    };
    const reading = inWorker<typeof loader.work>(LOADER, this.#start.href, { signal, answer });
    return working(reading);
  }

  #download(url: string): Promise<Download> {
    return this.#downloads.getOrInsertComputed(url, () => download(new URL(url), this.domain, this.context));
  }

  /** Empty if it cannot be had. Where it was found counts too, since relative URLs start there. */
  async #hashOf(url: string): Promise<string> {
    const hash = async ({ bytes, url }: Download): Promise<string> =>
      await hashOf(bytes) + hashOfJson(url.split("?")[0]);
    return await this.#download(url).then(
      hash,
      logFailure("cache", "Cannot tell whether a spec has changed"),
    ) ?? "";
  }
}
