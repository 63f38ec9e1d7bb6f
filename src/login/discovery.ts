/** Finds where a person signs in to a domain: from the config, the source's own description, or its OAuth metadata. */
import {
  type AuthorizationServerMetadata,
  checkResourceAllowed,
  discoverAuthorizationServerMetadata,
  discoverOAuthProtectedResourceMetadata,
  extractWWWAuthenticateParams,
} from "../../deps/mcp_client.ts";
import { expandVariables } from "../../lib/environment.ts";
import { definedOnly, mapValues } from "../../lib/json.ts";
import { logFailure } from "../../lib/log/mod.ts";
import type { SignInFacts } from "../adapter.ts";
import { loginSettings, serversOf, type Target } from "./store.ts";
import { oauthFetch } from "./tokens.ts";

export interface Authority {
  metadata: AuthorizationServerMetadata;
  /** Whether `metadata` is the server's own, and not put together from two URLs. */
  published: boolean;
  /** What the tokens are for, as RFC 8707 names it. */
  resource?: string;
  refreshUrl?: string;
  scopes: string[];
}

type Protection = Pick<Authority, "resource" | "scopes"> & { issuer?: string };

export const NOTHING_FOUND =
  'it publishes no OAuth metadata. Give auth: { type: "login" } an issuer, or an authorizationUrl and a tokenUrl';

/** Asks the server for something without a token, and reads the challenge in its answer. */
async function challengeOf(
  server: string,
  { config, definition }: Target,
): Promise<ReturnType<typeof extractWWWAuthenticateParams>> {
  const own = mapValues(config.options?.headers ?? {}, (value) => expandVariables(value));
  const headers = {
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
    ...own,
  };
  const ping = { method: "POST", body: JSON.stringify({ jsonrpc: "2.0", id: 0, method: "ping" }) };
  const response = await oauthFetch(server, {
    ...definition.http === "mcp" ? ping : {},
    headers,
    redirect: "manual",
  });
  await response.body?.cancel();
  return extractWWWAuthenticateParams(response);
}

async function protectionOf(server: string, target: Target): Promise<Protection> {
  const { resourceMetadataUrl, scope } = await challengeOf(server, target);
  const found = await discoverOAuthProtectedResourceMetadata(server, { resourceMetadataUrl }, oauthFetch)
    .catch(logFailure("login", `${target.config.name}: going on without protected-resource metadata`));
  // Without this check, one server could have us fetch, and hand it, a token that is meant for another.
  if (found && !checkResourceAllowed({ requestedResource: server, configuredResource: found.resource })) {
    throw new Error(`its metadata is that of another server, ${found.resource}`);
  }
  return {
    issuer: found?.authorization_servers?.[0],
    resource: found?.resource,
    scopes: scope?.split(" ") ?? found?.scopes_supported ?? [],
  };
}

function metadataFromUrls(authorizationUrl: string, tokenUrl: string): AuthorizationServerMetadata {
  return {
    issuer: new URL(authorizationUrl).origin,
    authorization_endpoint: authorizationUrl,
    token_endpoint: tokenUrl,
    response_types_supported: ["code"],
  };
}

/** Revision 2025-03-26 of MCP lets a server publish nothing, and use these paths. */
function metadataAtFixedPaths(origin: string): AuthorizationServerMetadata {
  return {
    ...metadataFromUrls(`${origin}/authorize`, `${origin}/token`),
    registration_endpoint: `${origin}/register`,
  };
}

export async function findAuthority(target: Target, described: SignInFacts): Promise<Authority> {
  const given = loginSettings(target);
  // An issuer in the config means that the spec's URLs are not the ones to use.
  const fromSource = given.issuer ? { scopes: described.scopes } : described;
  const { issuer, authorizationUrl, tokenUrl, scopes } = { ...fromSource, ...definedOnly(given) };
  const refreshUrl = given.tokenUrl ? undefined : fromSource.refreshUrl;
  const [server] = serversOf(target);
  const isKnown = Boolean(issuer || (authorizationUrl && tokenUrl));
  const asksServer = !isKnown || target.definition.http === "mcp";
  const protection: Protection = asksServer ? await protectionOf(server, target) : { scopes: [] };
  const rest = { resource: protection.resource, refreshUrl, scopes: scopes ?? protection.scopes };
  if (authorizationUrl && tokenUrl && !issuer) {
    return { ...rest, published: false, metadata: metadataFromUrls(authorizationUrl, tokenUrl) };
  }

  const metadata = await discoverAuthorizationServerMetadata(
    issuer ?? protection.issuer ?? new URL(server).origin,
    { fetchFn: oauthFetch },
  );
  if (!metadata && target.definition.http === "mcp" && !issuer && !protection.issuer) {
    return { ...rest, published: false, metadata: metadataAtFixedPaths(new URL(server).origin) };
  }
  if (!metadata) {
    throw new Error(issuer ? `${issuer} publishes no OAuth metadata; check auth.issuer` : NOTHING_FOUND);
  }
  const endpoints = {
    authorization_endpoint: authorizationUrl ?? metadata.authorization_endpoint,
    token_endpoint: tokenUrl ?? metadata.token_endpoint,
  };
  return { ...rest, published: true, metadata: { ...metadata, ...endpoints } };
}
