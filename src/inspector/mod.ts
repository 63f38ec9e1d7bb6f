/** The inspector's server: its guards, and the stream that keeps a page up to date. */
import { timingSafeEqual } from "node:crypto";
import { messageOf } from "../../lib/errors.ts";
import { objectOf, own, parseOrText } from "../../lib/json.ts";
import { answerUncaught, messageOrInternal } from "../../lib/log/internal_error.ts";
import { debug } from "../../lib/log/mod.ts";
import { readBody } from "../../lib/net/body.ts";
import { definitionTokens } from "../mcp/describe.ts";
import type { Runtime } from "../runtime.ts";
import { asset } from "./assets.ts";
import { History } from "./history.ts";
import { PendingApprovals } from "./pending_approvals.ts";
import type { Overview } from "./protocol.ts";
import { register } from "./registry.ts";
import { Routes } from "./routes.ts";

export interface Inspector extends AsyncDisposable {
  /** The page's address, with the token in it. */
  url: string;
}

const PUSH_MS = 100;
const WHILE_RUNNING_MS = 300;
const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "x-frame-options": "DENY",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-store",
};

const encoder = new TextEncoder();

function refusal(status: number, error: string): Response {
  debug?.("server", `The inspector refused a request with HTTP ${status}: ${error}`);
  return Response.json({ error }, { status });
}

class Site {
  readonly token = crypto.getRandomValues(new Uint8Array(24)).toHex();
  readonly #history: History;
  readonly #approvals: PendingApprovals;
  readonly #routes: Routes;
  readonly #pages = new Set<ReadableStreamDefaultController<Uint8Array>>();
  #pushing: ReturnType<typeof setTimeout> | undefined;
  #revision = 0;
  #definitionTokens: number | undefined;

