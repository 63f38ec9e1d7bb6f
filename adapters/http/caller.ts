/** Sends the requests of one domain: credentials, redirects, retries and a bound on concurrency. */
import { STATUS_CODES } from "node:http";
import { Semaphore, sleep } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { fetchOnce, networkFailure } from "../../lib/fetch.ts";
import type { CallContext, Credentials, DomainConfig, Limits } from "../../src/adapter.ts";
import { VERSION } from "../../src/version.ts";
import type { Outgoing } from "./request.ts";
import { type Incoming, readResponse } from "./response.ts";
import { percentEncode } from "./styles.ts";

const MAX_RETRIES = 3;
const FIRST_BACKOFF_MS = 100;
const MAX_REDIRECTS = 5;
/** A wait must leave this long for the request that follows it. */
const REQUEST_MARGIN_MS = 250;

type Context = Pick<CallContext, "signal" | "readOnly" | "credentials" | "remainingMs">;

function retryAfterMs({ headers }: Incoming): number | undefined {
  const text = headers["retry-after"];
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return isNaN(ms) ? undefined : Math.max(ms, 0);
}

function statusError(reply: Incoming): CodedError {
  const { status, body } = reply;
  const wait = retryAfterMs(reply);
  const hint = wait !== undefined
    ? `The API asks for a wait of ${Math.ceil(wait / 1000)} s.`
    : status === 401
    ? "The API refused the credentials; the user should check this domain's auth."
    : undefined;
  const retryable = [408, 429, 502, 503, 504].includes(status);
  return new CodedError("UPSTREAM_ERROR", `HTTP ${status} ${STATUS_CODES[status] ?? ""}`.trim(), {
    status,
    body,
    retryable,
    hint,
  });
}

function networkError(error: unknown, url: URL, readOnly: boolean): CodedError {
  const { reason, connected } = networkFailure(error);
  if (!connected) {
    const hint = "Nothing was sent. The user should check that the API is running, and the domain's baseUrl.";
    return new CodedError("UNAVAILABLE", `cannot reach ${url.origin} (${reason})`, { retryable: true, hint });
  }
  const hint = readOnly
    ? undefined
    : "The write may or may not have taken effect; check before repeating it.";
  return new CodedError("UPSTREAM_ERROR", `the connection to ${url.origin} failed (${reason})`, {
    retryable: readOnly,
    hint,
  });
}

/** The URL with these query keys set, or removed where the value is `undefined`. Other pairs stay as encoded. */
function withQuery(url: URL, query: [string, string | undefined][]): URL {
  if (!query.length) return url;
  const kept = url.search.slice(1).split("&").filter((pair) =>
    pair && !query.some(([key]) => new URLSearchParams(pair).has(key))
  );
  const added = query.flatMap(([key, value]) =>
    value === undefined ? [] : `${percentEncode(key)}=${percentEncode(value)}`
  );
  return Object.assign(new URL(url), { search: [...kept, ...added].join("&") });
}

/** Where a redirect leads. Another origin gets no header of ours and no body: either may hold a credential. */
function redirected(request: Outgoing, { status, headers }: Response): Outgoing {
  const url = URL.parse(headers.get("location")!, request.url);
  const asGet = status === 303 && request.method !== "HEAD" || status < 303 && request.method === "POST";
  const foreign = url?.origin !== request.url.origin;
  if (!url || !/^https?:$/.test(url.protocol) || foreign && !asGet && !/^(GET|HEAD)$/.test(request.method)) {
    throw new CodedError(
      "UPSTREAM_ERROR",
      `HTTP ${status} redirects to ${url?.origin ?? "no valid URL"}, where this request may not follow`,
      {
        status,
        hint: "If the API has moved, the user should update the domain's baseUrl.",
      },
    );
  }
  const kept = [...request.headers].filter(([name]) =>
    foreign ? name === "accept" : !asGet || name !== "content-type"
  );
  return {
    method: asGet ? "GET" : request.method,
    url,
    headers: new Headers(kept),
    body: asGet ? undefined : request.body,
  };
}

