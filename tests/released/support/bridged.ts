/** An MCP server to bridge. Run as a program, it serves stdio. */
import { once } from "node:events";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { Server } from "npm:@modelcontextprotocol/sdk@1.32.3/server/index.js";
import { SSEServerTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/server/sse.js";
import { StdioServerTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/server/stdio.js";
import { StreamableHTTPServerTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/server/streamableHttp.js";
import { CallToolRequestSchema, ListToolsRequestSchema } from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
import { PNG } from "./samples.ts";

export const BRIDGED_PROGRAM = fileURLToPath(import.meta.url);

const text = (value) => ({ content: [{ type: "text", text: value }] });
const read = (run) => ({ annotations: { readOnlyHint: true }, run });

function createMcpServer() {
  const capabilities = { tools: { listChanged: true } };
  const server = new Server({ name: "bridged", version: "1" }, { capabilities });
  const waits = { started: 0, cancelled: 0 };
  const tools = {
    "echo-args": read((args) => text(JSON.stringify(args))),
    get_text: read(() => text("plain words")),
    get_structure: read(() => ({ ...text('{"n":1}'), structuredContent: { n: 1 } })),
    get_image: read(() => ({ content: [{ type: "image", mimeType: "image/png", data: PNG }] })),
    get_failure: read(() => ({ ...text("Not today"), isError: true })),
    get_process: read(() => text(JSON.stringify({ args: Deno.args, cwd: Deno.cwd() }))),
    get_variable: read(({ name }) => text(JSON.stringify({ value: Deno.env.get(name) ?? null }))),
    get_waits: read(() => text(JSON.stringify(waits))),
    wait: read((_, signal) => {
      waits.started++;
      signal.addEventListener("abort", () => waits.cancelled++);
      return new Promise(() => {});
    }),
    grow: read(async () => {
      tools.get_new = read(() => text("new"));
      await server.sendToolListChanged();
      return text("grown");
    }),
    die: read(() => Deno.exit(7)),
    send_preview: read(() => text("previewed")),
    get_and_forget: { annotations: { destructiveHint: true }, run: () => text("forgotten") },
    send_mail: { run: () => text("sent") },
  };
  server.setRequestHandler(ListToolsRequestSchema, () => ({
    tools: Object.entries(tools).map(([name, { annotations }]) => ({
      name,
      annotations,
      inputSchema: { type: "object" },
    })),
  }));
  server.setRequestHandler(
    CallToolRequestSchema,
    ({ params }, { signal }) => tools[params.name].run(params.arguments, signal),
  );
  return server;
}

/** Serves Streamable HTTP at `/mcp` and the older SSE transport at `/sse`, to callers with this bearer token. */
export async function remoteBridged(token) {
  const streams = new Map();
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://127.0.0.1");
    const route = `${request.method} ${pathname}`;
    if (request.headers.authorization !== `Bearer ${token}`) {
      response.writeHead(401).end();
    } else if (route === "POST /mcp") {
      const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
      await createMcpServer().connect(transport);
      await transport.handleRequest(request, response);
    } else if (route === "GET /sse") {
      const transport = new SSEServerTransport("/messages", response);
      streams.set(transport.sessionId, transport);
      await createMcpServer().connect(transport);
    } else if (route === "POST /messages") {
      await streams.get(searchParams.get("sessionId")).handlePostMessage(request, response);
    } else {
      response.writeHead(405).end();
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

if (import.meta.main) await createMcpServer().connect(new StdioServerTransport());
