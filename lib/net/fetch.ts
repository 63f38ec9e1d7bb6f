import { messageOf } from "../errors.ts";

let unpooled: Deno.HttpClient | undefined;

/**
 * A request that is sent once at most. Deno's `fetch` silently sends any request again, a POST too, when a
 * kept-alive connection drops before the reply; so these each get a new connection.
 */
export function fetchOnce(url: string | URL, init: RequestInit = {}): Promise<Response> {
  unpooled ??= Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
  return fetch(url, { ...init, client: unpooled });
}

/** Why a `fetch` failed, without the URL, and whether the request can have reached the server. */
export function networkFailure(error: unknown): { reason: string; connected: boolean } {
  const text = messageOf(error instanceof Error && error.cause || error);
  const reason = text.replace(/^error sending request .*?client error \(\w+\): /s, "").replace(
    / \(os error \d+\)/,
    "",
  );
  return { reason, connected: !text.includes("client error (Connect)") };
}
