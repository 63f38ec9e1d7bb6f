/**
 * The codemode-x command line. Run it with `--help` for the commands.
 * @module
 */
import type * as sql from "./adapters/database/sqlite/child.ts";
import { CHILD_COMMAND } from "./lib/process/self.ts";
import type * as sandbox from "./sandbox/self_start.ts";

/** The children are imported by their URLs, because Deno reads at every start whatever a written-out `import()` can reach. */
async function main([first, child]: string[]): Promise<number> {
  if (first === CHILD_COMMAND && child === "sandbox") {
    const { runSandboxChild }: typeof sandbox = await import(import.meta.resolve("./sandbox/self_start.ts"));
    return runSandboxChild();
  }
  if (first === CHILD_COMMAND && child === "sql") {
    const { serveSql }: typeof sql = await import(import.meta.resolve("./adapters/database/sqlite/child.ts"));
    return serveSql();
  }
  const { runCli } = await import("./src/cli/mod.ts");
  const { platform } = await import("./platform.ts");
  return runCli(Deno.args, platform);
}

if (import.meta.main) Deno.exit(await main(Deno.args));
