/**
 * The codemode-x command line. Run it with `--help` for the commands.
 * @module
 */
import { CHILD_COMMAND } from "./lib/process/self.ts";

async function main([first, child]: string[]): Promise<number> {
  if (first === CHILD_COMMAND && child === "sandbox") {
    const { runSandboxChild } = await import("./sandbox/self_start.ts");
    return runSandboxChild();
  }
  if (first === CHILD_COMMAND && child === "sql") {
    const { serveSql } = await import("./adapters/database/sqlite/child.ts");
    return serveSql();
  }
  // Two imports at once would each read and compile the modules that they share.
  const { runCli } = await import("./src/cli/mod.ts");
  const { platform } = await import("./platform.ts");
  return runCli(Deno.args, platform);
}

if (import.meta.main) Deno.exit(await main(Deno.args));
