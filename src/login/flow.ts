/** Takes a person through one sign-in: discovery, registration, PKCE, and the callback. */
import { exchangeAuthorization, registerClient, startAuthorization } from "../../deps/mcp_client.ts";
import { within } from "../../lib/async.ts";
import { describeError } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { objectOf, stringOf } from "../../lib/json.ts";
import { debug, logFailure } from "../../lib/log/mod.ts";
import type { SignInFacts } from "../adapter.ts";
import { type Callback, listenForCallback } from "./callback.ts";
import { type Authority, findAuthority, NOTHING_FOUND } from "./discovery.ts";
import { describeLifetime } from "./lifetime.ts";
import { configuredSecret } from "./sessions.ts";
import { loginSettings, type SignIn, SignInFile, type Target } from "./store.ts";
import { asClient, describeFailure, oauthFetch, revoke, tokenFields } from "./tokens.ts";

/** Shows the person the address to open. It resolves only if they give the final address by hand. */
export type Prompt = (url: URL) => Promise<URLSearchParams>;

interface Registered {
  client_id: string;
  client_secret?: string;
  token_endpoint_auth_method?: string;
}

const WAIT_MS = 600_000;

/** Without `offline_access`, many servers give no refresh token. */
function scopeOf({ scopes, metadata }: Authority): string | undefined {
  const wanted = new Set(scopes);
  if (scopes.length && metadata.scopes_supported?.includes("offline_access")) wanted.add("offline_access");
  return [...wanted].join(" ") || undefined;
}

async function clientFor(target: Target, authority: Authority, redirectUrl: string): Promise<Registered> {
  const { clientId } = loginSettings(target);
  if (clientId) return { client_id: clientId, client_secret: configuredSecret(target) };
  const { metadata } = authority;
  if (!metadata.registration_endpoint) {
    throw new Error(
      `${metadata.issuer} does not register clients by itself. Register one there, with the redirect URL "http://127.0.0.1:8976/callback", and set auth: { type: "login", clientId, redirectUrl }`,
    );
  }
  const methods = metadata.token_endpoint_auth_methods_supported ?? ["none"];
  const refreshes = metadata.grant_types_supported?.includes("refresh_token") ?? true;
  const clientMetadata = {
    client_name: "codemode-x",
    application_type: "native",
    redirect_uris: [redirectUrl],
    grant_types: ["authorization_code", ...refreshes ? ["refresh_token"] : []],
    response_types: ["code"],
    token_endpoint_auth_method: ["none", "client_secret_basic", "client_secret_post"].find((each) =>
      methods.includes(each)
    ),
  };
  try {
    const scope = scopeOf(authority);
    return await registerClient(metadata.issuer, { metadata, clientMetadata, scope, fetchFn: oauthFetch });
  } catch (error) {
    if (authority.published) throw error;
    // The registration URL was only a guess, so its failure would mean nothing to the person.
    throw new Error(NOTHING_FOUND, { cause: error });
  }
}

function codeIn(query: URLSearchParams, state: string): string {
  if (query.get("state") !== state) {
    throw new Error(
      "the answer belongs to another sign-in (its state is wrong); start again, and use the new address",
    );
  }
  const refusal = [query.get("error"), query.get("error_description")].filter(Boolean).join(": ");
  if (refusal) throw new Error(`it was refused (${refusal})`);
  return query.get("code")!;
}

