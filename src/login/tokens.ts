/** Makes the requests to an authorization server's token endpoints. */
import {
  type AuthorizationServerMetadata,
  OAuthError,
  type OAuthTokens,
  refreshAuthorization,
} from "../../deps/mcp_client.ts";
import { messageOf } from "../../lib/errors.ts";
import { objectOf, parseOrText } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import { fetchOnce, networkFailure } from "../../lib/net/fetch.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { renewalTime } from "./lifetime.ts";
import type { SignIn } from "./store.ts";

const REQUEST_MS = 15_000;
/** After one of these errors, the server will not take this grant or client again, however often it is asked. */
const FINAL_ERRORS =
  /^(invalid_grant|bad_refresh_token|invalid_refresh_token|unauthorized_client|access_denied)$/;

/** This error means that the sign-in is over, and not that the server cannot be reached just now. */
export class SignedOut extends Error {}

/** Some servers give one of the final codes when they are only busy. */
const ONLY_BUSY = /rate.?limit|too many requests|throttl/i;

/**
 * The SDK refuses a reply that strays from RFC 6749, as many do. The code or the refresh token has been spent by then,
 * so such a reply is mended first.
 */
async function withStandardTokens(response: Response): Promise<Response> {
  const text = await response.text();
  const reply = objectOf(parseOrText(text));
  if (!reply.access_token) return new Response(text, response);
  const { scope, expires_in, ...others } = Object.fromEntries(
    Object.entries(reply).filter(([, value]) => value !== null && value !== ""),
  );
  return Response.json({
    token_type: "Bearer",
    ...others,
    scope: Array.isArray(scope) ? scope.join(" ") : scope,
    expires_in: Number(expires_in) > 0 ? Number(expires_in) : undefined,
  });
}

/** A code or a refresh token may work only once, so no request may be silently sent again. */
export async function oauthFetch(url: string | URL, init?: RequestInit): Promise<Response> {
  const response = await fetchOnce(url, { ...init, signal: AbortSignal.timeout(REQUEST_MS) }).catch(
    (error) => {
      throw new Error(`cannot reach ${new URL(url).origin} (${networkFailure(error).reason})`, {
        cause: error,
      });
    },
  );
  const carriesCredentials = init?.body instanceof URLSearchParams;
  if (carriesCredentials && response.status === 200) return await withStandardTokens(response);
  const location = response.headers.get("location");
  if (!carriesCredentials || location === null || response.status < 300) return response;
  const target = URL.parse(location, url);
  if (!target || target.origin === new URL(url).origin) return response;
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
 * always say which, so a refused request is tried the other way. The header is made here, because the SDK's own leaves
 * out the URL encoding.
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
    const place = prefersHeader ? "the body" : "a header";
    debug?.("login", `The client was refused (${error.code}); trying again with its secret in ${place}`);
    return await request(second);
  }
}

/** A secret from the config can be put right, but a client that we registered is gone for good. */
function endsSignIn(error: unknown, configuredSecret: string | undefined): boolean {
  if (!(error instanceof OAuthError) || ONLY_BUSY.test(error.message)) return false;
  if (error.code === "invalid_client") return !configuredSecret;
  return FINAL_ERRORS.test(error.code);
}

/** Trades the refresh token for new tokens. `secret` is the client's, if the config has one. */
export async function refresh(signIn: SignIn, secret: string | undefined): Promise<SignIn> {
  const { issuer, tokenUrl, clientId, clientSecret = secret, refreshToken, resource } = signIn;
  let isServerBusy = false;
  async function fetchFn(url: string | URL, init?: RequestInit): Promise<Response> {
    const response = await oauthFetch(url, init);
    isServerBusy = response.status === 429 || response.status >= 500;
    return response;
  }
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
          fetchFn,
        }),
    );
    return { ...signIn, ...tokenFields(tokens), refreshToken: tokens.refresh_token ?? refreshToken };
  } catch (error) {
    if (!isServerBusy && endsSignIn(error, secret)) {
      throw new SignedOut(describeFailure(error), { cause: error });
    }
    throw new Error(describeFailure(error), { cause: error });
  }
}

/**
 * Tells the server that the tokens are no longer wanted. It resolves to false if the server offers no way to do so or
 * declines, and rejects if the server cannot be reached or refuses the client.
 */
export async function revoke(signIn: SignIn, secret: string | undefined): Promise<boolean> {
  const { revocationUrl, refreshToken, accessToken, clientSecret = secret } = signIn;
  if (!revocationUrl) return false;
  async function send(authenticate: Authenticate): Promise<boolean> {
    const headers = new Headers();
    const body = new URLSearchParams({ token: refreshToken ?? accessToken });
    authenticate(headers, body);
    const response = await oauthFetch(revocationUrl!, { method: "POST", headers, body, redirect: "manual" });
    await response.body?.cancel();
    if (response.status === 401) throw new OAuthError("invalid_client", "the client was refused");
    return response.ok;
  }
  return await asClient({ ...signIn, clientSecret }, send);
}
