/** MCP on stdin and stdout. The SDK's transport closes for good on one oversized message, and drops pending replies at end of input. */
import {
  type JSONRPCMessage,
  ProtocolErrorCode as ErrorCode,
  serveStdio as serveEitherEra,
  type Transport,
} from "../../deps/mcp_server.ts";
import { sleep } from "../../lib/async.ts";
import { isObject } from "../../lib/json.ts";
import { splitLines } from "../../lib/process/lines.ts";
import { ANONYMOUS_CLIENT } from "../privacy/caller.ts";
import type { Runtime } from "../runtime.ts";
import { ParkedRuns } from "./parked.ts";
import { createServer } from "./server.ts";
import { ToolList } from "./tool_list.ts";

/** At end of input, how long requests already received get to be answered. */
const LAST_ANSWERS_MS = 1_500;

class StdioTransport implements Transport {
  onmessage?: (message: JSONRPCMessage) => void;
  onclose?: () => void;
  readonly #unanswered = new Set<unknown>();

  constructor(readonly print: (line: string) => void, readonly maxBytes: number) {}

  start(): Promise<void> {
    return Promise.resolve();
  }

  send(message: JSONRPCMessage): Promise<void> {
    if (!("method" in message)) this.#unanswered.delete(message.id);
    return Promise.try(() => this.print(JSON.stringify(message)));
  }

  close(): Promise<void> {
    return Promise.try(() => this.onclose?.());
  }

  /** Resolves when stdin has closed. */
  async read(): Promise<void> {
    const buffer = new Uint8Array(65536);
    const push = splitLines(
      (line) => this.#receive(line),
      this.maxBytes,
      (head, tail) => this.#refuseOversized(head, tail),
    );
    for (let size; (size = await Deno.stdin.read(buffer)) !== null;) push(buffer.subarray(0, size));
    push(Uint8Array.of(10));
    for (const until = Date.now() + LAST_ANSWERS_MS; this.#unanswered.size && Date.now() < until;) {
      await sleep(10);
    }
  }

  #refuse(id: unknown, code: ErrorCode, message: string): void {
    this.print(JSON.stringify({ jsonrpc: "2.0", id, error: { code, message } }));
  }

  #refuseOversized(head: string, tail: string): void {
    const [, id = "null"] = /"id": ?(0|[1-9]\d*|"[\w-]*")\}\s*$/.exec(tail) ??
      /"id": ?(0|[1-9]\d*|"[\w-]*")/.exec(head) ?? [];
    const message =
      `LIMIT_EXCEEDED: the message is over ${this.maxBytes} bytes (executor.maxMessageBytes); send less`;
    this.#refuse(JSON.parse(id), ErrorCode.InvalidRequest, message);
  }

  #receive(line: string): void {
    if (!line.trim()) return;
    let message: unknown;
    try {
      message = JSON.parse(line.trim());
    } catch {
      return this.#refuse(
        null,
        ErrorCode.ParseError,
        "Cannot parse the message: send one JSON value per line",
      );
    }
    if (!isObject(message) || message.jsonrpc !== "2.0") {
      return this.#refuse(
        isObject(message) && message.id || null,
        ErrorCode.InvalidRequest,
        "The message is not JSON-RPC 2.0",
      );
    }
    const isAnswered = "method" in message && "id" in message && message.method !== "subscriptions/listen";
    if (isAnswered) this.#unanswered.add(message.id);
    if (message.method === "notifications/cancelled" && isObject(message.params)) {
      this.#unanswered.delete(message.params.requestId);
    }
    // The server checks each message's shape itself.
    this.onmessage?.(message as JSONRPCMessage);
  }
}

/** Serves one client, and resolves when it has gone. */
export async function serveStdio(runtime: Runtime, print: (line: string) => void): Promise<void> {
  const transport = new StdioTransport(print, runtime.project.limits.maxMessageBytes);
  const [parked, toolList] = [new ParkedRuns(runtime), new ToolList(runtime)];
  const connection = serveEitherEra(({ era }) => {
    const server = createServer({
      runtime,
      parked,
      toolList,
      era,
      caller: ANONYMOUS_CLIENT,
      announces: true,
      streams: true,
    });
    const announce = (): void => void server.sendToolListChanged().catch(() => {});
    toolList.listeners.add(announce);
    server.onclose = () => void toolList.listeners.delete(announce);
    return server;
  }, { transport });
  await transport.read();
  await Promise.all([connection.close(), parked.endAll()]);
}
