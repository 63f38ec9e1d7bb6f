import { Protocol, type RequestHandlerExtra } from "../../deps/mcp_server.ts";
import {
  CallToolRequestSchema,
  type CallToolResult,
  type ClientCapabilities,
  ElicitResultSchema,
  ErrorCode,
  InitializeRequestSchema,
  LATEST_PROTOCOL_VERSION,
  ListToolsRequestSchema,
  McpError,
  type ServerNotification,
  type ServerRequest,
  type ServerResult,
  SUPPORTED_PROTOCOL_VERSIONS,
} from "../../deps/mcp_types.ts";
import type { JsonObject } from "../../lib/json.ts";
import type { Approver } from "../run/approvals.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import { VERSION } from "../version.ts";
import { instructions, toolDefinitions } from "./describe.ts";

type Extra = RequestHandlerExtra<ServerRequest, ServerNotification>;

/** How long after start-up `tools/list` waits for domains, in case the whole SDK fits in a description. */
const LIST_PATIENCE_MS = 1_500;

/**
 * The SDK's protocol core. Its own `Server` adds checks for features that we do not have, and a JSON Schema
 * validator that doubles the time the SDK takes to load.
 */
class Server extends Protocol<ServerRequest, ServerNotification, ServerResult> {
  protected assertCapabilityForMethod(): void {}
  protected assertNotificationCapability(): void {}
  protected assertRequestHandlerCapability(): void {}
  protected assertTaskCapability(): void {}
  protected assertTaskHandlerCapability(): void {
    throw new McpError(ErrorCode.MethodNotFound, "This server does not run tasks; call the tool directly");
  }
}

function refusal(message: string): Reply {
  return { text: `INVALID_ARGUMENTS: ${message}`, isError: true, images: [] };
}

function search(runtime: Runtime, { query, domain, limit }: JsonObject): Promise<Reply> | Reply {
  const [words, only, hits] = [query ?? "", domain ?? "", Number(limit ?? 0)];
  if (typeof words !== "string" || typeof only !== "string" || !(hits >= 0)) {
    return refusal(
      "cmx_search takes { query: string, domain?: string, limit?: number }, with a limit of 0 or more",
    );
  }
  return runtime.search({ query: words, domain: only, limit: Math.floor(hits) });
}

function askClient(extra: Extra, waitMs: number): Approver {
  return async ({ method, message, signal }) => {
    const always = {
      type: "boolean",
      title: `Allow ${method} for the rest of this run`,
      default: false,
    } as const;
    const { action, content } = await extra.sendRequest(
      {
        method: "elicitation/create",
        params: { message, requestedSchema: { type: "object", properties: { always } } },
      },
      ElicitResultSchema,
      // The run enforces the wait; this only keeps the SDK's own 60 seconds from ending it early.
      { signal, timeout: Math.min(waitMs + 1_000, 2 ** 31 - 1) },
    );
    return action === "accept" && content?.always === true ? "always" : action;
  };
}

function reportProgress({ _meta, sendNotification }: Extra): ((message: string) => void) | undefined {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let progress = 0;
  return (message) =>
    void sendNotification({
      method: "notifications/progress",
      params: { progressToken, progress: ++progress, message },
    }).catch(() => {});
}

/** Tells the client when the descriptions it was given are out of date. */
function announceChanges(server: Server, runtime: Runtime, listed: () => string | undefined): void {
  let announced: string | undefined;
  runtime.catalog.listeners.add(() => {
    if (listed() === undefined) return;
    const current = JSON.stringify(toolDefinitions(runtime));
    if (current !== listed() && current !== announced) {
      server.notification({ method: "notifications/tools/list_changed" }).catch(() => {});
    }
    announced = current;
  });
}

/** The MCP server for one connection. A `stateless` one answers a single request, and cannot send its own. */
export function createServer(runtime: Runtime, { stateless = false } = {}): Server {
  const server = new Server();
  let client: ClientCapabilities = {};
  server.setRequestHandler(InitializeRequestSchema, ({ params: { capabilities, protocolVersion } }) => {
    client = capabilities;
    return {
      protocolVersion: SUPPORTED_PROTOCOL_VERSIONS.includes(protocolVersion)
        ? protocolVersion
        : LATEST_PROTOCOL_VERSION,
      capabilities: { tools: stateless ? {} : { listChanged: true } },
      serverInfo: { name: "codemode-x", version: VERSION },
      instructions: instructions(runtime),
    };
  });
  let listed: string | undefined;
  if (!stateless) announceChanges(server, runtime, () => listed);

  server.setRequestHandler(ListToolsRequestSchema, async () => {
    await runtime.catalog.loaded(runtime.catalog.started + LIST_PATIENCE_MS - Date.now());
    const tools = toolDefinitions(runtime);
    listed = JSON.stringify(tools);
    return { tools };
  });

  function execute({ code }: JsonObject, extra: Extra): Promise<Reply> | Reply {
    if (typeof code !== "string") return refusal("cmx_execute takes { code: string }");
    const { elicitation } = client;
    const canAsk = elicitation && (elicitation.form || !elicitation.url);
    const approve = canAsk ? askClient(extra, runtime.project.limits.approvalMs) : undefined;
    return runtime.execute(code, { signal: extra.signal, approve, onProgress: reportProgress(extra) });
  }

  server.setRequestHandler(
    CallToolRequestSchema,
    async ({ params: { name, arguments: args = {} } }, extra): Promise<CallToolResult> => {
      if (name !== "cmx_search" && name !== "cmx_execute") {
        throw new McpError(
          ErrorCode.InvalidParams,
          `Unknown tool "${name}": the tools are cmx_search and cmx_execute`,
        );
      }
      const { text, images, isError } =
        await (name === "cmx_search" ? search(runtime, args) : execute(args, extra));
      const content = [
        { type: "text" as const, text },
        ...images.map((image) => ({ type: "image" as const, ...image })),
      ];
      return isError ? { content, isError } : { content };
    },
  );
  return server;
}