async function authorize(
  target: Target,
  authority: Authority,
  callback: Callback,
  prompt: Prompt,
): Promise<SignIn> {
  const { metadata, resource, published } = authority;
  const clientInformation = await clientFor(target, authority, callback.url);
  const state = crypto.randomUUID();
  const shared = { metadata, clientInformation, resource };
  const { authorizationUrl, codeVerifier } = await startAuthorization(metadata.issuer, {
    ...shared,
    state,
    redirectUrl: callback.url,
    scope: scopeOf(authority),
  });
  const { audience, clientId } = loginSettings(target);
  if (audience) authorizationUrl.searchParams.set("audience", audience);
  if (!/^https?:$/.test(authorizationUrl.protocol)) {
    throw new Error("its sign-in page is not an http(s) address");
  }

  const query = await within(Promise.race([callback.arrival, prompt(authorizationUrl)]), WAIT_MS, () => {
    throw new Error(`nobody signed in within ${WAIT_MS / 60_000} minutes`);
  });
  const { client_id, client_secret, token_endpoint_auth_method: method } = clientInformation;
  const authMethods = method ? [method] : metadata.token_endpoint_auth_methods_supported ?? [];
  const client = {
    clientId: client_id,
    clientSecret: method === "none" ? undefined : client_secret,
    authMethods,
  };
  const exchange = {
    ...shared,
    authorizationCode: codeIn(query, state),
    // An issuer that was only guessed from a URL cannot be compared.
    iss: published ? query.get("iss") ?? undefined : undefined,
    codeVerifier,
    redirectUri: callback.url,
    fetchFn: oauthFetch,
  };
  const tokens = await asClient(
    client,
    (addClientAuthentication) =>
      exchangeAuthorization(metadata.issuer, { ...exchange, addClientAuthentication }),
  );
  return {
    issuer: metadata.issuer,
    tokenUrl: authority.refreshUrl ?? metadata.token_endpoint,
    revocationUrl: stringOf(objectOf(metadata).revocation_endpoint) || undefined,
    resource,
    ...client,
    clientSecret: clientId ? undefined : client.clientSecret,
    ...tokenFields(tokens),
  };
}

function describeAuthority({ metadata, published, scopes }: Authority): string {
  const origin = published ? "from its metadata" : "without metadata";
  const scope = scopes.join(" ") || "none";
  return `${metadata.issuer} (${origin}); token URL: ${metadata.token_endpoint}; scopes: ${scope}`;
}

/** Signs in, and stores the tokens. An earlier sign-in stays as it is unless this one succeeds. */
export async function signIn(target: Target, described: SignInFacts, prompt: Prompt): Promise<void> {
  const { name } = target.config;
  let callback: Callback | undefined;
  try {
    const authority = await findAuthority(target, described);
    debug?.("login", `${name}: signing in at ${describeAuthority(authority)}`);
    callback = listenForCallback(loginSettings(target).redirectUrl);
    debug?.("login", `${name}: the browser is to come back to ${callback.url}`);
    const granted = await authorize(target, authority, callback, prompt);
    const file = new SignInFile(target);
    await file.locked(() => file.write(granted));
    debug?.("login", `${name}: signed in (${describeLifetime(granted)}); stored in ${file.path}`);
    callback.tell(`Signed in to "${name}". You can close this page.`);
  } catch (error) {
    const message = `Cannot sign in to "${name}": ${describeFailure(error)}`;
    callback?.tell(message);
    throw new Error(message, { cause: error });
  } finally {
    await callback?.[Symbol.asyncDispose]();
  }
}

/** Removes the file even if it cannot be read, and gives what it held. */
function readAndRemove(file: SignInFile): SignIn | undefined {
  try {
    return file.read();
  } catch (error) {
    debug?.("login", `Removing a sign-in without revoking it: ${describeError(error)}`);
    return undefined;
  } finally {
    file.remove();
  }
}

/** Forgets the sign-in, and says whether there was one and whether its server was told. */
export async function signOut(target: Target): Promise<"none" | "forgotten" | "revoked"> {
  const file = new SignInFile(target);
  if (!statOf(file.path)) return "none";
  const stored = await file.locked(() => Promise.resolve(readAndRemove(file)));
  if (!stored) return "forgotten";
  const revoked = await Promise.try(() => revoke(stored, configuredSecret(target)))
    .catch(logFailure("login", `${target.config.name}: cannot revoke the sign-in`));
  return revoked ? "revoked" : "forgotten";
}
