/** Loads a spec, together with the files that it refers to, as one document. This runs in a Worker, unless it is small. */
import { fileURLToPath } from "node:url";
import { messageOf } from "../../../lib/errors.ts";
import { settledStamp } from "../../../lib/files/disk.ts";
import { parseJsonFile } from "../../../lib/files/jsonc.ts";
import { decodeText, readLargeText } from "../../../lib/files/text_file.ts";
import { isObject, type JsonObject, objectOf } from "../../../lib/json.ts";
import { type Download, shown } from "./download.ts";
import { FILES_KEY, pack, type Packed } from "./packed.ts";

export interface Loaded extends Packed {
  /** Where it was finally found, without any query: relative server URLs start here. */
  url: string;
  warnings: string[];
  /** Of the local files, by URL. */
  stamps: Record<string, string>;
  downloaded: string[];
}

type Fetch = (url: string) => Promise<Download>;

interface Text {
  text: string;
  url: URL;
}

const MAX_FILES = 2_000;
const LOOKS_LIKE_JSON = /^\s*(\{|\/[/*])/;
const EXTERNAL_REF = /\$ref["']?\s*:\s*(?:["'][^#]|[^\s"'#])/;

async function parse(text: string, name: string): Promise<unknown> {
  const asYaml = async (): Promise<unknown> => {
    const { parse } = await import("../../../deps/yaml.ts");
    try {
      return parse(text, { merge: true, uniqueKeys: false, maxAliasCount: 10_000, logLevel: "error" });
    } catch (error) {
      throw new Error(`Cannot parse ${name} as YAML: ${messageOf(error).split("\n")[0].replace(/:$/, "")}`);
    }
  };
  if (!LOOKS_LIKE_JSON.test(text)) return await asYaml();
  return await parseJsonFile(text, name).catch((error) =>
    /\.json$/i.test(name) ? Promise.reject(error) : asYaml()
  );
}

class Loader {
  readonly #files = new Map<string, string>();
  readonly #bundle: JsonObject = {};
  readonly #facts: Pick<Loaded, "warnings" | "stamps" | "downloaded"> = {
    warnings: [],
    stamps: {},
    downloaded: [],
  };

  constructor(readonly start: URL, readonly fetch: Fetch) {}

  async load({ text, url }: Text): Promise<Loaded> {
    const document = await parse(text, shown(url));
    if (!isObject(document) || !("paths" in document || "openapi" in document || "swagger" in document)) {
      const cause = 'it has no "openapi", "swagger" or "paths"';
      throw new Error(`Cannot use ${shown(url)}: ${cause}; point "source" at the spec itself`);
    }
    this.#files.set(this.start.href, "#").set(url.href, "#");
    // Most specs are one file, and a large one is not worth walking to find that out.
    if (EXTERNAL_REF.test(text)) await this.#link(document, url, "#");
    document[FILES_KEY] = this.#bundle;
    // Examples are often half of a spec, and nothing reads them.
    delete objectOf(document.components).examples;
    return { ...pack(document), ...this.#facts, url: url.href.split("?")[0] };
  }

  async read(from: URL): Promise<Text> {
    if (from.protocol === "file:") {
      this.#facts.stamps[from.href] = await settledStamp(fileURLToPath(from));
      return { text: await readLargeText(fileURLToPath(from)), url: from };
    }
    this.#facts.downloaded.push(from.href);
    const { bytes, url } = await this.fetch(from.href);
    return { text: decodeText(bytes, shown(new URL(url))), url: new URL(url) };
  }

  /** Rewrites every `$ref` under `content`, which came from `base` and now stands at the pointer `home`. */
  async #link(content: unknown, base: URL, home: string): Promise<void> {
    const nodes = new Set([content]);
    for (const node of nodes) {
      if (typeof node !== "object" || node === null) continue;
      for (const [key, child] of Object.entries(node)) {
        if (typeof child === "object" && key !== "example") nodes.add(child);
      }
      const ref = objectOf(node).$ref;
      if (typeof ref !== "string") continue;
      const [file, pointer = ""] = ref.split("#");
      (node as JsonObject).$ref = (file ? await this.#include(file, base) : home) + pointer;
    }
  }

  /** The pointer at which a referenced file stands. One that cannot be loaded is a warning, and resolves to nothing. */
  async #include(file: string, base: URL): Promise<string> {
    const target = URL.parse(file, base);
    const id = target?.href ?? file;
    if (this.#files.has(id)) return this.#files.get(id)!;
    // The file's name comes last, because a type is named after the last step of its pointer.
    const [slot, name] = [String(this.#files.size), /([\w-]+)[^/]*$/.exec(file)?.[1] ?? "file"];
    const home = `#/${FILES_KEY}/${slot}/${name}`;
    this.#files.set(id, home);
    try {
      const allowed = base.protocol === "file:" ? /^(file|https?):$/ : /^https?:$/;
      if (!target || !allowed.test(target.protocol)) {
        throw new Error("a remote spec may refer only to http(s) URLs, never to local files");
      }
      if (this.#files.size > MAX_FILES) throw new Error(`the spec refers to more than ${MAX_FILES} files`);
      const { text, url } = await this.read(target);
      const content = await parse(text, shown(url));
      this.#bundle[slot] = { [name]: content };
      await this.#link(content, url, home);
    } catch (error) {
      this.#facts.warnings.push(`Cannot follow $ref "${file}": ${messageOf(error)}`);
    }
    return home;
  }
}

/** Only a spec that is one file of JSON, and so is quick to load. */
export async function loadIfPlain(start: string, fetch: Fetch): Promise<Loaded | undefined> {
  const loader = new Loader(new URL(start), fetch);
  const main = await loader.read(loader.start);
  return LOOKS_LIKE_JSON.test(main.text) && !EXTERNAL_REF.test(main.text) ? loader.load(main) : undefined;
}

export async function work(start: string, fetch: Fetch): Promise<Loaded> {
  const loader = new Loader(new URL(start), fetch);
  return loader.load(await loader.read(loader.start));
}