export class Caller {
  readonly #turns: Semaphore;
  readonly #headers: Record<string, string>;
  readonly #maxBytes: number;

  constructor({ options }: DomainConfig, limits: Limits) {
    this.#turns = new Semaphore(limits.maxConcurrentRequests);
    this.#headers = options?.headers ?? {};
    this.#maxBytes = limits.maxMessageBytes;
  }

  /** Resolves to a 2xx reply, and throws for any other. Only reads are ever sent twice. */
  async send(request: Outgoing, context: Context): Promise<Incoming> {
    const { signal, readOnly } = context;
    let { credentials } = context;
    for (let attempt = 0;; attempt++) {
      const outcome = await this.#turns.run(
        () => this.#attempt(request, { ...context, credentials }),
        signal,
      );
      const reply = outcome instanceof CodedError ? undefined : outcome;
      if (reply && reply.status < 300) return reply;
      const error = outcome instanceof CodedError ? outcome : statusError(outcome);

      // Even when this call is not repeated, the next one should not use the refused token.
      const renewed = reply?.status === 401 && !attempt && await credentials.renew?.();
      if (renewed) credentials = renewed;
      const transient = reply ? reply.status === 429 || reply.status === 503 : error.details.retryable;
      const waitMs = renewed
        ? 0
        : (reply && retryAfterMs(reply)) ?? FIRST_BACKOFF_MS * 2 ** attempt * (0.75 + Math.random() / 2);
      if (
        !readOnly || !transient && !renewed || attempt >= MAX_RETRIES ||
        waitMs + REQUEST_MARGIN_MS > context.remainingMs()
      ) throw error;
      await sleep(waitMs, signal);
    }
  }

  async #attempt(
    first: Outgoing,
    { signal, readOnly, credentials }: Context,
  ): Promise<Incoming | CodedError> {
    let [request, home] = [first, true];
    try {
      for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
        home &&= request.url.origin === first.url.origin;
        const { url, ...init } = this.#dress(request, credentials, home);
        const response = await (readOnly ? fetch : fetchOnce)(url, { ...init, signal, redirect: "manual" });
        if (![301, 302, 303, 307, 308].includes(response.status) || !response.headers.has("location")) {
          return await readResponse(response, this.#maxBytes);
        }
        await response.body?.cancel();
        request = redirected(request, response);
      }
      return new CodedError("UPSTREAM_ERROR", `the API redirected more than ${MAX_REDIRECTS} times`);
    } catch (error) {
      signal.throwIfAborted();
      return error instanceof CodedError ? error : networkError(error, request.url, readOnly);
    }
  }

  /** Adds what the config supplies, over any argument of the same name, but only at the API's own origin. */
  #dress(request: Outgoing, credentials: Credentials, home: boolean): Outgoing {
    const headers = new Headers([["user-agent", `codemode-x/${VERSION}`]]);
    for (
      const [name, value] of [
        ...request.headers,
        ...Object.entries(home ? { ...this.#headers, ...credentials.headers } : {}),
      ]
    ) {
      try {
        headers.set(
          name,
          name.toLowerCase() === "cookie" && headers.has(name) ? `${value}; ${headers.get(name)}` : value,
        );
      } catch {
        throw new CodedError(
          "UNAVAILABLE",
          `the header "${name}" has a name or value that HTTP does not allow`,
          {
            hint: "The user should check auth and options.headers for line breaks and non-Latin characters.",
          },
        );
      }
    }
    // A redirect often carries the query along, and with it any secret that was in it.
    const carried = [...request.url.searchParams].filter(([, value]) => !home && credentials.reveals(value));
    const url = withQuery(
      request.url,
      home ? Object.entries(credentials.query) : carried.map(([key]) => [key, undefined]),
    );
    return { ...request, headers, url };
  }
}
