/** Answers `POST /mcp`, for clients of either era. There are no sessions. */
import {
  createMcpHandler,
  InMemoryServerEventBus,
  isLegacyRequest,
  type McpHttpHandler,
  ProtocolErrorCode,
  type Server,
  WebStandardStreamableHTTPServerTransport,
} from "../../../deps/mcp_server.ts";
import { messageOf } from "../../../lib/errors.ts";
import { objectOf } from "../../../lib/json.ts";
import { debug } from "../../../lib/log/mod.ts";
import { readBody } from "../../../lib/net/body.ts";
import type { Caller } from "../../privacy/caller.ts";
import type { Runtime } from "../../runtime.ts";
import { ParkedRuns } from "../parked.ts";
import { createServer, logSdkError, type Serving } from "../server.ts";
import { ToolList } from "../tool_list.ts";
import { refusal } from "./refusal.ts";

/** "auto" is plain JSON, unless there is progress to send first. */
type Mode = "auto" | "json" | "sse";

const CLIENT_HUNG_UP = 499;

/** Chooses how to answer, by the request's `Accept`. Only a client that names event streams is taken to read them. */
function modeFor(accept: string): Mode | undefined {
  const takesJson = /application\/(json|\*)|\*\/\*/i.test(accept);
  if (/text\/event-stream/i.test(accept)) return takesJson ? "auto" : "sse";
  return takesJson ? "json" : undefined;
}

export class Endpoint {
  readonly #parked: ParkedRuns;
  readonly #toolList: ToolList;
  readonly #bus = new InMemoryServerEventBus();
  readonly #handlers = new Map<Mode, McpHttpHandler>();
  readonly #callers = new WeakMap<Request, Caller>();
  readonly #stopping = new AbortController();

  constructor(readonly runtime: Runtime) {
    this.#parked = new ParkedRuns(runtime);
    this.#toolList = new ToolList(runtime);
    this.#toolList.listeners.add(() => this.#handlers.values().next().value?.notify.toolsChanged());
  }

  async answer(given: Request, caller: Caller): Promise<Response> {
    const mode = modeFor(given.headers.get("accept") || "*/*");
    if (!mode) return refusal(406, "Accept application/json, text/event-stream or both");
    // This is enough for the longest script, even with every character escaped.
    const maxBytes = 6 * this.runtime.project.limits.maxCodeChars + 65_536;
    const bytes = await readBody(given, maxBytes);
    if (!bytes) return refusal(413, `The body is over ${maxBytes} bytes; send a shorter script`);
    let parsedBody: unknown;
    try {
      parsedBody = JSON.parse(new TextDecoder().decode(bytes));
    } catch (error) {
      // The parser's message quotes the body, so it is kept out of the log.
      return refusal(400, `Cannot parse the body: ${messageOf(error)}`, {
        code: ProtocolErrorCode.ParseError,
        logAs: `its body of ${bytes.length} bytes is not JSON`,
      });
    }

    // A subscription has no end of its own, and would keep a stopping server up.
    const subscribes = objectOf(parsedBody).method === "subscriptions/listen";
    const signal = subscribes ? AbortSignal.any([given.signal, this.#stopping.signal]) : given.signal;
    const request = new Request(given.url, { method: "POST", headers: given.headers, signal });
    // The SDK insists on both types, whichever it is going to use. The caller's token has no further use.
    request.headers.set("accept", "application/json, text/event-stream");
    request.headers.delete("authorization");
    const response = await isLegacyRequest(request, parsedBody)
      ? await this.#answerLegacy(request, parsedBody, mode, caller)
      : await this.#answerModern(request, parsedBody, mode, caller);
    if (response.status === CLIENT_HUNG_UP) {
      debug?.("server", "The client hung up, which cancels its request");
    } else if (!response.ok) debug?.("server", `The MCP SDK refused a request with HTTP ${response.status}`);
    return response;
  }

  /** Ends what would otherwise wait for a client: subscriptions, and parked runs. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#parked.endAll();
  }

  #server(era: Serving["era"], mode: Mode, caller: Caller): Server {
    const shared = { runtime: this.runtime, parked: this.#parked, toolList: this.#toolList };
    return createServer({ ...shared, era, caller, announces: era === "modern", streams: mode !== "json" });
  }

  #handler(mode: Mode): McpHttpHandler {
    return this.#handlers.getOrInsertComputed(mode, () =>
      createMcpHandler(({ requestInfo }) => {
        // Serving the request as an anonymous client would skip the user's scopes.
        if (!this.#callers.has(requestInfo!)) throw new Error("The request's caller is unknown");
        return this.#server("modern", mode, this.#callers.get(requestInfo!)!);
      }, { legacy: "reject", responseMode: mode, bus: this.#bus, logger: {}, onerror: logSdkError }));
  }

  #answerModern(request: Request, parsedBody: unknown, mode: Mode, caller: Caller): Promise<Response> {
    this.#callers.set(request, caller);
    return this.#handler(mode).fetch(request, { parsedBody });
  }

  // The SDK's own fallback always answers with an event stream, and these clients have always had plain JSON.
  async #answerLegacy(
    request: Request,
    parsedBody: unknown,
    mode: Mode,
    caller: Caller,
  ): Promise<Response> {
    const wantsProgress = "progressToken" in objectOf(objectOf(objectOf(parsedBody).params)._meta);
    const streams = mode === "sse" || (mode === "auto" && wantsProgress);
    const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: !streams });
    const server = this.#server("legacy", mode, caller);
    await server.connect(transport);
    const gone = Promise.withResolvers<Response>();
    // Closing the server cancels its run: with no session, hanging up is how a client cancels.
    const hangUp = async (): Promise<void> => {
      await server.close();
      gone.resolve(new Response(null, { status: CLIENT_HUNG_UP }));
    };
    if (request.signal.aborted) hangUp();
    request.signal.addEventListener("abort", hangUp);
    return await Promise.race([transport.handleRequest(request, { parsedBody }), gone.promise]);
  }
}
