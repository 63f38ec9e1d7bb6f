/**
 * codemode-x as a library: the two tools, without MCP.
 *
 * ```ts
 * import { match, strictEqual } from "node:assert";
 * import { createCodemode } from "@codemode-x/codemode-x";
 *
 * const dir = await Deno.makeTempDir();
 * const cmx = await createCodemode({
 *   sdkName: "notes",
 *   domains: [{ name: "files", adapter: "workspace", source: "notes", auth: { scope: "readwrite" } }],
 * }, { dir });
 *
 * match((await cmx.search("read a file")).text, /sdk\.files\.readFile/);
 * const { text, isError } = await cmx.execute(`
 *   await sdk.files.writeFile({ path: "a.txt", content: "hello" });
 *   return await sdk.files.readFile({ path: "a.txt" });`);
 * strictEqual(isError, false);
 * match(text, /hello/);
 *
 * await cmx.close();
 * await Deno.remove(dir, { recursive: true });
 * ```
 * @module
 */
import type { Config } from "./adapters/config.ts";
import type { CustomTool } from "./src/custom_tool.ts";
import type { ExecuteOptions } from "./src/execute/executor.ts";
import type { Reply } from "./src/run/reply.ts";

export type { Config, CustomTool, ExecuteOptions, Reply };

/** A running project. */
export interface Codemode {
  /** Finds methods, as `cmx_search` does. */
  search(query: string, options?: { domain?: string; limit?: number }): Promise<Reply>;
  /** Runs a script, as `cmx_execute` does. A script that fails gives a reply with `isError`; it does not throw. */
  execute(code: string, options?: ExecuteOptions): Promise<Reply>;
  /** Ends every child process and connection. */
  close(): Promise<void>;
}

/**
 * Gives a config file its types. It returns its argument.
 *
 * ```ts
 * import { strictEqual } from "node:assert";
 * import { defineConfig } from "@codemode-x/codemode-x";
 *
 * const config = defineConfig({ sdkName: "shop", domains: [{ name: "db", adapter: "database", source: "shop.db" }] });
 * strictEqual(config.domains[0].name, "db");
 * ```
 */
export function defineConfig(config: Config): Config {
  return config;
}

/**
 * Gives a tool of the `module` adapter its types. It returns its argument.
 *
 * ```ts
 * import { strictEqual } from "node:assert";
 * import { defineTool } from "@codemode-x/codemode-x";
 * import { z } from "zod";
 *
 * const greet = defineTool({
 *   name: "greet",
 *   description: "Greet someone by name.",
 *   inputSchema: z.object({ name: z.string() }),
 *   handler: ({ name }) => `Hello, ${name.toUpperCase()}`,
 * });
 * strictEqual(greet.handler({ name: "you" }, { signal: new AbortController().signal }), "Hello, YOU");
 * ```
 */
export function defineTool<Args = Record<string, unknown>>(tool: CustomTool<Args>): CustomTool<Args> {
  return tool;
}

/**
 * Loads every domain, and resolves once each is ready or has failed.
 *
 * @param config A config, or the path of a config file. Left out, the file is looked for as the command line does.
 * @param options.dir For a config given as an object: the folder that its paths start from. Default: the working directory.
 */
export async function createCodemode(
  config?: Config | string,
  options: { dir?: string } = {},
): Promise<Codemode> {
  // These are imported here, so that a config file which wants only `defineConfig` loads none of them.
  const [{ platform }, { Runtime }, { loadProject }, { checkConfig }, { resolve }] = await Promise.all([
    import("./platform.ts"),
    import("./src/runtime.ts"),
    import("./src/config/load.ts"),
    import("./src/config/schema.ts"),
    import("node:path"),
  ]);
  const { adapters } = platform;
  const project = typeof config === "object"
    ? checkConfig(config, { file: "the config", dir: resolve(options.dir ?? "."), adapters })
    : await loadProject(config, adapters);
  const runtime = new Runtime(project, platform);
  await runtime.catalog.loaded();
  return {
    search: (query, filters) => runtime.search({ ...filters, query }),
    execute: (code, { signal, approve, onProgress, language } = {}) =>
      runtime.execute(code, { signal, approve, onProgress, language }),
    close: () => runtime.close(),
  };
}
