/**
 * Serves MCP on stdin and stdout. The SDK's transport is not used, because it closes for good on one oversized message,
 * and drops pending replies at the end of input.
 */
import {
  type JSONRPCMessage,
  ProtocolErrorCode as ErrorCode,
  serveStdio as serveEitherEra,
  type Transport,
} from "../../deps/mcp_server.ts";
import { sleep } from "../../lib/async.ts";
import { isObject, objectOf } from "../../lib/json.ts";
import { debug, logFailure } from "../../lib/log/mod.ts";
import { splitLines } from "../../lib/process/lines.ts";
import { plural } from "../../lib/text.ts";
import { ANONYMOUS_CLIENT } from "../privacy/caller.ts";
import type { Runtime } from "../runtime.ts";
import { ParkedRuns } from "./parked.ts";
import { createServer, logSdkError } from "./server.ts";
import { ToolList } from "./tool_list.ts";

/** At the end of input, requests that were already received have this long to be answered. */
const LAST_ANSWERS_MS = 1_500;
const NEWLINE = 10;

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
    while (true) {
      const size = await Deno.stdin.read(buffer);
      if (size === null) break;
      push(buffer.subarray(0, size));
    }
    // The last message may lack its line end.
    push(Uint8Array.of(NEWLINE));
    debug?.("server", "Stopping, because the client closed stdin");
    await this.#waitForAnswers();
  }

  async #waitForAnswers(): Promise<void> {
    const until = Date.now() + LAST_ANSWERS_MS;
    while (this.#unanswered.size && Date.now() < until) await sleep(10);
    const { size } = this.#unanswered;
    if (size) debug?.("server", `Leaving ${plural(size, "request")} unanswered after ${LAST_ANSWERS_MS} ms`);
  }

  #refuse(id: unknown, code: ErrorCode, message: string): void {
    debug?.("server", `Refused a message on stdin: ${message}`);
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
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      this.#refuse(null, ErrorCode.ParseError, "Cannot parse the message: send one JSON value per line");
      return;
    }
    if (!isObject(message) || message.jsonrpc !== "2.0") {
      this.#refuse(objectOf(message).id || null, ErrorCode.InvalidRequest, "The message is not JSON-RPC 2.0");
      return;
    }
    const needsAnswer = "method" in message && "id" in message && message.method !== "subscriptions/listen";
    if (needsAnswer) this.#unanswered.add(message.id);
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
  const parked = new ParkedRuns(runtime);
  const toolList = new ToolList(runtime);
  debug?.("server", "Serving MCP on stdio");
  const connection = serveEitherEra(({ era }) => {
    const revision = era === "modern" ? "2026-07-28 or later" : "older than 2026-07-28";
    debug?.("server", `The client's protocol is ${revision}`);
    const server = createServer({
      runtime,
      parked,
      toolList,
      era,
      caller: ANONYMOUS_CLIENT,
      announces: true,
      streams: true,
    });
    const announce = (): void => {
      server.sendToolListChanged().catch(
        logFailure("server", "Cannot tell the client that the tools changed"),
      );
    };
    toolList.listeners.add(announce);
    server.onclose = () => {
      toolList.listeners.delete(announce);
    };
    return server;
  }, { transport, onerror: logSdkError });
  await transport.read();
  await Promise.all([connection.close(), parked.endAll()]);
}
