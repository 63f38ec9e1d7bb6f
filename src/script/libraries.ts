/** Loads the packages that scripts may import, and bundles each into one expression for the sandbox. */
import { LRUCache } from "../../deps/lru_cache.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { own } from "../../lib/json.ts";
import type { Library } from "../../sandbox/types.ts";

interface Package {
  /** Importing this module of deps/ downloads the package. */
  module: string;
  /** This file is a build of the package that needs nothing from Node. */
  entry: string;
  /** If this is set, the package's other files may be imported by name. */
  parts?: boolean;
  /** Corrects the exports, where that build differs from the usual package. */
  adapt?(exported: Record<string, unknown>): unknown;
}

/** Runs in the sandbox. The `create` of mathjs's browser build takes the config first, where scripts pass it second. */
function withUsualCreate(math: Record<string, unknown>): unknown {
  const create = math.create as (config: unknown) => unknown;
  return Object.assign(math, { all: {}, create: (_factories: unknown, config: unknown) => create(config) });
}

const PACKAGES: Record<string, Package> = {
  lodash: {
    module: import.meta.resolve("../../deps/libraries/lodash.ts"),
    entry: "lodash.min.js",
    parts: true,
  },
  "date-fns": {
    module: import.meta.resolve("../../deps/libraries/date_fns.ts"),
    entry: "index.cjs",
    parts: true,
  },
  papaparse: { module: import.meta.resolve("../../deps/libraries/papaparse.ts"), entry: "papaparse.min.js" },
  mathjs: {
    module: import.meta.resolve("../../deps/libraries/mathjs.ts"),
    entry: "lib/browser/math.js",
    adapt: withUsualCreate,
  },
  jstat: { module: import.meta.resolve("../../deps/libraries/jstat.ts"), entry: "dist/jstat.min.js" },
  uuid: { module: import.meta.resolve("../../deps/libraries/uuid.ts"), entry: "dist/index.js" },
  validator: {
    module: import.meta.resolve("../../deps/libraries/validator.ts"),
    entry: "validator.min.js",
    parts: true,
  },
  yaml: { module: import.meta.resolve("../../deps/libraries/yaml.ts"), entry: "browser/index.js" },
};

const SPECIFIER =
  /^(?:npm:|https:\/\/esm\.sh\/)?([a-zA-Z-]+?)(?:-es)?(?:@[\w.^~-]+)?(?:\/([\w/-]+?)(?:\.js)?)?$/;
const LOCAL_REQUIRE = /\brequire\(\s*["'](\.[^"']*)["']\s*\)/g;

const bundles = new LRUCache<string, Library>({
  maxSize: 16 * 2 ** 20,
  sizeCalculation: ({ source }) => source.length,
});

type Factory = (
  this: unknown,
  module: object,
  exports: object,
  require: (path: string) => unknown,
  global: object,
  self: object,
) => void;

/** Runs in the sandbox, and links CommonJS modules. Each comes with the list index of every module that it requires. */
function link(modules: [Factory, Record<string, number>][]): unknown {
  const loaded: { exports: object }[] = [];
  function load(index: number): unknown {
    if (!modules[index]) throw new Error("This part of the library needs a module that scripts do not have");
    if (loaded[index]) return loaded[index].exports;
    const [factory, indexByPath] = modules[index];
    const module = { exports: {} };
    loaded[index] = module;
    factory.call(
      module.exports,
      module,
      module.exports,
      (path) => load(indexByPath[path]),
      globalThis,
      globalThis,
    );
    return module.exports;
  }
  return load(0);
}

function fileAt(path: string, base: string | URL): string | undefined {
  const candidates = ["", ".cjs", ".js", "/index.js"].map((ending) => new URL(path + ending, base));
  return candidates.find((url) => /\.c?js$/.test(url.pathname) && statOf(url)?.isFile)?.href;
}

async function asCommonJs(url: string): Promise<string> {
  const source = await Deno.readTextFile(new URL(url));
  if (!/^(import|export) /m.test(source)) return source;
  const { transform } = await import("../../deps/sucrase.ts");
  return transform(source, { transforms: ["imports"], disableESTransforms: true }).code;
}

async function bundle(entry: string, { adapt }: Package): Promise<string> {
  const urls = [entry];
  const modules: string[] = [];
  // The list grows as the modules in it require others.
  for (const url of urls) {
    const source = await asCommonJs(url);
    const indexByPath = Array.from(source.matchAll(LOCAL_REQUIRE), ([, path]) => {
      const target = fileAt(path, url);
      if (target && !urls.includes(target)) urls.push(target);
      return [path, urls.indexOf(target!)];
    });
    const table = JSON.stringify(Object.fromEntries(indexByPath));
    modules.push(`[function (module, exports, require, global, self) {${source}\n}, ${table}]`);
  }
  const linked = `(${link})([${modules.join()}])`;
  return adapt ? `() => (${adapt})(${linked})` : `() => ${linked}`;
}

export const ONLY_THESE = `Scripts can import only ${
  Object.keys(PACKAGES).join(", ")
}. sdk, Buffer, crypto and the helpers are globals already.`;

function parse(specifier: string): { name: string; part?: string; known: Package } | undefined {
  const [, given = "", part] = SPECIFIER.exec(specifier) ?? [];
  const name = given.toLowerCase();
  const known = own(PACKAGES, name);
  return known && (!part || known.parts) ? { name, part, known } : undefined;
}

export function isLibrary(specifier: string): boolean {
  return parse(specifier) !== undefined;
}

/** Loads a library, and downloads its package if need be. The result is `undefined` if the package has no such part. */
export async function loadLibrary(specifier: string): Promise<Library | undefined> {
  const { name, part, known } = parse(specifier)!;
  const key = part ? `${name}/${part}` : name;
  if (bundles.has(key)) return bundles.get(key);
  const { MANIFEST } = await import(known.module).catch((error) => {
    throw new CodedError("UNAVAILABLE", `Cannot download ${name}: ${messageOf(error)}`, {
      hint: "Nothing was run. Write the script without it.",
      cause: error,
    });
  });
  const entry = fileAt(`./${part ?? known.entry}`, MANIFEST);
  if (!entry) return undefined;
  const library = { name: key, source: await bundle(entry, known) };
  bundles.set(key, library);
  return library;
}
