/** Defines the command line's grammar. This is the only file that names the argument parser. */
import { parseArgs } from "node:util";
import { didYouMean } from "../../lib/suggest.ts";

export class UsageError extends Error {}

const OPTIONS = {
  config: { type: "string", short: "c", help: "--config <file>      the config, or its folder" },
  http: { type: "boolean", help: "--http               serve POST /mcp and GET /health instead of stdio" },
  port: { type: "string", help: "--port <number>      default 3100 for start, and any free one for inspect" },
  host: {
    type: "string",
    help: "--host <address>     default 127.0.0.1; any other needs CMX_HTTP_TOKEN or http.auth",
  },
  "allow-host": {
    type: "string",
    multiple: true,
    help: "--allow-host <name>  a further name to accept in Host and Origin",
  },
  watch: { type: "boolean", help: "--watch              reload when the config or .env changes" },
  name: { type: "string", help: "--name <name>        what scripts call it, as sdk.<name>" },
  list: { type: "boolean", help: "--list               show the next time and the last outcome of each" },
  run: { type: "string", help: "--run <name>         run that one now" },
  json: { type: "boolean", help: "--json               print the report as JSON" },
  domain: { type: "string", help: "--domain <name>      search one domain" },
  limit: { type: "string", help: "--limit <number>     at most this many hits" },
  file: { type: "string", short: "f", help: "--file <file>        read the script from a file" },
  language: { type: "string", help: "--language <name>    typescript or python" },
  yes: {
    type: "boolean",
    short: "y",
    help: "--yes                ask nothing; add all that needs no answer",
  },
  "no-browser": {
    type: "boolean",
    help: "--no-browser         only print the address",
  },
  verbose: {
    type: "boolean",
    help: "--verbose            log what happens to stderr, as CMX_LOG=debug does",
  },
  help: { type: "boolean", short: "h", help: "--help" },
  version: { type: "boolean", short: "v", help: "--version" },
} as const;

type OptionName = keyof typeof OPTIONS;

interface Command {
  usage: string;
  does: string;
  maxOperands: number;
  /** The options that it takes beside those that every command takes. */
  options?: OptionName[];
}

const COMMANDS = {
  start: {
    usage: "start [config]",
    does: "Serve MCP on stdio (the default command)",
    maxOperands: 1,
    options: ["http", "port", "host", "allow-host", "watch"],
  },
  test: {
    usage: "test [config]",
    does: "Load every domain and show what the model will see",
    maxOperands: 1,
    options: ["json"],
  },
  search: {
    usage: "search <query>",
    does: "Search the SDK, as the model does",
    maxOperands: Infinity,
    options: ["domain", "limit"],
  },
  exec: {
    usage: "exec <code | ->",
    does: "Run a script in the sandbox; - reads it from stdin",
    maxOperands: 1,
    options: ["file", "language"],
  },
  init: {
    usage: "init",
    does: "Find sources, write a config, and register it in .mcp.json",
    maxOperands: 0,
    options: ["yes"],
  },
  add: {
    usage: "add <source>",
    does: "Add a file, a folder, a URL or an MCP server's command to the config",
    maxOperands: 1,
    options: ["name", "yes"],
  },
  login: {
    usage: "login <domain>",
    does: "Sign in to a remote MCP server or an API",
    maxOperands: 1,
    options: ["no-browser"],
  },
  logout: { usage: "logout <domain>", does: "Forget that sign-in", maxOperands: 1 },
  inspect: {
    usage: "inspect",
    does: "Open the inspector in a browser",
    maxOperands: 0,
    options: ["port", "no-browser"],
  },
  schedule: {
    usage: "schedule",
    does: "Run the config's schedules until stopped",
    maxOperands: 0,
    options: ["list", "run"],
  },
  hook: { usage: "hook", does: "Answer a Claude Code hook event from stdin", maxOperands: 0 },
  types: { usage: "types", does: "Print the whole SDK as a .d.ts", maxOperands: 0 },
} satisfies Record<string, Command>;

export type CommandName = keyof typeof COMMANDS;
export type Flags = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>["values"];

export interface Invocation {
  /** It is absent if no command was named. */
  command?: CommandName;
  operands: string[];
  flags: Flags;
}

function optionsOf(command: CommandName): OptionName[] {
  const { options = [] }: Command = COMMANDS[command];
  return [...options, "config", "verbose", "help"];
}

export function helpText(command?: CommandName): string {
  if (command) {
    const { usage, does } = COMMANDS[command];
    return [
      `Usage: codemode-x ${usage} [options]`,
      "",
      does,
      "",
      ...optionsOf(command).map((name) => `  ${OPTIONS[name].help}`),
    ].join("\n");
  }
  const lines = Object.values(COMMANDS).map(({ usage, does }) => `  ${usage.padEnd(18)}${does}`);
  return [
    "Usage: codemode-x <command> [options]",
    "",
    ...lines,
    "",
    'Every command takes --config and --verbose; "<command> --help" lists its other options.',
  ].join("\n");
}

export function parseInvocation(args: string[]): Invocation {
  const { values, positionals, tokens } = parseArgs({
    args,
    options: OPTIONS,
    allowPositionals: true,
    strict: false,
    tokens: true,
  });
  const [command, ...operands] = positionals as [CommandName?, ...string[]];
  if (command !== undefined && !Object.hasOwn(COMMANDS, command)) {
    throw new UsageError(`Unknown command "${command}"${didYouMean(command, Object.keys(COMMANDS))}`);
  }
  const known: string[] = [...optionsOf(command ?? "start"), "version"];
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    if (!known.includes(token.name)) {
      const suggestion = didYouMean(token.name, known.map((name) => `--${name}`));
      throw new UsageError(`Unknown option ${token.rawName} for "${command ?? "start"}"${suggestion}`);
    }
    const wantsValue = OPTIONS[token.name as OptionName].type === "string";
    const hasValue = token.value !== undefined && !token.value.startsWith("--");
    if (wantsValue && !hasValue) throw new UsageError(`${token.rawName} needs a value`);
    if (!wantsValue && hasValue) throw new UsageError(`${token.rawName} takes no value`);
  }
  const { usage, maxOperands } = COMMANDS[command ?? "start"];
  // After `--` comes a command line of its own, word by word.
  const hasCommandLine = command === "add" && tokens.some(({ kind }) => kind === "option-terminator");
  if (operands.length > maxOperands && !hasCommandLine) {
    throw new UsageError(`Too many arguments for "${usage}"; quote any that has spaces`);
  }
  return { command, operands, flags: values as Flags };
}

export function integerFlag(
  name: string,
  text: string | undefined,
  { min, max }: { min: number; max: number },
): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw new UsageError(`--${name} takes a whole number from ${min} to ${max}, not "${text}"`);
}

export function portFlag({ port }: Flags): number | undefined {
  return integerFlag("port", port, { min: 0, max: 65535 });
}
