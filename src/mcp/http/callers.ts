/**
 * Tells who is calling: anyone, the holder of CMX_HTTP_TOKEN, or a user with a token from the issuer in `http.auth`.
 */
import { createHash, timingSafeEqual } from "node:crypto";
import { messageOrInternal } from "../../../lib/log/internal_error.ts";
import type { HttpConfig } from "../../config/types.ts";
import { ANONYMOUS_CLIENT, type Caller } from "../../privacy/caller.ts";
import { refusal } from "./refusal.ts";
import type * as jwt from "./jwt.ts";

const METADATA_PATH = "/.well-known/oauth-protected-resource";
const NO_TOKEN = "it has no bearer token";

function sameText(a: string, b: string): boolean {
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}

export class Callers {
  #checker: jwt.TokenChecker | undefined;

  constructor(readonly sharedToken: string | undefined, readonly auth: HttpConfig["auth"]) {}

  /** Gives the protected-resource metadata, if that is what the request asks for. */
  metadata(request: Request, path: string): Response | undefined {
    const isMetadataPath = path === METADATA_PATH || path === `${METADATA_PATH}/mcp`;
    if (!this.auth || request.method !== "GET" || !isMetadataPath) return undefined;
    const { issuer, audience, writeScope } = this.auth;
    return Response.json({
      resource: /^https?:\/\//.test(audience) ? audience : `${this.#publicOrigin(request)}/mcp`,
      authorization_servers: [issuer],
      scopes_supported: writeScope && [writeScope],
      bearer_methods_supported: ["header"],
    });
  }

  /** Gives the caller, or the response that refuses the request. */
  async identify(request: Request): Promise<Caller | Response> {
    const { sharedToken, auth } = this;
    const token = /^Bearer +(.*)$/i.exec(request.headers.get("authorization") ?? "")?.[1] ?? "";
    if (!sharedToken && !auth) return ANONYMOUS_CLIENT;
    if (sharedToken && sameText(token, sharedToken)) return ANONYMOUS_CLIENT;
    if (!auth) {
      return refusal(401, 'Send "Authorization: Bearer <the value of CMX_HTTP_TOKEN>"', {
        headers: { "www-authenticate": "Bearer" },
        logAs: token ? "its bearer token is not the value of CMX_HTTP_TOKEN" : NO_TOKEN,
      });
    }
    if (!token) {
      return refusal(401, `Sign in at ${auth.issuer}, and send "Authorization: Bearer <the access token>"`, {
        headers: this.#challenge(request),
        logAs: NO_TOKEN,
      });
    }

    const { InvalidToken, TokenChecker }: typeof jwt = await import(import.meta.resolve("./jwt.ts"));
    try {
      this.#checker ??= new TokenChecker(auth);
      return { origin: "client", user: await this.#checker.userOf(token) };
    } catch (error) {
      if (error instanceof InvalidToken) {
        return refusal(401, `The access token is not valid: ${error.message}`, {
          headers: this.#challenge(request, 'error="invalid_token"'),
        });
      }
      const reason = messageOrInternal(error, "checking an access token");
      return refusal(503, `Cannot check the token with ${auth.issuer}, so nothing was run: ${reason}`, {
        headers: { "retry-after": "5" },
      });
    }
  }

  /** Gives the header that tells a client where to find out how to sign in. */
  #challenge(request: Request, ...parameters: string[]): HeadersInit {
    const metadata = `resource_metadata="${this.#publicOrigin(request)}${METADATA_PATH}/mcp"`;
    return { "www-authenticate": `Bearer ${[...parameters, metadata].join(", ")}` };
  }

  /** Gives our origin as the client sees it, which a proxy with TLS hides from us. */
  #publicOrigin({ url, headers }: Request): string {
    const { host, hostname } = new URL(url);
    const audience = URL.parse(this.auth!.audience);
    if (audience?.protocol === "https:" && audience.hostname === hostname) return audience.origin;
    return `${headers.get("x-forwarded-proto") === "https" ? "https" : "http"}://${host}`;
  }
}
