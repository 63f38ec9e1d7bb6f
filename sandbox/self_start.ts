import { splitLines, writeLine } from "../lib/process/lines.ts";
import { supervise } from "./guest/supervisor.ts";

/** The sandbox child of a compiled binary, which starts with every permission and gives them up. */
export function runSandboxChild(): Promise<never> {
  Deno.env.delete("DENO_V8_FLAGS");
  return supervise(splitLines, writeLine, true);
}
