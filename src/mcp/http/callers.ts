/** Who is calling: anyone, the holder of CMX_HTTP_TOKEN, or a user with a token from the issuer in `http.auth`. */
import { createHash, timingSafeEqual } from "node:crypto";
import { messageOf } from "../../../lib/errors.ts";
import type { HttpConfig } from "../../config/types.ts";
import { ANONYMOUS_CLIENT, type Caller } from "../../privacy/caller.ts";
import { refusal } from "./refusal.ts";
import type * as jwt from "./jwt.ts";

const METADATA_PATH = "/.well-known/oauth-protected-resource";

function sameText(a: string, b: string): boolean {
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(a), digest(b));
}

export class Callers {
  #checker: jwt.TokenChecker | undefined;

  constructor(readonly sharedToken: string | undefined, readonly auth: HttpConfig["auth"]) {}

  /** The protected-resource metadata, if that is what the request asks for. */
  metadata(request: Request, path: string): Response | undefined {
    if (!this.auth || request.method !== "GET" || path !== METADATA_PATH && path !== `${METADATA_PATH}/mcp`) {
      return undefined;
    }
    const { issuer, audience, writeScope } = this.auth;
    return Response.json({
      resource: /^https?:\/\//.test(audience) ? audience : `${this.#publicOrigin(request)}/mcp`,
      authorization_servers: [issuer],
      scopes_supported: writeScope && [writeScope],
      bearer_methods_supported: ["header"],
    });
  }

  /** The caller, or the response that turns them away. */
  async identify(request: Request): Promise<Caller | Response> {
    const { sharedToken, auth } = this;
    const token = /^Bearer +(.*)$/i.exec(request.headers.get("authorization") ?? "")?.[1] ?? "";
    if (sharedToken ? sameText(token, sharedToken) : !auth) return ANONYMOUS_CLIENT;
    if (!auth) {
      return refusal(401, 'Send "Authorization: Bearer <the value of CMX_HTTP_TOKEN>"', {
        "www-authenticate": "Bearer",
      });
    }
    if (!token) {
      return this.#challenge(
        request,
        `Sign in at ${auth.issuer}, and send "Authorization: Bearer <the access token>"`,
      );
    }

    const { InvalidToken, TokenChecker }: typeof jwt = await import(import.meta.resolve("./jwt.ts"));
    try {
      this.#checker ??= new TokenChecker(auth);
      return { origin: "client", user: await this.#checker.userOf(token) };
    } catch (error) {
      if (error instanceof InvalidToken) {
        return this.#challenge(
          request,
          `The access token is not valid: ${error.message}`,
          'error="invalid_token"',
        );
      }
      return refusal(
        503,
        `Cannot check the token with ${auth.issuer}, so nothing was run: ${messageOf(error)}`,
        { "retry-after": "5" },
      );
    }
  }

  #challenge(request: Request, message: string, ...facts: string[]): Response {
    const metadata = `resource_metadata="${this.#publicOrigin(request)}${METADATA_PATH}/mcp"`;
    return refusal(401, message, { "www-authenticate": `Bearer ${[...facts, metadata].join(", ")}` });
  }

  /** Where the client thinks that we are, which a proxy with TLS hides. */
  #publicOrigin({ url, headers }: Request): string {
    const { host, hostname } = new URL(url);
    const audience = URL.parse(this.auth!.audience);
    if (audience?.protocol === "https:" && audience.hostname === hostname) return audience.origin;
    return `${headers.get("x-forwarded-proto") === "https" ? "https" : "http"}://${host}`;
  }
}
