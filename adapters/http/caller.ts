/** Sends the requests of one domain: credentials, redirects, retries and a bound on concurrency. */
import { Semaphore, sleep } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { debug } from "../../lib/log/mod.ts";
import { fetchOnce, loggedFetch } from "../../lib/net/fetch.ts";
import type { CallContext, CallReport, Credentials, DomainConfig, Limits } from "../../src/adapter.ts";
import { VERSION } from "../../src/version.ts";
import type { HttpOptions } from "./options.ts";
import { redirected } from "./redirects.ts";
import { failureAfterWrite, networkError, retryAfterMs, statusError } from "./reply/failures.ts";
import { type Incoming, readResponse, replyHeaders, STREAM_ADVICE } from "./reply/response.ts";
import { readStream, type Streaming } from "./reply/stream.ts";
import type { Outgoing } from "./request/mod.ts";
import { percentEncode } from "./request/styles.ts";
import type * as cookies from "./cookies.ts";

const MAX_RETRIES = 3;
const TOKEN_RENEWED = "The token has been renewed since, so the call can be repeated.";
const FIRST_BACKOFF_MS = 100;
const MAX_REDIRECTS = 5;
/** A wait must leave this long for the request that follows it. */
const REQUEST_MARGIN_MS = 250;

/** What sending a request needs to know of its call. */
export interface Context extends Pick<CallContext, "deadline" | "access"> {
  report: Pick<CallReport, "note" | "ifStalled">;
  /** Set to read the reply as a stream. */
  stream?: Streaming;
  /** The script's own choice, which outranks an `Accept` in the config. */
  accept?: string;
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

/** Stands for a reply whose headers had not come when the time for `$stream` ended. */
function silence({ report, access }: Context): Incoming {
  const doubt = access.readOnly ? "" : " The request may or may not have taken effect.";
  report.note(
    `No reply had begun when the time for $stream ended; some servers send nothing before their first event.${doubt}`,
  );
  return { status: 0, headers: {}, body: [] };
}

export class HttpCaller {
  readonly #turns: Semaphore;
  readonly #headers: Record<string, string>;
  readonly #maxBytes: number;
  readonly #masked: boolean;
  readonly #keepsCookies: boolean;
  #cookies: Promise<cookies.Cookies> | undefined;

  constructor({ options, mask }: DomainConfig<HttpOptions>, limits: Limits) {
    this.#turns = new Semaphore(limits.maxConcurrentRequests);
    this.#headers = options?.headers ?? {};
    this.#keepsCookies = options?.cookies === true;
    this.#masked = Boolean(mask?.length);
    this.#maxBytes = limits.maxMessageBytes;
  }

  /** Resolves to a 2xx reply, and throws for any other. Only reads are ever sent twice. */
  async send(request: Outgoing, context: Context): Promise<Incoming> {
    const { deadline: { signal, remainingMs }, access } = context;
    let { credentials } = access;
    for (let attempt = 0;; attempt++) {
      const outcome = await this.#turns.run(
        () => this.#attempt(request, { ...context, access: { ...access, credentials } }),
        signal,
      );
      const reply = outcome instanceof CodedError ? undefined : outcome;
      if (reply && reply.status < 300) return reply;

      // Even when this call is not repeated, the next one should not use the refused token.
      const renewed = reply?.status === 401 && !attempt && await credentials.renew?.();
      if (renewed) credentials = renewed;
      const advice = renewed ? TOKEN_RENEWED : credentials.advice;
      const error = outcome instanceof CodedError ? outcome : statusError(outcome, advice);
      const transient = reply ? reply.status === 429 || reply.status === 503 : error.details.retryable;
      const waitMs = renewed
        ? 0
        : (reply && retryAfterMs(reply)) ?? FIRST_BACKOFF_MS * 2 ** attempt * (0.75 + Math.random() / 2);
      if (
        !access.readOnly || !transient && !renewed || attempt >= MAX_RETRIES ||
        waitMs + REQUEST_MARGIN_MS > remainingMs()
      ) throw error;
      debug?.("http", `${request.shown}: trying again in ${Math.round(waitMs)} ms, after: ${error.message}`);
      await sleep(waitMs, signal);
    }
  }

  async #attempt(
    first: Outgoing,
    context: Context,
  ): Promise<Incoming | CodedError> {
    const { deadline, access, report, stream } = context;
    const { readOnly, credentials } = access;
    const signal = stream ? AbortSignal.any([deadline.signal, stream.until]) : deadline.signal;
    report.ifStalled(() => `No reply to ${first.shown} had begun. ${STREAM_ADVICE}`);
    let [request, home] = [first, true];
    const written = (): boolean => !readOnly && request.method !== first.method;
    try {
      for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
        home &&= request.url.origin === first.url.origin;
        const { url, shown: _, ...init } = this.#addCredentials(request, credentials, home);
        if (context.accept) init.headers.set("accept", context.accept);
        const jar = home && this.#keepsCookies ? await this.#jar() : undefined;
        const cookie = [jar?.headerFor(url, access), init.headers.get("cookie")].filter(Boolean).join("; ");
        if (cookie) init.headers.set("cookie", cookie);
        const response = await (readOnly ? loggedFetch : fetchOnce)(url, {
          ...init,
          signal,
          redirect: "manual",
        });
        jar?.keep(response, url, access);
        if (![301, 302, 303, 307, 308].includes(response.status) || !response.headers.has("location")) {
          const reply = await this.#read(response, context);
          if (reply.status >= 300 && written()) throw statusError(reply);
          return reply;
        }
        await response.body?.cancel();
        request = redirected(request, response);
      }
      throw new CodedError("UPSTREAM_ERROR", `the API redirected more than ${MAX_REDIRECTS} times`);
    } catch (error) {
      deadline.signal.throwIfAborted();
      if (signal.aborted) return silence(context);
      const failure = error instanceof CodedError ? error : networkError(error, request.url);
      return written() ? failureAfterWrite(failure) : failure;
    }
  }

  // By URL, so that its package is downloaded only by those who keep cookies.
  #jar(): Promise<cookies.Cookies> {
    this.#cookies ??= import(import.meta.resolve("./cookies.ts")).then(({ Cookies }: typeof cookies) =>
      new Cookies()
    );
    return this.#cookies;
  }

  async #read(response: Response, { stream, report }: Context): Promise<Incoming> {
    if (!stream || !response.ok) {
      return await readResponse(response, { ...report, maxBytes: this.#maxBytes, masked: this.#masked });
    }
    return {
      status: response.status,
      headers: replyHeaders(response),
      body: await readStream(response, stream),
    };
  }

  /** Adds what the config supplies, over any argument of the same name, but only at the API's own origin. */
  #addCredentials(request: Outgoing, credentials: Credentials, home: boolean): Outgoing {
    const headers = new Headers([["user-agent", `codemode-x/${VERSION}`]]);
    const configured = home ? { ...this.#headers, ...credentials.headers } : {};
    for (const [name, value] of [...request.headers, ...Object.entries(configured)]) {
      try {
        headers.set(
          name,
          name.toLowerCase() === "cookie" && headers.has(name) ? `${value}; ${headers.get(name)}` : value,
        );
      } catch (error) {
        if (!(error instanceof TypeError)) throw error;
        // The error is not kept as the cause, because it quotes the value.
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
