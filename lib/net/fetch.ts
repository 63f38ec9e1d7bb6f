/** Every HTTP request that the server makes goes through this file, so that the log shows it. */
import { messageOf } from "../errors.ts";
import { debug, logOutcome } from "../log/mod.ts";

let unpooled: Deno.HttpClient | undefined;

function describeResponse({ status, headers }: Response): string {
  const type = headers.get("content-type")?.split(";")[0];
  // An OAuth server says here why it refused a token.
  const reasons = headers.get("www-authenticate")?.match(/\berror(_description)?="[^"]*"/g) ?? [];
  const facts = [type, ...reasons].filter(Boolean).join(", ");
  return facts ? `HTTP ${status} (${facts})` : `HTTP ${status}`;
}

/** This is `fetch`, with a line in the log once the reply's headers have come or the request has failed. */
export function loggedFetch(
  url: string | URL,
  init: RequestInit & { client?: Deno.HttpClient } = {},
): Promise<Response> {
  return logOutcome("http", () => `${init.method ?? "GET"} ${url}`, () => fetch(url, init), describeResponse);
}

/**
 * Sends a request once at most. Deno's `fetch` silently sends any request again, a POST too, when a kept-alive
 * connection drops before the reply. So each of these requests gets a new connection.
 */
export function fetchOnce(url: string | URL, init: RequestInit = {}): Promise<Response> {
  debug?.("http", `${init.method ?? "GET"} ${url}: sending`);
  unpooled ??= Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
  return loggedFetch(url, { ...init, client: unpooled });
}

/** Says why a `fetch` failed, without its URL, and whether the request can have reached the server. */
export function networkFailure(error: unknown): { reason: string; connected: boolean } {
  const text = messageOf(error instanceof Error && error.cause || error);
  const reason = text
    .replace(/^error sending request .*?client error \(\w+\): /s, "")
    .replace(/ \(os error \d+\)/, "");
  return { reason, connected: !text.includes("client error (Connect)") };
}
