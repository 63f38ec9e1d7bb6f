/** Runs the HTTP server: its routes, its guards in their order, and how it stops. */
import { sleep, within } from "../../../lib/async.ts";
import { messageOf } from "../../../lib/errors.ts";
import { answerUncaught } from "../../../lib/log/internal_error.ts";
import { debug } from "../../../lib/log/mod.ts";
import type { HttpConfig } from "../../config/types.ts";
import type { Runtime } from "../../runtime.ts";
import { Callers } from "./callers.ts";
import { Endpoint } from "./endpoint.ts";
import { guardOrigin, type HostNames, preflight, withCors } from "./origins.ts";
import { refusal } from "./refusal.ts";

export interface HttpOptions extends HostNames {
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
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Says for the log who may call the server. */
function describeAccess({ token, allowedHosts }: HttpOptions, { auth, cors = [] }: HttpConfig = {}): string {
  const callers: string[] = [];
  if (token) callers.push("holders of CMX_HTTP_TOKEN");
  if (auth) callers.push(`users of ${auth.issuer} with the audience ${auth.audience}`);
  const hosts = `further hosts: ${allowedHosts.join(", ") || "none"}`;
  const origins = `further origins: ${cors.join(", ") || "none"}`;
  return `to ${callers.join(" and ") || "callers without a token"}; ${hosts}; ${origins}`;
}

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
    // This route is open to all, because health checkers send no token and use the replica's address as the Host.
    if (path === "/health" && /^(GET|HEAD)$/.test(request.method)) return health();
    const early = guardOrigin(request, options, cors) ?? preflight(request, cors) ??
      callers.metadata(request, path);
    if (early) return early;
    const caller = await callers.identify(request);
    if (caller instanceof Response) return caller;
    if (path !== "/mcp") {
      return refusal(404, "The routes are POST /mcp and GET /health", { logAs: `there is no route ${path}` });
    }
    if (request.method !== "POST") {
      return refusal(405, "This server is stateless: use POST", {
        headers: { allow: "POST" },
        logAs: `it is a ${request.method}, and /mcp takes only POST`,
      });
    }
    if (draining) {
      return refusal(503, "The server is stopping; nothing was run", { headers: { "retry-after": "1" } });
    }
    return await endpoint.answer(request, caller);
  }

  const { host: hostname, port } = options;
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve(
      { hostname, port, onListen: () => {}, onError: answerUncaught },
      async (request) => withCors(await route(request), request, cors),
    );
  } catch (error) {
    throw new Error(
      `Cannot listen on ${hostname}:${port}: ${messageOf(error)}; choose another --port or --host`,
      { cause: error },
    );
  }
  runtime.ownPorts.push(server.addr.port);
  const inUrl = hostname.includes(":") ? `[${hostname}]` : hostname;
  const url = `http://${inUrl}:${server.addr.port}/mcp`;
  debug?.("server", `Serving MCP at ${url}, ${describeAccess(options, runtime.project.http)}`);
  return {
    url,
    async drain(): Promise<void> {
      draining = true;
      await Promise.all([sleep(NOTICE_MS), endpoint.stop()]);
      const { timeout, startupMs } = runtime.project.limits;
      const waitMs = Math.min(2 * timeout + startupMs, MAX_TIMER_MS);
      debug?.("server", `No longer listening; running requests have ${waitMs} ms to finish`);
      await within(server.shutdown(), waitMs, () => debug?.("server", "Not waiting for them any longer"));
      await endpoint.stop();
    },
  };
}
