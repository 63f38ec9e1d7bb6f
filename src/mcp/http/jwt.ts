/** Checks access tokens against their issuer's published keys. It is loaded only with `http.auth`. */
import {
  createRemoteJWKSet,
  customFetch,
  errors,
  type JWTPayload,
  jwtVerify,
  type RemoteJWKSet,
} from "../../../deps/jose.ts";
import { sleep } from "../../../lib/async.ts";
import { messageOf } from "../../../lib/errors.ts";
import { objectOf, parseOrText, stringOf } from "../../../lib/json.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { loggedFetch, networkFailure } from "../../../lib/net/fetch.ts";
import { Backoff } from "../../../lib/process/pool.ts";
import type { HttpConfig } from "../../config/types.ts";
import type { User } from "../../privacy/caller.ts";

/** This error means that the caller must replace the token, and not that the issuer cannot be reached. */
export class InvalidToken extends Error {}

/** Only signatures that a public key checks are taken. With a shared secret, whoever can check a token can make one. */
const ALGORITHMS = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
  "EdDSA",
  "Ed25519",
];
/** An unknown key has the keys fetched again, but no more often than this. */
const REFETCH_MS = 1_000;
/** A key that the issuer has withdrawn works for this long at most. */
const KEYS_MS = 300_000;
const FETCH_MS = 5_000;
const CLOCK_SKEW_SECONDS = 5;

function metadataUrls(issuer: string): string[] {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, "");
  return [
    ...new Set([
      `${origin}${path}/.well-known/openid-configuration`,
      `${origin}/.well-known/oauth-authorization-server${path}`,
      `${origin}/.well-known/openid-configuration${path}`,
    ]),
  ];
}

interface Issuer {
  /** The name as the issuer's tokens spell it, which may differ from the config by a last slash. */
  name: string;
  keys: RemoteJWKSet;
}

async function discover(issuer: string): Promise<Issuer> {
  for (const url of metadataUrls(issuer)) {
    const response = await loggedFetch(url, { signal: AbortSignal.timeout(FETCH_MS) }).catch((error) => {
      throw new Error(networkFailure(error).reason, { cause: error });
    });
    const metadata = objectOf(parseOrText(await response.text()));
    const name = stringOf(metadata.issuer);
    const keysUrl = URL.parse(stringOf(metadata.jwks_uri));
    if (!response.ok || !keysUrl) continue;
    if (name.replace(/\/$/, "") !== issuer.replace(/\/$/, "")) {
      throw new Error(`its metadata names the issuer ${name}; put that in http.auth.issuer`);
    }
    return {
      name,
      keys: createRemoteJWKSet(keysUrl, {
        [customFetch]: loggedFetch,
        cooldownDuration: REFETCH_MS,
        cacheMaxAge: KEYS_MS,
        timeoutDuration: FETCH_MS,
      }),
    };
  }
  throw new Error("it publishes no metadata with a jwks_uri; check http.auth.issuer");
}

function isAboutTheToken(error: unknown): boolean {
  return error instanceof errors.JOSEError && error.code !== "ERR_JOSE_GENERIC" &&
    error.code !== "ERR_JWKS_TIMEOUT" && error.code !== "ERR_JWKS_INVALID";
}

export class TokenChecker {
  readonly #backoff = new Backoff("login");
  #issuer: Promise<Issuer> | undefined;

  constructor(readonly auth: NonNullable<HttpConfig["auth"]>) {}

  /** Throws `InvalidToken`, or another error if the issuer's keys cannot be had. */
  async userOf(token: string): Promise<User> {
    if (token.split(".").length !== 3) throw new InvalidToken("it is not a JWT");
    const claims = await this.#verify(token).catch((error) => {
      if (isAboutTheToken(error)) throw new InvalidToken(messageOf(error), { cause: error });
      throw error;
    });
    const id = stringOf(claims.sub) || stringOf(claims.client_id);
    if (!id) throw new InvalidToken('it has no "sub"');
    const { writeScope } = this.auth;
    const scopes = [claims.scope, claims.scp].flat().flatMap((text) => stringOf(text).split(" "));
    const mayWrite = writeScope === undefined || scopes.includes(writeScope);
    return { id, cannotWrite: mayWrite ? undefined : `this user's token lacks the scope "${writeScope}"` };
  }

  /** Requests share one discovery. If it fails, a later request starts another. */
  #discovered(): Promise<Issuer> {
    this.#issuer ??= this.#backoff.attempt(() => discover(this.auth.issuer)).catch((error) => {
      this.#issuer = undefined;
      throw error;
    });
    return this.#issuer;
  }

  async #verify(token: string): Promise<JWTPayload> {
    const { name, keys } = await this.#discovered();
    const options = {
      issuer: name,
      audience: this.auth.audience,
      algorithms: ALGORITHMS,
      requiredClaims: ["exp"],
      clockTolerance: CLOCK_SKEW_SECONDS,
    };
    const verify = async (): Promise<JWTPayload> => (await jwtVerify(token, keys, options)).payload;
    const tooSoonToFetch = keys.coolingDown;
    try {
      return await verify();
    } catch (error) {
      // A token need not say which key signed it.
      if (error instanceof errors.JWKSMultipleMatchingKeys) {
        for await (const key of error) {
          const verified = await jwtVerify(token, key, options).catch(
            logFailure("login", "One of the issuer's keys does not verify the token"),
          );
          if (verified) return verified.payload;
        }
      }
      // The issuer may have brought in a new key since the last fetch.
      if (!(error instanceof errors.JWKSNoMatchingKey && tooSoonToFetch)) throw error;
      await sleep(REFETCH_MS);
      return await verify();
    }
  }
}
