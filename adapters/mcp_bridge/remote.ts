import {
  SSEClientTransport,
  StreamableHTTPClientTransport,
  StreamableHTTPError,
} from "../../deps/mcp_client.ts";
import type { FetchLike, Transport } from "../../deps/mcp_types.ts";
import { fetchOnce, networkFailure } from "../../lib/net/fetch.ts";
import type { Credentials, OpenContext } from "../../src/adapter.ts";

const MAX_REDIRECTS = 3;

/** A `fetch` that adds the domain's credentials, and never leaves the server's origin. */
export function authorisedFetch(home: URL, context: OpenContext, isWriting: () => boolean): FetchLike {
  async function send(target: URL, init: RequestInit, credentials: Credentials, hops = 0): Promise<Response> {
    if (target.origin !== home.origin) {
      throw new Error(`it redirects to ${target.origin}; put the final URL in "source"`);
    }
    const url = new URL(target);
    const headers = new Headers(init.headers);
    for (const [key, value] of Object.entries(credentials.query)) url.searchParams.set(key, value);
    for (const [name, value] of Object.entries(credentials.headers)) headers.set(name, value);
    const response = await (isWriting() ? fetchOnce : fetch)(url, { ...init, headers, redirect: "manual" })
      .catch((error) => {
        throw init.signal?.aborted
          ? error
          : new Error(`cannot reach ${home.origin} (${networkFailure(error).reason})`);
      });
    const location = /^30[78]$/.test(String(response.status)) && response.headers.get("location");
    if (!location || hops >= MAX_REDIRECTS) return response;
    await response.body?.cancel();
    return send(new URL(location, target), init, credentials, hops + 1);
  }

  return async (url, init = {}) => {
    const credentials = await context.credentials(init.signal ?? context.signal);
    const response = await send(new URL(url), init, credentials);
    if (response.status !== 401 || !credentials.renew) return response;
    // Turned away at the door, so nothing has run.
    await response.body?.cancel();
    return send(new URL(url), init, await credentials.renew());
  };
}

/** Connects by Streamable HTTP, or by the older SSE transport if the server does not know that. */
export async function connectRemote<T>(
  url: URL,
  fetch: FetchLike,
  connect: (transport: Transport) => Promise<T>,
): Promise<T> {
  try {
    return await connect(new StreamableHTTPClientTransport(url, { fetch }));
  } catch (error) {
    const status = error instanceof StreamableHTTPError && error.code || 0;
    if (status === 401 || status === 403) throw new Error(`HTTP ${status}; check the domain's auth`);
    if (status < 400 || status >= 500) throw error;
    return await connect(new SSEClientTransport(url, { fetch })).catch(() => {
      throw new Error(`HTTP ${status} by Streamable HTTP, and no SSE either; check the URL in "source"`);
    });
  }
}

/** Whether the server has forgotten our session, as it does on a restart. It did not run the request. */
export function isSessionLost(error: unknown): boolean {
  return error instanceof StreamableHTTPError &&
    (error.code === 404 || error.code === 400 && /session|not initialized/i.test(error.message));
}