  constructor(readonly runtime: Runtime, readonly command: string) {
    const changed = (): void => this.#pushSoon();
    this.#history = new History(runtime.secrets, changed);
    this.#approvals = new PendingApprovals(runtime.secrets, changed);
    this.#routes = new Routes(runtime, this.#history, this.#approvals, changed);
    runtime.secrets.keep(this.token);
    runtime.listeners.add(() => {
      this.#revision++;
      this.#definitionTokens = undefined;
      changed();
    });
    runtime.observers.add(this.#history);
    runtime.pageApprover = ({ id, caller }) =>
      this.#approvals.approver({ run: id, origin: caller.origin }, runtime.project.limits.approvalMs);
  }

  async answer(request: Request, port: number): Promise<Response> {
    const host = request.headers.get("host");
    const origin = request.headers.get("origin");
    // A page of another site can reach this port, under its own name or from its own origin.
    if (host !== `127.0.0.1:${port}` && host !== `localhost:${port}`) {
      return refusal(403, "This Host is not allowed");
    }
    if (origin !== null && origin !== `http://${host}`) return refusal(403, "This Origin is not allowed");
    const { pathname } = new URL(request.url);
    const file = request.method === "GET" ? await asset(pathname) : undefined;
    if (file) return file;
    if (!this.#hasToken(request)) return refusal(401, 'Open the address that "codemode-x inspect" prints');
    if (pathname === "/api/events") return this.#events();
    const route = own(this.#routes.all, pathname.replace("/api/", ""));
    if (!route || request.method !== "POST") return refusal(404, "There is no such route");
    const bytes = await readBody(request, 6 * this.runtime.project.limits.maxCodeChars + 65_536);
    if (!bytes) return refusal(413, "That is too long (executor.maxCodeChars)");
    try {
      const result = await route(objectOf(parseOrText(new TextDecoder().decode(bytes))), request.signal);
      return new Response(this.runtime.secrets.toJson(result ?? {}), {
        headers: { "content-type": "application/json" },
      });
    } catch (error) {
      const message = messageOrInternal(error, `answering the inspector's ${pathname}`);
      return refusal(400, this.runtime.secrets.redactText(message));
    }
  }

  close(): void {
    this.runtime.observers.remove(this.#history);
    this.runtime.pageApprover = undefined;
    for (const page of this.#pages) page.close();
    this.#pages.clear();
    this.#approvals.close();
    clearTimeout(this.#pushing);
  }

  #hasToken({ headers }: Request): boolean {
    const given = encoder.encode(headers.get("authorization") ?? "");
    const wanted = encoder.encode(`Bearer ${this.token}`);
    return given.length === wanted.length && timingSafeEqual(given, wanted);
  }

  #overview(): Uint8Array {
    const { project, catalog: { domains }, secrets } = this.runtime;
    this.#definitionTokens ??= definitionTokens(this.runtime);
    const scriptDomains = domains.filter(({ source, writable }) => writable && source?.scripting?.scriptOf);
    const overview: Overview = {
      name: project.sdkName,
      command: this.command,
      languages: project.limits.languages,
      definitionTokens: this.#definitionTokens,
      revision: this.#revision,
      totals: this.#history.totals,
      runs: this.#history.runs,
      approvals: this.#approvals.all,
      domains: domains.map((domain) => this.#routes.summary(domain)),
      scriptDomains: scriptDomains.map(({ name }) => name),
    };
    return encoder.encode(`${secrets.toJson(overview)}\n`);
  }

  /** Streams a line of JSON for each change. A page counts as open for as long as it reads this stream. */
  #events(): Response {
    const closed = this.#approvals.pageOpened();
    let page: ReadableStreamDefaultController<Uint8Array>;
    const lines = new ReadableStream<Uint8Array>({
      start: (controller) => {
        page = controller;
        this.#pages.add(page);
        page.enqueue(this.#overview());
        this.#pushSoon();
      },
      cancel: () => {
        this.#pages.delete(page);
        closed();
      },
    });
    return new Response(lines, { headers: { "content-type": "application/x-ndjson" } });
  }

  #pushSoon(ms = PUSH_MS): void {
    if (!this.#pages.size) return;
    this.#pushing ??= setTimeout(() => {
      this.#pushing = undefined;
      const line = this.#overview();
      // A page that has fallen behind gets a later line instead.
      const ready = this.#pages.values().filter(({ desiredSize }) => desiredSize! > 0).toArray();
      for (const page of ready) page.enqueue(line);
      if (this.#history.isBusy || ready.length < this.#pages.size) this.#pushSoon(WHILE_RUNNING_MS);
    }, ms);
  }
}

/**
 * Serves the page on loopback, and lets `inspect` find it. `command` names the command that this process is running.
 */
export async function serveInspector(
  runtime: Runtime,
  { command, port = 0 }: { command: string; port?: number },
): Promise<Inspector> {
  const site = new Site(runtime, command);
  const stopping = new AbortController();
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve(
      { hostname: "127.0.0.1", port, signal: stopping.signal, onListen() {}, onError: answerUncaught },
      async (request) => {
        const response = await site.answer(request, server.addr.port);
        for (const [name, value] of Object.entries(HEADERS)) response.headers.set(name, value);
        return response;
      },
    );
  } catch (error) {
    site.close();
    throw new Error(
      `Cannot serve the inspector on port ${port}: ${messageOf(error)}; choose another --port`,
      { cause: error },
    );
  }
  runtime.ownPorts.push(server.addr.port);
  debug?.("server", `Serving the inspector on port ${server.addr.port}`);
  // The token follows the #, because a browser sends that part of an address to nobody.
  const url = `http://127.0.0.1:${server.addr.port}/#token=${site.token}`;
  let entry: AsyncDisposable | undefined;
  try {
    entry = await register(runtime.project.file!, { url, command, pid: Deno.pid, startedAt: Date.now() });
  } catch (error) {
    const reason = messageOrInternal(error, "registering the inspector");
    console.error(`"codemode-x inspect" will not find this server: ${reason}`);
  }
  return {
    url,
    async [Symbol.asyncDispose](): Promise<void> {
      site.close();
      stopping.abort();
      await entry?.[Symbol.asyncDispose]();
    },
  };
}
