/** Stateless Streamable HTTP: any replica can answer any request. */
import { createHash, timingSafeEqual } from "node:crypto";
import { WebStandardStreamableHTTPServerTransport } from "../../deps/mcp_http.ts";
import { sleep, within } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { objectOf } from "../../lib/json.ts";
import { readBody } from "../../lib/net/body.ts";
import type { Runtime } from "../runtime.ts";
import { createServer } from "./server.ts";

export interface HttpOptions {
  host: string;
  port: number;
  token?: string;
  /** Names, beyond this machine's, by which clients and browsers may reach the server. */
  allowedHosts: string[];
}

export interface HttpServer {
  url: string;
  /** Refuses new requests, and resolves once the running ones have been answered. */
  drain(): Promise<void>;
}

/** A stopping server answers 503 for this long, so that a load balancer learns of it before connections fail. */
const NOTICE_MS = 1_000;

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

function refuse(status: number, message: string, headers?: HeadersInit, code = -32000): Response {
  return Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status, headers });
}

function sameText(a: string, b: string): boolean {
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}

/** The refusal for a request that a web page may have been tricked into sending, or that lacks the token. */
function guard({ headers }: Request, { host, token, allowedHosts }: HttpOptions): Response | undefined {
  const allowed = (url: string): boolean => {
    const name = URL.parse(url)?.hostname;
    return name !== undefined && (isLoopback(name) || name === host || allowedHosts.includes(name));
  };
  for (
    const [header, url] of [["Host", `http://${headers.get("host")}`], ["Origin", headers.get("origin")]]
  ) {
    if (url !== null && !allowed(url)) {
      return refuse(
        403,
        `This ${header} is not allowed; add its name with --allow-host`,
      );
    }
  }
  if (token && !sameText(/^Bearer +(.*)$/i.exec(headers.get("authorization") ?? "")?.[1] ?? "", token)) {
    return refuse(401, 'Send "Authorization: Bearer <the value of CMX_HTTP_TOKEN>"', {
      "www-authenticate": "Bearer",
    });
  }
}

async function answer(request: Request, runtime: Runtime): Promise<Response> {
  // Room for the longest script, even with every character escaped.
  const maxBytes = 6 * runtime.project.limits.maxCodeChars + 65_536;
  const bytes = await readBody(request, maxBytes);
  if (!bytes) return refuse(413, `The body is over ${maxBytes} bytes; send a shorter script`);
  let parsedBody: unknown;
  try {
    parsedBody = JSON.parse(new TextDecoder().decode(bytes));
  } catch (error) {
    return refuse(400, `Cannot parse the body: ${messageOf(error)}`, {}, -32700);
  }
  // Progress needs a stream. Everything else is one plain response.
  const streams = "progressToken" in objectOf(objectOf(objectOf(parsedBody).params)._meta);
  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: !streams });
  const server = createServer(runtime, { stateless: true });
  await server.connect(transport);
  const gone = Promise.withResolvers<Response>();
  // Closing the server cancels its run: with no session, hanging up is how a client cancels.
  const hangUp = (): void =>
    void server.close().then(() => gone.resolve(new Response(null, { status: 499 })));
  if (request.signal.aborted) hangUp();
  request.signal.addEventListener("abort", hangUp);
  return await Promise.race([transport.handleRequest(request, { parsedBody }), gone.promise]);
}

export function serveHttp(runtime: Runtime, options: HttpOptions): HttpServer {
  let draining = false;

  function health(): Response {
    const count = (status: string): number =>
      runtime.catalog.domains.filter((domain) => domain.status === status).length;
    const domains = { ready: count("ready"), loading: count("loading"), failed: count("failed") };
    return Response.json({ status: draining ? "draining" : "ok", domains }, { status: draining ? 503 : 200 });
  }

  function route(request: Request): Promise<Response> | Response {
    const path = URL.parse(request.url)?.pathname;
    // Open to all, because health checkers send no token and use the replica's address as the Host.
    if (path === "/health" && /^(GET|HEAD)$/.test(request.method)) return health();
    const refusal = guard(request, options);
    if (refusal) return refusal;
    if (path !== "/mcp") return refuse(404, "The routes are POST /mcp and GET /health");
    if (request.method !== "POST") {
      return refuse(405, "This server is stateless: use POST", { allow: "POST" });
    }
    return draining
      ? refuse(503, "The server is stopping; nothing was run", { "retry-after": "1" })
      : answer(request, runtime);
  }

  const { host: hostname, port } = options;
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve({ hostname, port, onListen: () => {} }, route);
  } catch (error) {
    throw new Error(
      `Cannot listen on ${hostname}:${port}: ${messageOf(error)}; choose another --port or --host`,
    );
  }
  runtime.ownPort = server.addr.port;
  const inUrl = hostname.includes(":") ? `[${hostname}]` : hostname;
  return {
    url: `http://${inUrl}:${server.addr.port}/mcp`,
    async drain(): Promise<void> {
      draining = true;
      await sleep(NOTICE_MS);
      const { timeout, startupMs } = runtime.project.limits;
      await within(server.shutdown(), Math.min(2 * timeout + startupMs, 2 ** 31 - 1), () => {});
    },
  };
}
