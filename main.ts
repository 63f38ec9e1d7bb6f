/**
 * The codemode-x command line. Run it with `--help` for the commands.
 * @module
 */
import { CHILD_COMMAND } from "./lib/process/self.ts";

async function main([first, child]: string[]): Promise<number> {
  if (first === CHILD_COMMAND && child === "sandbox") {
    return (await import("./sandbox/self_start.ts")).runSandboxChild();
  }
  if (first === CHILD_COMMAND && child === "sql") {
    return (await import("./adapters/database/sqlite/child.ts")).serveSql();
  }
  const [{ runCli }, { platform }] = await Promise.all([import("./src/cli/mod.ts"), import("./platform.ts")]);
  return runCli(Deno.args, platform);
}

if (import.meta.main) Deno.exit(await main(Deno.args));
