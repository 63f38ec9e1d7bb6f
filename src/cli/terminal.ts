/** Everything the command line does with its three streams. */
import { Console } from "node:console";
import process from "node:process";
import { describeError } from "../../lib/errors.ts";
import { debug } from "../../lib/log/mod.ts";
import { writeLine } from "../../lib/process/lines.ts";
import type { Catalog } from "../catalog/catalog.ts";

const stdout = { writeSync: Deno.stdout.writeSync.bind(Deno.stdout) };
const encoder = new TextEncoder();
const COLOURS = { red: 31, green: 32, yellow: 33, dim: 2, bold: 1 };
const PRINTING_METHODS = [
  "log",
  "info",
  "debug",
  "dir",
  "dirxml",
  "table",
  "group",
  "groupCollapsed",
  "groupEnd",
  "count",
  "time",
  "timeLog",
  "timeEnd",
] as const;

/** Prints a line. Once `claimStdout` has run, this is the only way to stdout. */
export function print(line: string): void {
  try {
    writeLine(stdout, line);
  } catch (error) {
    if (!(error instanceof Deno.errors.BrokenPipe)) throw error;
    // Whoever was reading has stopped, as `head` does.
    debug?.("server", "Exiting, because nobody reads stdout any more");
    Deno.exit(0);
  }
}

/** Sends what a config file or a tool module prints to stderr, so that it cannot corrupt our output. */
export function claimStdout(): void {
  let onStderr: Console | undefined;
  for (const name of PRINTING_METHODS) {
    console[name] = (...values: unknown[]): void => {
      onStderr ??= new Console(process.stderr);
      Reflect.apply(onStderr[name], onStderr, values);
    };
  }
  Object.defineProperty(process, "stdout", { get: () => process.stderr, configurable: true });
  Deno.stdout.write = (bytes) => Deno.stderr.write(bytes);
  Deno.stdout.writeSync = (bytes) => Deno.stderr.writeSync(bytes);
}

export function paint(colour: keyof typeof COLOURS, text: string): string {
  return Deno.noColor || !Deno.stdout.isTerminal() ? text : `\x1b[${COLOURS[colour]}m${text}\x1b[0m`;
}

/** Waits for every domain. On a terminal, it shows which ones are still loading. */
export async function loadWithProgress(catalog: Catalog): Promise<void> {
  if (!Deno.stderr.isTerminal()) return await catalog.loaded();
  const show = (text: string): number => Deno.stderr.writeSync(encoder.encode(`\r\x1b[K${text}`));
  const timer = setInterval(() => {
    const slow = catalog.domains.filter(({ status }) => status === "loading").map(({ name }) => name);
    show(`Loading ${slow.join(", ").slice(0, 60)}… ${Math.round((Date.now() - catalog.started) / 1000)}s`);
  }, 500);
  await catalog.loaded();
  clearInterval(timer);
  show("");
}

const OPENERS: Record<string, string[]> = {
  darwin: ["open"],
  windows: ["rundll32", "url.dll,FileProtocolHandler"],
};

export function openBrowser(url: string): void {
  const [command, ...args] = OPENERS[Deno.build.os] ?? ["xdg-open"];
  try {
    new Deno.Command(command, { args: [...args, url], stdin: "null", stdout: "null", stderr: "null" })
      .spawn().unref();
  } catch (error) {
    debug?.("child", `Cannot start ${command}: ${describeError(error)}`);
    print("No browser could be started. If yours is on another machine, use --no-browser.");
  }
}
