import { abortable } from "../../lib/async.ts";
import type { Variables } from "../../lib/environment.ts";
import { CodedError, describeError } from "../../lib/errors.ts";
import { fileStamp } from "../../lib/files/disk.ts";
import { objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import { loggedFetch, networkFailure } from "../../lib/net/fetch.ts";
import { clip } from "../../lib/text.ts";
import type { Credentials } from "../adapter.ts";
import type { Auth } from "../config/types.ts";
import { readVariable } from "../config/variables.ts";
import { renewalTime } from "../login/lifetime.ts";
import { notSignedIn, Sessions, signInAdvice } from "../login/sessions.ts";
import { SignInFile, takesSignIn, type Target } from "../login/store.ts";
import type { Secrets } from "./secrets.ts";

type OAuth = Auth & { type: "oauth2" };

interface Token {
  value: string;
  renewAt: number;
}

interface TokenRequest {
  /** The client's id and secret. When they change, the token is no longer used. */
  client: string;
  token: Promise<Token>;
}

interface Client {
  id: string;
  secret: string;
}

const TOKEN_REQUEST_MS = 15_000;
const DEFAULT_LIFE_SECONDS = 3600;
const base64 = (text: string): string => new TextEncoder().encode(text).toBase64();

function tokenFailure(
  domain: string,
  reason: string,
  details: { retryable: boolean; cause?: unknown },
): CodedError {
  return new CodedError("UNAVAILABLE", `Cannot get an OAuth token for "${domain}": ${reason}`, {
    ...details,
    hint: "The user should check auth.tokenUrl, the client id and secret, and the scopes.",
  });
}

/** Asks for a token once, with the client's id and secret in either `fields` or `headers`. */
async function postForToken(
  domain: string,
  { tokenUrl, scopes, audience }: OAuth,
  { fields, headers }: { fields?: Record<string, string>; headers?: Record<string, string> },
): Promise<{ status: number; text: string }> {
  const body = new URLSearchParams({
    grant_type: "client_credentials",
    ...scopes?.length ? { scope: scopes.join(" ") } : {},
    ...audience ? { audience } : {},
    ...fields,
  });
  try {
    const response = await loggedFetch(tokenUrl, {
      method: "POST",
      body,
      signal: AbortSignal.timeout(TOKEN_REQUEST_MS),
      redirect: "manual",
      headers: { accept: "application/json", ...headers },
    });
    return { status: response.status, text: await response.text() };
  } catch (error) {
    throw tokenFailure(domain, networkFailure(error).reason, { retryable: true, cause: error });
  }
}

/** Turns each domain's `auth` into what a request carries. Variables are read at every call. */
export class CredentialStore {
  variables: Variables = Deno.env;
  readonly #secrets: Secrets;
  readonly #tokens = new Map<string, TokenRequest>();
  readonly #sessions: Sessions;
  readonly #none: Credentials;

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
    this.#sessions = new Sessions((path, values) => secrets.hold(path, values));
    this.#none = { headers: {}, query: {}, reveals: (text) => secrets.redactText(text) !== text };
  }

  async get(target: Target, signal: AbortSignal): Promise<Credentials> {
    const { name, auth } = target.config;
    const none = this.#none;
    const read = (variable: string, { optional = false } = {}): string =>
      readVariable(variable, name, { optional, from: this.variables });
    switch (auth?.type) {
      case undefined:
      case "login":
        return takesSignIn(target) ? await this.#signedIn(target, signal) : none;
      case "header":
        return { ...none, headers: { [auth.key]: read(auth.envVar) } };
      case "query":
        return { ...none, query: { [auth.key]: read(auth.envVar) } };
      case "bearer":
        return { ...none, headers: { authorization: `Bearer ${read(auth.envVar)}` } };
      case "basic": {
        const pair = [read(auth.userEnvVar), read(auth.passwordEnvVar, { optional: true })];
        return { ...none, headers: { authorization: this.#basic(pair) } };
      }
      case "oauth2":
        return await this.#oauth(name, auth, signal);
    }
  }

  /** From now on the variables keep the values that they have, so that a new key never goes to an old address. */
  pinVariables(): void {
    if (this.variables === Deno.env) this.variables = new Map(Object.entries(Deno.env.toObject()));
  }

  /** Gives a text that changes when a person signs in to the domain or out of it. */
  stamp(target: Target): string {
    return takesSignIn(target) ? fileStamp(new SignInFile(target).path) : "";
  }

  close(): Promise<void> {
    return this.#sessions.settled();
  }

  async #signedIn(target: Target, signal: AbortSignal): Promise<Credentials> {
    const withToken = (token: string | undefined): Credentials => ({
      ...this.#none,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      advice: signInAdvice(target),
      renew: async () => {
        const refused = token ? "the access token" : "a request without a token";
        debug?.("login", `${target.config.name}: the server refused ${refused}`);
        return withToken(await abortable(this.#sessions.replace(target, token), signal));
      },
    });
    const token = await abortable(this.#sessions.token(target), signal);
    if (!token && target.config.auth?.type === "login") throw notSignedIn(target);
    return withToken(token);
  }

  #basic(pair: string[]): string {
    const encoded = base64(pair.join(":"));
    this.#secrets.keep(encoded);
    return `Basic ${encoded}`;
  }

  async #oauth(
    domain: string,
    auth: OAuth,
    signal: AbortSignal,
    { isRenewal = false } = {},
  ): Promise<Credentials> {
    const read = (name: string): string => readVariable(name, domain, { from: this.variables });
    const client = { id: read(auth.clientIdEnvVar), secret: read(auth.clientSecretEnvVar) };
    const cached = this.#tokens.get(domain);
    const request = this.#sharedRequest(domain, auth, client);
    const renew = (reason: string): Promise<Credentials> => {
      debug?.("login", `${domain}: renewing its OAuth token, because ${reason}`);
      this.#forget(domain, request);
      return this.#oauth(domain, auth, signal, { isRenewal: true });
    };
    const { value, renewAt } = await abortable(request.token, signal);
    // A token that has only just been fetched is used however short its life, or this would never end.
    const isNew = request !== cached || isRenewal;
    if (!isNew && Date.now() > renewAt) return renew("it is due to expire");
    const headers = { authorization: `Bearer ${value}` };
    return { ...this.#none, headers, renew: () => renew("the server refused it") };
  }

  /** Calls share one token request, so none of their signals may cancel it. */
  #sharedRequest(domain: string, auth: OAuth, client: Client): TokenRequest {
    const key = `${client.id},${client.secret}`;
    const cached = this.#tokens.get(domain);
    if (cached?.client === key) return cached;
    const request = { client: key, token: this.#requestToken(domain, auth, client) };
    this.#tokens.set(domain, request);
    request.token.catch((error) => {
      debug?.(
        "login",
        `${domain}: got no OAuth token, and the next call asks again: ${describeError(error)}`,
      );
      this.#forget(domain, request);
    });
    return request;
  }

  /** A newer request, which another call may have made in the meantime, is kept. */
  #forget(domain: string, request: TokenRequest): void {
    if (this.#tokens.get(domain) === request) this.#tokens.delete(domain);
  }

  async #requestToken(domain: string, auth: OAuth, { id, secret }: Client): Promise<Token> {
    // RFC 6749 has servers accept the client in a Basic header, but some take it only in the body.
    const authorization = this.#basic([id, secret].map(encodeURIComponent));
    let answer = await postForToken(domain, auth, { headers: { authorization } });
    if (answer.status >= 400 && answer.status <= 403) {
      debug?.("login", `${domain}: the client was refused; trying again with its secret in the body`);
      answer = await postForToken(domain, auth, { fields: { client_id: id, client_secret: secret } });
    }
    const { status, text } = answer;
    const reply = objectOf(parseOrText(text));
    const value = stringOf(reply.access_token);
    if (!value) {
      const reason = `the server answered ${status} ${clip(this.#secrets.redactText(text), 200)}`;
      throw tokenFailure(domain, reason, { retryable: status >= 500 });
    }
    this.#secrets.hold(JSON.stringify([domain, auth.tokenUrl, id]), [value]);
    const lifeSeconds = Number(reply.expires_in) || DEFAULT_LIFE_SECONDS;
    debug?.("login", `${domain}: got an OAuth token that lasts ${lifeSeconds} s`);
    return { value, renewAt: renewalTime(lifeSeconds) };
  }
}
