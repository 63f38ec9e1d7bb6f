/** HTTP requests to a remote server. */
import { type FetchLike, SdkHttpError, type Transport } from "../../deps/mcp_client.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { fetchOnce, loggedFetch, networkFailure } from "../../lib/net/fetch.ts";
import type { Credentials, OpenContext } from "../../src/adapter.ts";

const MAX_REDIRECTS = 3;

/** A request that the server refused before running it, or that lacked the credentials to be sent. Nothing has run. */
export class Refused extends CodedError {
  constructor(message: string, options?: ErrorOptions) {
    super("UNAVAILABLE", message, options);
  }
}

function refusalFor(
  { status, headers }: Response,
  { advice = "The user should check the domain's auth." }: Credentials,
): Refused | undefined {
  const challenge = headers.get("www-authenticate") ?? "";
  if (status === 401) return new Refused(`the server refused the credentials (HTTP 401). ${advice}`);
  if (status !== 403 || !challenge.includes("insufficient_scope")) return undefined;
  const scopes = JSON.stringify(/\bscope="([^"]*)"/.exec(challenge)?.[1].split(" ") ?? []);
  return new Refused(
    `the token lacks a scope (HTTP 403). For a sign-in, add ${scopes} to auth: { type: "login", scopes }. ${advice}`,
  );
}

interface Sending {
  /** `options.headers` */
  headers: Record<string, string>;
  isWriting(): boolean;
}

/** A `fetch` that adds the domain's credentials, and never leaves the server's origin. */
export function authorisedFetch(
  home: URL,
  { access, loading }: Pick<OpenContext, "access" | "loading">,
  { headers: fixed, isWriting }: Sending,
): FetchLike {
  async function send(target: URL, init: RequestInit, credentials: Credentials, hops = 0): Promise<Response> {
    if (target.origin !== home.origin) {
      throw new Error(`it redirects to ${target.origin}; put the final URL in "source"`);
    }
    const url = new URL(target);
    const headers = new Headers(init.headers);
    for (const [key, value] of Object.entries(credentials.query)) url.searchParams.set(key, value);
    for (const [name, value] of [...Object.entries(fixed), ...Object.entries(credentials.headers)]) {
      // The error of `set` would quote the value.
      if (/[^\t -~\xa0-\xff]/.test(value)) {
        throw new Refused(`the header "${name}" has a line break or a non-Latin character`);
      }
      headers.set(name, value);
    }
    const response = await (isWriting() ? fetchOnce : loggedFetch)(url, {
      ...init,
      headers,
      redirect: "manual",
    })
      .catch((error) => {
        throw init.signal?.aborted
          ? error
          : new Error(`cannot reach ${home.origin} (${networkFailure(error).reason})`, { cause: error });
      });
    const location = /^30[78]$/.test(String(response.status)) && response.headers.get("location");
    if (!location || hops >= MAX_REDIRECTS) return response;
    await response.body?.cancel();
    return send(new URL(location, target), init, credentials, hops + 1);
  }

  const refuse = (error: unknown): never => {
    throw error instanceof CodedError ? new Refused(error.message, { cause: error }) : error;
  };

  return async (url, init = {}) => {
    let credentials = await access.credentials(init.signal ?? loading.signal).catch(refuse);
    let response = await send(new URL(url), init, credentials);
    if (response.status === 401 && credentials.renew) {
      await response.body?.cancel();
      credentials = await credentials.renew().catch(refuse);
      response = await send(new URL(url), init, credentials);
    }
    const refusal = refusalFor(response, credentials);
    if (!refusal) return response;
    await response.body?.cancel();
    throw refusal;
  };
}

/** The refusal behind an error, which the SDK may have wrapped. */
export function refusalIn(error: unknown): Refused | undefined {
  if (error instanceof Refused) return error;
  return error instanceof Error ? refusalIn(error.cause) : undefined;
}

export function httpStatusOf(error: unknown): number {
  return error instanceof SdkHttpError ? error.status : 0;
}

/** Whether the server itself turned the request down, and so is up. */
export function isAnswer(error: unknown): boolean {
  return httpStatusOf(error) >= 400 && httpStatusOf(error) < 500;
}

/** Whether the server has forgotten our session, as it does on a restart. It did not run the request. */
export function isSessionLost(error: unknown, { sessionId }: Transport): boolean {
  if (!sessionId) return false;
  const status = httpStatusOf(error);
  return status === 404 || status === 400 && /session|not initialized/i.test(messageOf(error));
}
