/** Sends the requests of one domain: credentials, redirects, retries and a bound on concurrency. */
import { Semaphore, sleep } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { fetchOnce } from "../../lib/net/fetch.ts";
import type { CallContext, Credentials, DomainConfig, Limits } from "../../src/adapter.ts";
import { VERSION } from "../../src/version.ts";
import { failureAfterWrite, networkError, retryAfterMs, statusError } from "./failures.ts";
import type { Outgoing } from "./request.ts";
import { type Incoming, readResponse } from "./response.ts";
import { percentEncode } from "./styles.ts";

const MAX_RETRIES = 3;
const FIRST_BACKOFF_MS = 100;
const MAX_REDIRECTS = 5;
/** A wait must leave this long for the request that follows it. */
const REQUEST_MARGIN_MS = 250;

type Context = Pick<CallContext, "signal" | "readOnly" | "credentials" | "remainingMs">;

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

/**
 * Where a redirect leads. Another origin gets no header of ours and no body: either may hold a credential.
 *
 * Only a 307 or 308 says that a write was not carried out. `fetch` would repeat a DELETE at the page that a 302
 * names, and turn a POST that met a 301 into a GET, whose reply would pass for the write's.
 */
function redirected(request: Outgoing, { status, headers }: Response): Outgoing {
  const url = URL.parse(headers.get("location")!, request.url);
  const safe = /^(GET|HEAD)$/.test(request.method);
  const asGet = !safe && (status === 302 || status === 303);
  const foreign = url?.origin !== request.url.origin;
  if (!url || !/^https?:$/.test(url.protocol) || !safe && !asGet && (foreign || status === 301)) {
    const target = url?.host ? url.origin + url.pathname : "no valid URL";
    throw new CodedError(
      "UPSTREAM_ERROR",
      `HTTP ${status} redirects to ${target}, where this request may not follow`,
      { status, hint: "If the API has moved, the user should update the domain's baseUrl or spec." },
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
    const written = (): boolean => !readOnly && request.method !== first.method;
    try {
      for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
        home &&= request.url.origin === first.url.origin;
        const { url, ...init } = this.#dress(request, credentials, home);
        const response = await (readOnly ? fetch : fetchOnce)(url, { ...init, signal, redirect: "manual" });
        if (![301, 302, 303, 307, 308].includes(response.status) || !response.headers.has("location")) {
          const reply = await readResponse(response, this.#maxBytes);
          if (reply.status >= 300 && written()) throw statusError(reply);
          return reply;
        }
        await response.body?.cancel();
        request = redirected(request, response);
      }
      throw new CodedError("UPSTREAM_ERROR", `the API redirected more than ${MAX_REDIRECTS} times`);
    } catch (error) {
      signal.throwIfAborted();
      const failure = error instanceof CodedError ? error : networkError(error, request.url);
      return written() ? failureAfterWrite(failure) : failure;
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
