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
  const [{ runCli }, { platform }] = await Promise.all([import("./src/cli/mod.ts"), import("./platform.ts")]);
  return runCli(Deno.args, platform);
}

if (import.meta.main) Deno.exit(await main(Deno.args));
