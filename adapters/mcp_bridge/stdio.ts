import { resolve } from "node:path";
import { getDefaultEnvironment, type JSONRPCMessage, type Transport } from "../../deps/mcp_client.ts";
import { parseArgsStringToArgv } from "../../deps/string_argv.ts";
import { expandVariables, networkVariables, type Variables } from "../../lib/environment.ts";
import { isObject, mapValues, objectOf, parseOrText } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import { Child, type Command, describeExit } from "../../lib/process/child.ts";
import { plural } from "../../lib/text.ts";
import type { DomainConfig } from "../../src/adapter.ts";

/** How long a server gets to save its state after its stdin closes, and again after SIGTERM. */
const STOP_GRACE_MS = 500;
const DATA_REQUESTS = ["tools/call", "resources/read", "prompts/get"];

/** The command to start. It gets the SDK's few safe variables, our proxy and CA settings, and its own `env`, never the rest of ours. */
export function commandOf(source: DomainConfig["source"], dir: string, from: Variables): Command {
  const expanded = (text: string): string => expandVariables(text, { from });
  // `--flag="a b"` is one argument, and a shell would drop its quotes too.
  const [program = "", ...words] = typeof source === "string"
    ? parseArgsStringToArgv(source).map((word) => word.replace(/^([\w-]+=)(["'])(.*)\2$/s, "$1$3"))
    : [source.command, ...source.args ?? []];
  const { env = {}, cwd: folder = "." } = typeof source === "string" ? {} : source;
  const [command, cwd] = [expanded(program), resolve(dir, expanded(folder))];
  return {
    command: /[\\/]/.test(command) ? resolve(cwd, command) : command,
    args: words.map(expanded),
    cwd,
    clearEnv: true,
    env: {
      ...getDefaultEnvironment(),
      ...networkVariables(),
      ...mapValues(env, expanded),
    },
  };
}

/** In place of the SDK's own transport, which signals only the direct child and rounds big integers. */
export class ChildTransport implements Transport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  /** How the server ended, once it has. */
  ending: string | undefined;
  #child: Child | undefined;
  /** It has started once it has listed its tools, or has been asked for data. */
  #hasStarted = false;

  constructor(readonly command: Command, readonly maxLineBytes: number) {}

  start(): Promise<void> {
    return Promise.try(() => {
      this.#child = new Child(this.command, {
        maxLineBytes: this.maxLineBytes,
        onLine: (line) => this.#receive(line),
        hasStarted: () => this.#hasStarted,
      });
      this.#child.exited.then((exit) => {
        this.ending = describeExit(exit);
        this.onclose?.();
      });
    });
  }

  send(message: JSONRPCMessage): Promise<void> {
    this.#hasStarted ||= "method" in message && DATA_REQUESTS.includes(message.method);
    return Promise.try(() => this.#child?.send(JSON.stringify(message)));
  }

  async close(): Promise<void> {
    await this.#child?.stop(STOP_GRACE_MS);
  }

  #receive(line: string): void {
    // Servers do print banners and logs on stdout.
    const message = parseOrText(line);
    if (isObject(message) && message.jsonrpc === "2.0") {
      this.#hasStarted ||= Array.isArray(objectOf(message.result).tools);
      this.onmessage?.(message as JSONRPCMessage);
    } else if (line.trim()) {
      // Once it has started, a line could hold data that the domain masks.
      const shown = this.#hasStarted ? `, of ${plural(line.length, "character")}` : `: ${line}`;
      debug?.("mcp", `${this.command.label} printed a line that is not MCP${shown}`);
    }
  }
}
