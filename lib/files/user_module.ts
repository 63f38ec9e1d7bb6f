/** Loads a user's own trusted JavaScript or TypeScript: a config file, or a file of tools. */
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { describeError, messageOf } from "../errors.ts";
import { type JsonObject, objectOf } from "../json.ts";
import { debug } from "../log/mod.ts";
import { lastChangeOf, statOf } from "./disk.ts";
import { filesEverImported, type ImportGraph } from "./import_graph.ts";
import { readText } from "./text_file.ts";

/** Matches Deno's errors for code written for Node: CommonJS, packages in node_modules, imports without endings. */
const WRITTEN_FOR_NODE =
  /not a dependency|not prefixed with|Module not found|(module|exports|require|__dirname) is not defined|Unexpected token 'export'|outside a module/;

const identity = <T>(value: T): T => value;

/** Lists the files that a relative import may mean, the way Node and TypeScript projects spell them. */
function candidatesFor(from: string, specifier: string): string[] {
  const base = resolve(dirname(from), specifier);
  const endings = [".ts", ".js", ".mts", ".mjs", ".cts", ".cjs", ".tsx", ".jsx", ".json"];
  return [
    base,
    base.replace(/\.([cm]?)js$/, ".$1ts"),
    ...[base, `${base}/index`].flatMap((stem) => endings.map((end) => stem + end)),
  ];
}

/** Finds the file that a relative import means. */
export function resolveRelative(from: string, specifier: string): string | undefined {
  return candidatesFor(from, specifier).find((path) => statOf(path)?.isFile);
}

/** A file that would be chosen first, if someone made it, counts as imported too. */
function recordRelative(graph: ImportGraph, from: string, specifier: string): void {
  for (const candidate of candidatesFor(from, specifier)) {
    const info = statOf(candidate);
    if (!info?.isDirectory) graph.add(from, candidate);
    if (info?.isFile) return;
  }
}

/** Loads the file as CommonJS, resolving imports as Node would. This package and zod need no installing. */
async function loadLikeNode(entry: string, graph?: ImportGraph): Promise<unknown> {
  const [{ transform }, { z }] = await Promise.all([
    import("../../deps/sucrase.ts"),
    import("../../deps/zod.ts"),
  ]);
  const modules = new Map<string, { exports: unknown }>();

  function requireFrom(file: string, specifier: string): unknown {
    if (/^(@codemode-x\/)?codemode-x(\/|$)/.test(specifier)) {
      return { defineConfig: identity, defineTool: identity };
    }
    if (graph && specifier.startsWith(".")) recordRelative(graph, file, specifier);
    const local = specifier.startsWith(".") ? resolveRelative(file, specifier) : undefined;
    if (local?.endsWith(".json")) return JSON.parse(readText(local));
    if (local) {
      if (!modules.has(local)) evaluate(local, { allowsAwait: false });
      return modules.get(local)?.exports;
    }
    try {
      return createRequire(file)(specifier.replace(/^npm:(@?[^@]+)@?[^/]*/, "$1"));
    } catch (error) {
      if (/^(npm:)?zod(@[^/]*)?(\/v4)?$/.test(specifier)) return { __esModule: true, ...z, z, default: z };
      throw new Error(
        `cannot import "${specifier}" (${messageOf(error).split("\n")[0]}); install it beside the file`,
        { cause: error },
      );
    }
  }

  function evaluate(file: string, { allowsAwait }: { allowsAwait: boolean }): unknown {
    const module = { exports: {} };
    modules.set(file, module);
    graph?.begin(file);
    const { code } = transform(readText(file).replace(/^#!.*/, ""), {
      transforms: ["typescript", "imports"],
      disableESTransforms: true,
    });
    const scope = {
      module,
      exports: module.exports,
      require: (specifier: string) => requireFrom(file, specifier),
      __filename: file,
      __dirname: dirname(file),
      __meta: { url: pathToFileURL(file).href, filename: file, dirname: dirname(file) },
    };
    const keyword = allowsAwait ? "async" : "";
    const body = `return (${keyword} () => {${code.replaceAll("import.meta", "__meta")}\n})()`;
    return new Function(...Object.keys(scope), body)(...Object.values(scope));
  }

  await evaluate(entry, { allowsAwait: true });
  const exports = modules.get(entry)?.exports;
  return objectOf(exports).__esModule ? objectOf(exports).default : exports;
}

/** Gives the file's default export, or its `module.exports`. */
export async function importDefault(
  file: string,
  { query = "", graph }: { query?: string; graph?: ImportGraph } = {},
): Promise<unknown> {
  try {
    const module: JsonObject = await import(pathToFileURL(file).href + query);
    return module.default;
  } catch (error) {
    if (WRITTEN_FOR_NODE.test(messageOf(error))) return await loadLikeNode(file, graph);
    throw error;
  }
}

function hasChangedSinceStart(file: string): boolean {
  const info = statOf(file);
  return info !== undefined && lastChangeOf(info) > performance.timeOrigin;
}

/**
 * Imports the file as it is now. Deno never reads a module twice, so our own loader is tried first, because it also
 * reads the imported files again. Deno gets its turn only if what it remembers of those files is still true.
 */
export async function importAgain(file: string, graph?: ImportGraph): Promise<unknown> {
  try {
    return await loadLikeNode(file, graph);
  } catch (error) {
    const changed = filesEverImported().find(hasChangedSinceStart);
    if (changed) {
      const advice = `If nothing is wrong with ${changed}, which has changed, restart the server to read it`;
      throw new Error(`${messageOf(error)}. ${advice}`, { cause: error });
    }
    debug?.(
      "config",
      `Leaving ${file} to Deno, since none of its imports has changed: ${describeError(error)}`,
    );
    return await importDefault(file, { query: `?${crypto.randomUUID()}`, graph });
  }
}
