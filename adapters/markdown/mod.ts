import { basename, dirname, resolve } from "node:path";
import { LRUCache } from "../../deps/lru_cache.ts";
import { Semaphore } from "../../lib/async.ts";
import { CodedError, describeError } from "../../lib/errors.ts";
import { fileStamp, stemOf } from "../../lib/files/disk.ts";
import { fromLines, toLines } from "../../lib/files/json_lines.ts";
import { debug } from "../../lib/log/mod.ts";
import { inWorker } from "../../lib/process/task.ts";
import { inSlices, mapping, type Work } from "../../lib/time/slices.ts";
import type { DomainConfig, OpenContext, Source } from "../../src/adapter.ts";
import type { MarkdownOptions } from "./definition.ts";
import { fileFinder } from "./files.ts";
import { type Page, textOf } from "./page.ts";
import type * as reader from "./reader.ts";
import { inNamingOrder, type Library, type SectionTool, shelve, type Shelved } from "./tools.ts";

const RESCAN_MS = 1_000;
const KEPT_CHARS = 2 ** 21;

class Documents implements Source, Library {
  tools: SectionTool[] = [];
  #pages = new Map<string, Page>();
  #shelf = new Map<string, Shelved>();
  #scannedAt = 0;
  #unsaved = false;
  readonly #findFiles: () => Promise<string[]>;
  readonly #turn = new Semaphore(1);
  /** A page that is larger than the whole allowance is kept too, alone. */
  readonly #texts = new LRUCache<Page, string>({
    maxSize: KEPT_CHARS,
    sizeCalculation: ({ length }) => Math.min(length + 1, KEPT_CHARS),
  });

  constructor(readonly domain: DomainConfig<MarkdownOptions>, readonly context: OpenContext) {
    this.#findFiles = fileFinder(domain.source as string, context.project.dir, context.access.excludes);
  }

  get warnings(): string[] {
    return this.#pages.values().flatMap(({ problem }) => problem ? [problem] : []).toArray();
  }

  async start(): Promise<void> {
    const cached = await this.context.cache.read();
    const pages = cached ? await inSlices(fromLines<Page>(cached.body)) : [];
    this.#pages = new Map(pages.map((page) => [page.path, page]));
    await this.#scan();
    if (!this.#pages.size) {
      throw new Error(
        `Cannot find Markdown files at ${
          resolve(this.context.project.dir, this.domain.source as string)
        }; check "source"`,
      );
    }
    // With nothing to serve, the reason is an error instead of a warning.
    if (!this.tools.length && this.warnings.length) throw new Error(this.warnings[0]);
    await this.#save();
  }

  refresh(): Promise<void> {
    return this.#turn.run(async () => {
      if (Date.now() - this.#scannedAt > RESCAN_MS) await this.#scan();
    });
  }

  review(): string[] {
    const guessed = this.#shelf.values().filter(({ page }) => page.guessed).toArray();
    return guessed.map(({ file, page }) =>
      `${file} is not UTF-8, and was read as ${page.encoding}; if that is wrong, set options.encoding`
    );
  }

  close(): Promise<void> {
    return this.#save();
  }

  textOf(page: Page): string | undefined {
    if (this.#texts.has(page)) return this.#texts.get(page);
    try {
      const text = textOf(Deno.readFileSync(page.path), page.encoding);
      if (fileStamp(page.path) !== page.stamp) return undefined;
      this.#texts.set(page, text);
      return text;
    } catch (error) {
      debug?.("file", `Cannot read ${page.path} again: ${describeError(error)}`);
      return undefined;
    }
  }

  async readAgain({ name, shelved }: SectionTool): Promise<string> {
    await this.#turn.run(() => this.#scan());
    const namesakes = (of: Shelved | undefined): SectionTool[] =>
      of?.tools.filter((tool) => tool.name === name) ?? [];
    const [tool, ...others] = namesakes(this.#shelf.get(shelved.page.path));
    // Where headings repeat, an edit may have changed which is which.
    const text = others.length || namesakes(shelved).length > 1 ? undefined : tool?.read(tool.section.whole);
    if (text !== undefined) return text;
    throw new CodedError("UNAVAILABLE", `${shelved.file} has just changed`, {
      retryable: true,
      hint: "Search again.",
    });
  }

  async #scan(): Promise<void> {
    const { domain: { options }, context } = this;
    const paths = await this.#findFiles();
    const isKnown = await inSlices(
      mapping(paths, (path) => this.#pages.get(path)?.stamp === fileStamp(path)),
    );
    const changed = paths.filter((_, at) => !isKnown[at]);
    if (changed.length) {
      const job = { paths: changed, encoding: options?.encoding };
      const read = await inWorker<typeof reader.work>(
        import.meta.resolve("./reader.ts"),
        job,
        context.loading,
      );
      await inSlices(mapping(read, (json, at) => this.#pages.set(changed[at], JSON.parse(json))));
    }
    this.#unsaved ||= changed.length > 0;
    this.#pages = new Map(paths.map((path) => [path, this.#pages.get(path)!]));
    if (changed.length || paths.length !== this.#shelf.size) {
      await inSlices(this.#shelveAll());
      await context.catalog.changed();
    }
    this.#scannedAt = Date.now();
  }

  *#shelveAll(): Work {
    const sharing = Map.groupBy(this.#pages.keys(), stemOf);
    const rules = {
      dir: this.context.project.dir,
      excludes: this.domain.options?.exclude && this.context.access.excludes,
    };
    const shelf = new Map<string, Shelved>();
    for (const [path, page] of this.#pages) {
      // Files of one name are told apart by their folders.
      const prefix = sharing.get(stemOf(path))!.length > 1
        ? `${basename(dirname(path))} ${stemOf(path)}`
        : stemOf(path);
      const known = this.#shelf.get(path);
      const isSame = known?.page === page && known.prefix === prefix;
      shelf.set(path, isSame ? known : yield* shelve({ page, prefix, library: this }, rules));
      yield;
    }
    this.tools = yield* inNamingOrder([...shelf.values()]);
    this.#shelf = shelf;
  }

  async #save(): Promise<void> {
    if (!this.#unsaved) return;
    this.#unsaved = false;
    this.context.cache.write({}, await inSlices(toLines(this.#pages.values())));
  }
}

export async function open(domain: DomainConfig<MarkdownOptions>, context: OpenContext): Promise<Source> {
  const documents = new Documents(domain, context);
  await context.loading.working(documents.start());
  return documents;
}
