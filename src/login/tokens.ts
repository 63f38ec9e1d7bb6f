/** Requests to an authorization server's token endpoints. */
import {
  type AuthorizationServerMetadata,
  OAuthError,
  type OAuthTokens,
  refreshAuthorization,
} from "../../deps/mcp_client.ts";
import { messageOf } from "../../lib/errors.ts";
import { fetchOnce, networkFailure } from "../../lib/net/fetch.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { renewalTime } from "./lifetime.ts";
import type { SignIn } from "./store.ts";

const REQUEST_MS = 15_000;
/** The server will not take this grant or client again, however often it is asked. */
const FINAL_ERRORS =
  /^(invalid_grant|bad_refresh_token|invalid_refresh_token|unauthorized_client|access_denied)$/;

/** The sign-in is over, as opposed to a server that cannot be reached just now. */
export class SignedOut extends Error {}

/** A code or a refresh token may work only once, so no request may be silently sent again. */
export async function oauthFetch(url: string | URL, init?: RequestInit): Promise<Response> {
  const response = await fetchOnce(url, { ...init, signal: AbortSignal.timeout(REQUEST_MS) }).catch(
    (error) => {
      throw new Error(`cannot reach ${new URL(url).origin} (${networkFailure(error).reason})`);
    },
  );
  const target = init?.body instanceof URLSearchParams &&
    URL.parse(response.headers.get("location") ?? "//", url);
  if (!target || target.origin === new URL(url).origin || response.status < 300) return response;
  await response.body?.cancel();
  throw new Error(
    `${url} redirects to ${target.origin}, where no token may follow; put the final URL in auth.tokenUrl`,
  );
}

export function describeFailure(error: unknown): string {
  const code = error instanceof OAuthError && error.code !== error.message ? `${error.code}: ` : "";
  return clip(oneLine(code + messageOf(error)), 300);
}

export function tokenFields(
  { access_token, refresh_token, expires_in }: OAuthTokens,
): Pick<SignIn, "accessToken" | "refreshToken" | "renewAt" | "expiresAt"> {
  const times = expires_in
    ? { renewAt: renewalTime(expires_in), expiresAt: Date.now() + expires_in * 1000 }
    : { renewAt: undefined, expiresAt: undefined };
  return { accessToken: access_token, refreshToken: refresh_token, ...times };
}

type Client = Pick<SignIn, "clientId" | "clientSecret" | "authMethods">;
type Authenticate = (headers: Headers, body: URLSearchParams) => void;

/**
 * Makes a request as the client. A server may take the secret only in a header or only in the body, and does not
 * always say which, so a refused one is tried the other way. The SDK's own header leaves out the URL encoding.
 */
export async function asClient<T>(
  { clientId, clientSecret, authMethods }: Client,
  request: (authenticate: Authenticate) => Promise<T>,
): Promise<T> {
  const inBody: Authenticate = (_, body) => {
    body.set("client_id", clientId);
    if (clientSecret) body.set("client_secret", clientSecret);
  };
  if (!clientSecret) return await request(inBody);
  const basic = btoa([clientId, clientSecret].map(encodeURIComponent).join(":"));
  const inHeader: Authenticate = (headers) => headers.set("authorization", `Basic ${basic}`);
  const prefersHeader = !authMethods.length || authMethods.includes("client_secret_basic");
  const [first, second] = prefersHeader ? [inHeader, inBody] : [inBody, inHeader];
  try {
    return await request(first);
  } catch (error) {
    if (!(error instanceof OAuthError && /client|invalid_request/.test(error.code))) throw error;
    return await request(second);
  }
}

/** `secret` is the client's, if the config has one. */
export async function refresh(signIn: SignIn, secret: string | undefined): Promise<SignIn> {
  const { issuer, tokenUrl, clientId, clientSecret = secret, refreshToken, resource } = signIn;
  try {
    const tokens = await asClient(
      { ...signIn, clientSecret },
      (addClientAuthentication) =>
        refreshAuthorization(issuer, {
          metadata: { token_endpoint: tokenUrl } as AuthorizationServerMetadata,
          clientInformation: { client_id: clientId },
          addClientAuthentication,
          refreshToken: refreshToken!,
          resource,
          fetchFn: oauthFetch,
        }),
    );
    return { ...signIn, ...tokenFields(tokens), refreshToken: tokens.refresh_token ?? refreshToken };
  } catch (error) {
    // A secret from the config can be put right, but a client that we registered is gone for good.
    const isFinal = error instanceof OAuthError &&
      (FINAL_ERRORS.test(error.code) || error.code === "invalid_client" && !secret);
    throw new (isFinal ? SignedOut : Error)(describeFailure(error));
  }
}

/** Tells the server that the tokens are no longer wanted. False if it offers no way to, or could not be told. */
export async function revoke(signIn: SignIn, secret: string | undefined): Promise<boolean> {
  const { revocationUrl, refreshToken, accessToken, clientSecret = secret } = signIn;
  if (!revocationUrl) return false;
  async function send(authenticate: Authenticate): Promise<boolean> {
    const [headers, body] = [new Headers(), new URLSearchParams({ token: refreshToken ?? accessToken })];
    authenticate(headers, body);
    const response = await oauthFetch(revocationUrl!, { method: "POST", headers, body, redirect: "manual" });
    await response.body?.cancel();
    if (response.status === 401) throw new OAuthError("invalid_client", "the client was refused");
    return response.ok;
  }
  return await asClient({ ...signIn, clientSecret }, send).catch(() => false);
}
