/** Loads a user's own trusted JavaScript or TypeScript: a config file, or a file of tools. */
import { createRequire } from "node:module";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { describeError, messageOf } from "../errors.ts";
import { type JsonObject, objectOf } from "../json.ts";
import { debug } from "../log/mod.ts";
import { statOf } from "./disk.ts";
import { readText } from "./text_file.ts";

/** Matches Deno's errors for code written for Node: CommonJS, packages in node_modules, imports without endings. */
const WRITTEN_FOR_NODE =
  /not a dependency|not prefixed with|Module not found|(module|exports|require|__dirname) is not defined|Unexpected token 'export'|outside a module/;

const identity = <T>(value: T): T => value;

/** Finds the file that a relative import means, the way Node and TypeScript projects spell them. */
export function resolveRelative(from: string, specifier: string): string | undefined {
  const base = resolve(dirname(from), specifier);
  const endings = [".ts", ".js", ".mts", ".mjs", ".cts", ".cjs", ".tsx", ".jsx", ".json"];
  return [
    base,
    base.replace(/\.([cm]?)js$/, ".$1ts"),
    ...[base, `${base}/index`].flatMap((stem) => endings.map((end) => stem + end)),
  ]
    .find((path) => statOf(path)?.isFile);
}

/** Loads the file as CommonJS, resolving imports as Node would. This package and zod need no installing. */
async function loadLikeNode(entry: string): Promise<unknown> {
  const [{ transform }, { z }] = await Promise.all([
    import("../../deps/sucrase.ts"),
    import("../../deps/zod.ts"),
  ]);
  const modules = new Map<string, { exports: unknown }>();

  function requireFrom(file: string, specifier: string): unknown {
    if (/^(@codemode-x\/)?codemode-x(\/|$)/.test(specifier)) {
      return { defineConfig: identity, defineTool: identity };
    }
    const local = specifier.startsWith(".") ? resolveRelative(file, specifier) : undefined;
    if (local && !local.endsWith(".json")) {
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
export async function importDefault(file: string, query = ""): Promise<unknown> {
  try {
    const module: JsonObject = await import(pathToFileURL(file).href + query);
    return module.default;
  } catch (error) {
    if (WRITTEN_FOR_NODE.test(messageOf(error))) return await loadLikeNode(file);
    throw error;
  }
}

/**
 * Imports the file as it is now. Deno never reads a module twice, so our own loader is tried first, because it also
 * reads the imported files again.
 */
export async function importAgain(file: string): Promise<unknown> {
  try {
    return await loadLikeNode(file);
  } catch (error) {
    debug?.(
      "config",
      `Leaving ${file} to Deno, which does not read its imports again: ${describeError(error)}`,
    );
    return await importDefault(file, `?${crypto.randomUUID()}`);
  }
}
