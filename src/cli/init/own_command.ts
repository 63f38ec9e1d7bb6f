import { fileURLToPath } from "node:url";

/** Gives the command that starts this same installation, from any folder. */
export function ownCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const launcher = Deno.env.get("CMX_LAUNCHER");
  if (launcher) return JSON.parse(launcher);
  const main = new URL("../../../main.ts", import.meta.url);
  const config = new URL("../../../deno.json", import.meta.url);
  // Left to itself, Deno would take its settings from whichever project the client starts it in.
  const entry = main.protocol === "file:"
    ? ["--config", fileURLToPath(config), fileURLToPath(main)]
    : ["--no-config", main.href];
  return [Deno.execPath(), "run", "-A", "--quiet", ...entry];
}

function shellWord(word: string): string {
  return /^[\w@%+=:,./\\-]+$/.test(word) ? word : `"${word}"`;
}

/** Writes one of our commands as a person would type it. */
export function commandLine(...words: string[]): string {
  return [...ownCommand(), ...words].map(shellWord).join(" ");
}
