/** The HTTP server: its routes, its guards in their order, and how it stops. */
import { sleep, within } from "../../../lib/async.ts";
import { messageOf } from "../../../lib/errors.ts";
import type { Runtime } from "../../runtime.ts";
import { Callers } from "./callers.ts";
import { Endpoint } from "./endpoint.ts";
import { guardOrigin, preflight, type Reach, withCors } from "./origins.ts";
import { refusal } from "./refusal.ts";

export interface HttpOptions extends Reach {
  port: number;
  token?: string;
}

export interface HttpServer {
  url: string;
  /** Refuses new requests, and resolves once the running ones have been answered. */
  drain(): Promise<void>;
}

/** A stopping server answers 503 for this long, so that a load balancer learns of it before connections fail. */
const NOTICE_MS = 1_000;

export function serveHttp(runtime: Runtime, options: HttpOptions): HttpServer {
  const { cors = [], auth } = runtime.project.http ?? {};
  const callers = new Callers(options.token, auth);
  const endpoint = new Endpoint(runtime);
  let draining = false;

  function health(): Response {
    const count = (status: string): number =>
      runtime.catalog.domains.filter((domain) => domain.status === status).length;
    const domains = { ready: count("ready"), loading: count("loading"), failed: count("failed") };
    return Response.json({ status: draining ? "draining" : "ok", domains }, { status: draining ? 503 : 200 });
  }

  async function route(request: Request): Promise<Response> {
    const path = URL.parse(request.url)?.pathname ?? "";
    // Open to all, because health checkers send no token and use the replica's address as the Host.
    if (path === "/health" && /^(GET|HEAD)$/.test(request.method)) return health();
    const early = guardOrigin(request, options, cors) ?? preflight(request, cors) ??
      callers.metadata(request, path);
    if (early) return early;
    const caller = await callers.identify(request);
    if (caller instanceof Response) return caller;
    if (path !== "/mcp") return refusal(404, "The routes are POST /mcp and GET /health");
    if (request.method !== "POST") {
      return refusal(405, "This server is stateless: use POST", { allow: "POST" });
    }
    if (draining) return refusal(503, "The server is stopping; nothing was run", { "retry-after": "1" });
    return await endpoint.answer(request, caller);
  }

  const { host: hostname, port } = options;
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve(
      { hostname, port, onListen: () => {} },
      async (request) => withCors(await route(request), request, cors),
    );
  } catch (error) {
    throw new Error(
      `Cannot listen on ${hostname}:${port}: ${messageOf(error)}; choose another --port or --host`,
    );
  }
  runtime.ownPorts.push(server.addr.port);
  const inUrl = hostname.includes(":") ? `[${hostname}]` : hostname;
  return {
    url: `http://${inUrl}:${server.addr.port}/mcp`,
    async drain(): Promise<void> {
      draining = true;
      await Promise.all([sleep(NOTICE_MS), endpoint.stop()]);
      const { timeout, startupMs } = runtime.project.limits;
      await within(server.shutdown(), Math.min(2 * timeout + startupMs, 2 ** 31 - 1), () => {});
      await endpoint.stop();
    },
  };
}
