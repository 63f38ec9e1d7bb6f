/** Loads a spec, together with the files that it refers to, as one document. */
import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { messageOf } from "../../lib/errors.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { decodeText, readLargeText } from "../../lib/files/text_file.ts";
import { isObject, type JsonObject, objectOf } from "../../lib/json.ts";
import { readBody } from "../../lib/net/body.ts";
import { networkFailure } from "../../lib/net/fetch.ts";
import type { DomainConfig, OpenContext } from "../../src/adapter.ts";

export interface Spec {
  document: JsonObject;
  /** Where it was finally found: relative server URLs start here. */
  url: URL;
}

const MAX_SPEC_BYTES = 128 * 2 ** 20;
const MAX_FILES = 2_000;
const MAX_REDIRECTS = 5;
/** Where the other files go in the document. */
const FILES_KEY = "x-files";
const EXTERNAL_REF = /\$ref["']?\s*:\s*(?:["'][^#]|[^\s"'#])/;

/** For messages: no query, which may hold a key. */
function shown(url: URL): string {
  return url.protocol === "file:" ? fileURLToPath(url) : url.origin + url.pathname;
}

async function parse(text: string, name: string): Promise<unknown> {
  const asYaml = async (): Promise<unknown> => {
    const { parse } = await import("../../deps/yaml.ts");
    try {
      return parse(text, { merge: true, uniqueKeys: false, maxAliasCount: 10_000, logLevel: "error" });
    } catch (error) {
      throw new Error(`Cannot parse ${name} as YAML: ${messageOf(error).split("\n")[0].replace(/:$/, "")}`);
    }
  };
  if (!/^\s*(\{|\/[/*])/.test(text)) return await asYaml();
  return await parseJsonFile(text, name).catch((error) =>
    /\.json$/i.test(name) ? Promise.reject(error) : asYaml()
  );
}

class Loader {
  readonly #files = new Map<string, string>();
  readonly #bundle: JsonObject = {};

  constructor(readonly domain: DomainConfig, readonly context: OpenContext) {}

  async load(start: URL): Promise<Spec> {
    const { text, url } = await this.#read(start);
    const document = await parse(text, shown(url));
    if (!isObject(document) || !("paths" in document || "openapi" in document || "swagger" in document)) {
      const cause = 'it has no "openapi", "swagger" or "paths"';
      throw new Error(`Cannot use ${shown(url)}: ${cause}; point "source" at the spec itself`);
    }
    this.#files.set(start.href, "#").set(url.href, "#");
    // Most specs are one file, and a large one is not worth walking to find that out.
    if (EXTERNAL_REF.test(text)) await this.#link(document, url, "#");
    document[FILES_KEY] = this.#bundle;
    return { document, url };
  }

  async #read(start: URL): Promise<{ text: string; url: URL }> {
    if (start.protocol === "file:") return { text: await readLargeText(fileURLToPath(start)), url: start };
    let url = start;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const response = await this.#fetch(url);
      const location = response.status >= 300 && response.status < 400 &&
        URL.parse(response.headers.get("location") ?? "", url);
      const bytes = await readBody(response, MAX_SPEC_BYTES);
      if (location && /^https?:$/.test(location.protocol)) url = location;
      else if (!response.ok) {
        const advice = "credentials are sent only if it is at baseUrl's origin";
        throw new Error(`Cannot fetch ${shown(url)}: HTTP ${response.status}; ${advice}`);
      } else if (!bytes) throw new Error(`Cannot fetch ${shown(url)}: it is over ${MAX_SPEC_BYTES} bytes`);
      else return { text: decodeText(bytes, shown(url)), url };
    }
    throw new Error(`Cannot fetch ${shown(start)}: too many redirects`);
  }

  /** The API's credentials go only to the API's own origin, and only if the spec is not to be had without. */
  async #fetch(url: URL): Promise<Response> {
    const { domain: { baseUrl, options }, context: { signal, credentials } } = this;
    const get = (target: URL, headers?: HeadersInit): Promise<Response> =>
      fetch(target, { headers, signal, redirect: "manual" }).catch((error) => {
        const { reason } = networkFailure(error);
        throw new Error(
          `Cannot fetch ${shown(url)}: ${reason}; check "source", and that the server is running`,
        );
      });
    const open = await get(url);
    if (![401, 403, 404].includes(open.status) || URL.parse(baseUrl ?? "")?.origin !== url.origin) {
      return open;
    }
    await open.body?.cancel();
    const { headers, query } = await credentials(signal);
    const signed = new URL(url);
    for (const [key, value] of Object.entries(query)) signed.searchParams.set(key, value);
    return await get(signed, { ...options?.headers, ...headers });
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
      const { text, url } = await this.#read(target);
      const content = await parse(text, shown(url));
      this.#bundle[slot] = { [name]: content };
      await this.#link(content, url, home);
    } catch (error) {
      this.context.signal.throwIfAborted();
      this.context.warn(`Cannot follow $ref "${file}": ${messageOf(error)}`);
    }
    return home;
  }
}

export function loadSpec(domain: DomainConfig, context: OpenContext): Promise<Spec> {
  const source = domain.source as string;
  const url = /^(https?|file):/i.test(source) ? new URL(source) : pathToFileURL(resolve(context.dir, source));
  return new Loader(domain, context).load(url);
}
