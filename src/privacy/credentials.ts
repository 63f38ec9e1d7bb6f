import { abortable } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { fileStamp } from "../../lib/files/disk.ts";
import { objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { loggedFetch, networkFailure } from "../../lib/net/fetch.ts";
import { clip } from "../../lib/text.ts";
import type { Credentials } from "../adapter.ts";
import type { Auth } from "../config/types.ts";
import { readVariable, type Variables } from "../config/variables.ts";
import { renewalTime } from "../login/lifetime.ts";
import { notSignedIn, Sessions, signInAdvice } from "../login/sessions.ts";
import { SignInFile, takesSignIn, type Target } from "../login/store.ts";
import type { Secrets } from "./secrets.ts";

type OAuth = Auth & { type: "oauth2" };

interface Token {
  value: string;
  renewAt: number;
}

const TOKEN_REQUEST_MS = 15_000;
const base64 = (text: string): string => new TextEncoder().encode(text).toBase64();

/** Turns each domain's `auth` into what a request carries. Variables are read at every call. */
export class CredentialStore {
  variables: Variables = Deno.env;
  readonly #secrets: Secrets;
  readonly #tokens = new Map<string, { client: string; token: Promise<Token> }>();

  readonly #sessions: Sessions;
  readonly #none: Credentials;

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
    const conceal = (secret: string): void => secrets.add(secret);
    this.#sessions = new Sessions(conceal);
    this.#none = { headers: {}, query: {}, conceal, reveals: (text) => secrets.redactText(text) !== text };
  }

  async get(target: Target, signal: AbortSignal): Promise<Credentials> {
    const { name, auth } = target.config;
    const none = this.#none;
    const read = (variable: string, optional?: boolean): string =>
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
        const pair = [read(auth.userEnvVar), read(auth.passwordEnvVar, true)];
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

  /** Changes when a person signs in to the domain or out of it. */
  stamp(target: Target): string {
    return takesSignIn(target) ? fileStamp(new SignInFile(target).path) : "";
  }

  close(): Promise<void> {
    return this.#sessions.settled();
  }

  async #signedIn(target: Target, signal: AbortSignal): Promise<Credentials> {
    const bearing = (token: string | undefined): Credentials => ({
      ...this.#none,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      advice: signInAdvice(target),
      renew: async () => bearing(await abortable(this.#sessions.replace(target, token), signal)),
    });
    const token = await abortable(this.#sessions.token(target), signal);
    if (!token && target.config.auth?.type === "login") throw notSignedIn(target);
    return bearing(token);
  }

  #basic(pair: string[]): string {
    const encoded = base64(pair.join(":"));
    this.#secrets.add(encoded);
    return `Basic ${encoded}`;
  }

  async #oauth(domain: string, auth: OAuth, signal: AbortSignal, renewing = false): Promise<Credentials> {
    const pair = [auth.clientIdEnvVar, auth.clientSecretEnvVar].map((name) =>
      readVariable(name, domain, { from: this.variables })
    );
    const cached = this.#tokens.get(domain);
    // Calls share one token request, so none of their signals may cancel it.
    const entry = cached?.client === pair.join()
      ? cached
      : { client: pair.join(), token: this.#requestToken(domain, auth, pair) };
    const expire = (): void => void (this.#tokens.get(domain) === entry && this.#tokens.delete(domain));
    const renew = (): Promise<Credentials> => {
      expire();
      return this.#oauth(domain, auth, signal, true);
    };
    if (entry !== cached) {
      this.#tokens.set(domain, entry);
      entry.token.catch(expire);
    }
    const { value, renewAt } = await abortable(entry.token, signal);
    if (entry === cached && !renewing && Date.now() > renewAt) return renew();
    return { ...this.#none, headers: { authorization: `Bearer ${value}` }, renew };
  }

  async #requestToken(
    domain: string,
    { tokenUrl, scopes, audience }: OAuth,
    [id, secret]: string[],
  ): Promise<Token> {
    const failure = (cause: string, retryable: boolean): CodedError =>
      new CodedError("UNAVAILABLE", `Cannot get an OAuth token for "${domain}": ${cause}`, {
        retryable,
        hint: "The user should check auth.tokenUrl, the client id and secret, and the scopes.",
      });
    const post = async (
      fields: Record<string, string>,
      headers: Record<string, string>,
    ): Promise<[number, string]> => {
      const body = new URLSearchParams({
        grant_type: "client_credentials",
        ...scopes?.length ? { scope: scopes.join(" ") } : {},
        ...audience ? { audience } : {},
        ...fields,
      });
      const signal = AbortSignal.timeout(TOKEN_REQUEST_MS);
      try {
        const response = await loggedFetch(tokenUrl, {
          method: "POST",
          body,
          signal,
          redirect: "manual",
          headers: { accept: "application/json", ...headers },
        });
        return [response.status, await response.text()];
      } catch (error) {
        throw failure(networkFailure(error).reason, true);
      }
    };
    // RFC 6749 has servers accept the client in a Basic header; some take it only in the body.
    let [status, text] = await post({}, { authorization: this.#basic([id, secret].map(encodeURIComponent)) });
    if (status >= 400 && status <= 403) {
      [status, text] = await post({ client_id: id, client_secret: secret }, {});
    }
    const reply = objectOf(parseOrText(text));
    const value = stringOf(reply.access_token);
    if (!value) {
      throw failure(
        `the server answered ${status} ${clip(this.#secrets.redactText(text), 200)}`,
        status >= 500,
      );
    }
    this.#secrets.add(value);
    return { value, renewAt: renewalTime(Number(reply.expires_in) || 3600) };
  }
}
