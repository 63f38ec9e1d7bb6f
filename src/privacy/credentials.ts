import { abortable } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { networkFailure } from "../../lib/net/fetch.ts";
import { clip } from "../../lib/text.ts";
import type { Credentials, DomainConfig } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";
import type { Auth } from "../config/types.ts";
import { propertyOf, type Shape, shapeOf, takesOthers } from "../schema/shape.ts";
import type { Secrets } from "./secrets.ts";

type OAuth = Auth & { type: "oauth2" };

interface Token {
  value: string;
  renewAt: number;
}

const TOKEN_REQUEST_MS = 15_000;
const base64 = (text: string): string => new TextEncoder().encode(text).toBase64();

function readVariable(name: string, domain: string, { optional = false } = {}): string {
  // Trimmed, because a value pasted or piped into a variable often brings a line end with it.
  const value = Deno.env.get(name)?.trim();
  if (value || value === "" && optional) return value;
  throw new CodedError(
    "UNAVAILABLE",
    `Cannot authenticate "${domain}": the environment variable ${name} is not set`,
    {
      hint:
        "The user must set it in the server's environment, or in the .env file beside the config, and restart.",
    },
  );
}

/** Turns each domain's `auth` into what a request carries. Variables are read at every call. */
export class CredentialStore {
  readonly #secrets: Secrets;
  readonly #tokens = new Map<string, { client: string; token: Promise<Token> }>();

  readonly #reveals = (text: string): boolean => this.#secrets.redactText(text) !== text;

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  async get({ name, auth }: DomainConfig, signal: AbortSignal): Promise<Credentials> {
    const none: Credentials = { headers: {}, query: {}, reveals: this.#reveals };
    switch (auth?.type) {
      case undefined:
        return none;
      case "header":
        return { ...none, headers: { [auth.key]: readVariable(auth.envVar, name) } };
      case "query":
        return { ...none, query: { [auth.key]: readVariable(auth.envVar, name) } };
      case "bearer":
        return { ...none, headers: { authorization: `Bearer ${readVariable(auth.envVar, name)}` } };
      case "basic": {
        const pair = [
          readVariable(auth.userEnvVar, name),
          readVariable(auth.passwordEnvVar, name, { optional: true }),
        ];
        return { ...none, headers: { authorization: this.#basic(pair) } };
      }
      case "oauth2":
        return await this.#oauth(name, auth, signal);
    }
  }

  #basic(pair: string[]): string {
    const encoded = base64(pair.join(":"));
    this.#secrets.add(encoded);
    return `Basic ${encoded}`;
  }

  async #oauth(domain: string, auth: OAuth, signal: AbortSignal, renewing = false): Promise<Credentials> {
    const pair = [readVariable(auth.clientIdEnvVar, domain), readVariable(auth.clientSecretEnvVar, domain)];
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
    return { headers: { authorization: `Bearer ${value}` }, query: {}, reveals: this.#reveals, renew };
  }

  async #requestToken(domain: string, { tokenUrl, scopes }: OAuth, [id, secret]: string[]): Promise<Token> {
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
        ...fields,
      });
      const signal = AbortSignal.timeout(TOKEN_REQUEST_MS);
      try {
        const response = await fetch(tokenUrl, {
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
    const lifeMs = (Number(reply.expires_in) || 3600) * 1000;
    return { value, renewAt: Date.now() + lifeMs - Math.min(60_000, lifeMs / 10) };
  }
}

/** The names among `args` that only the host may give. An HTTP method's `body` counts as parameters too. */
export function reservedIn(method: Method, args: JsonObject): string[] {
  const places = [args, ...method.tool.route && isObject(args.body) ? [args.body] : []];
  return Object.keys(method.domain.filledParameters).filter((name) =>
    places.some((place) => Object.hasOwn(place, name))
  );
}

/** `args` with the parameters that `auth.provider` supplies, wherever the tool takes them. */
export function fillParameters(
  { domain, tool, inputRoot, runsScript }: Method,
  args: JsonObject,
): JsonObject {
  const mapping = Object.entries(domain.filledParameters);
  if (!mapping.length) return args;
  const valuesFor = (shape: Shape, open: boolean): JsonObject =>
    Object.fromEntries(mapping.flatMap(([name, variable]) => {
      const schema = propertyOf(shape, name, inputRoot);
      if (schema === undefined && !open) return [];
      const text = readVariable(variable, domain.name);
      const { types = ["string"] } = shapeOf(schema, inputRoot);
      return [[name, types.includes("string") ? text : parseOrText(text)]];
    }));
  const shape = shapeOf(tool.input, inputRoot);
  // A saved script that says nothing of its arguments has not asked for a credential.
  const takesAny = Boolean(shape.extra) || takesOthers(shape) && !shape.unions.length && !runsScript;
  const filled = { ...args, ...valuesFor(shape, takesAny) };
  if (!tool.route || !isObject(args.body)) return filled;
  return {
    ...filled,
    body: { ...args.body, ...valuesFor(shapeOf(shape.properties.get("body"), inputRoot), false) },
  };
}
