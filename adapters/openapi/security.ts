/** What a spec says about credentials: where a person signs in, and which `auth` a config lacks. */
import { arrayOf, definedOnly, type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { plural } from "../../lib/text.ts";
import { words } from "../../lib/words.ts";
import type { DomainConfig, SignInFacts } from "../../src/adapter.ts";
import { refTarget } from "../../src/schema/pointer.ts";
import { isRead } from "../http/route.ts";
import type { OpenApiOptions } from "./definition.ts";

/** One operation's alternatives. Each is the schemes that it needs together, with their scopes. */
export interface Requirement {
  method: string;
  alternatives: JsonObject[];
}

export function alternativesOf(operation: JsonObject, document: JsonObject): JsonObject[] {
  return arrayOf(operation.security ?? document.security).map(objectOf);
}

interface Flows {
  code: JsonObject;
  client: JsonObject;
}

function flowsOf(scheme: JsonObject): Flows {
  // Swagger 2 has one flow to a scheme, under older names.
  const flows: JsonObject = scheme.flow ? { [stringOf(scheme.flow)]: scheme } : objectOf(scheme.flows);
  const { authorizationCode, clientCredentials, accessCode, application } = flows;
  return {
    code: objectOf(authorizationCode ?? accessCode),
    client: objectOf(clientCredentials ?? application),
  };
}

export class Security {
  readonly requirements: Requirement[];
  readonly baseUrl: string | undefined;

  constructor(
    readonly document: JsonObject,
    readonly domain: DomainConfig<OpenApiOptions>,
    api: { requirements: Requirement[]; baseUrl: string | undefined },
  ) {
    this.requirements = api.requirements;
    this.baseUrl = api.baseUrl;
  }

  /** The scopes are those of the operations that the domain may call. */
  signIn(writable: boolean): SignInFacts {
    const [name = "", scheme] =
      this.#schemes().find(([, each]) => flowsOf(each).code.tokenUrl || each.openIdConnectUrl) ?? [];
    if (!scheme) return {};
    const allowed = this.requirements.filter((each) => writable || isRead(each));
    const scopes = allowed.flatMap(({ alternatives }) =>
      arrayOf(alternatives.find((each) => name in each)?.[name])
    ).map(stringOf);
    const { code } = flowsOf(scheme);
    const issuer = this.#url(scheme.openIdConnectUrl)?.replace(/\/\.well-known\/openid-configuration.*/, "");
    return definedOnly({
      issuer,
      authorizationUrl: this.#url(code.authorizationUrl),
      tokenUrl: this.#url(code.tokenUrl),
      refreshUrl: this.#url(code.refreshUrl),
      scopes: [...new Set([...issuer ? ["openid"] : [], ...scopes])],
    });
  }

  /** The line to add, if the spec needs credentials and the config has none. */
  advice(): string[] {
    const { auth, options = {} } = this.domain;
    const needing = this.requirements.filter(({ alternatives }) =>
      alternatives.length && alternatives.every((each) => Object.keys(each).length)
    );
    const headers = Object.keys(options.headers ?? {}).map((name) => name.toLowerCase());
    const schemes = this.#schemes().filter(([name]) =>
      needing.some(({ alternatives }) => alternatives.some((each) => name in each))
    );
    const isSent = ({ in: place, name }: JsonObject): boolean => {
      if (place === "cookie") return Boolean(options.cookies) || headers.includes("cookie");
      return headers.includes(place === "header" ? stringOf(name).toLowerCase() : "authorization");
    };
    if (auth?.type || auth?.provider || schemes.some(([, scheme]) => isSent(scheme))) return [];
    const [line] = schemes.flatMap(([, scheme]) => this.#setting(scheme) ?? []);
    return line
      ? [
        `The spec says that ${
          plural(needing.length, "operation")
        } cannot be called without credentials; add ${line}`,
      ]
      : [];
  }

  /** The declared schemes, those that more operations use first. */
  #schemes(): [name: string, scheme: JsonObject][] {
    const { components, securityDefinitions } = this.document;
    const uses = (name: string): number =>
      this.requirements.filter(({ alternatives }) => alternatives.some((each) => name in each)).length;
    return Object.entries(objectOf(objectOf(components).securitySchemes ?? securityDefinitions))
      .map((
        [name, scheme],
      ): [string, JsonObject] => [name, objectOf(refTarget(scheme, this.document) ?? scheme)])
      .sort(([a], [b]) => uses(b) - uses(a));
  }

  #url(text: unknown): string | undefined {
    return stringOf(text)
      ? (URL.parse(stringOf(text)) ?? URL.parse(stringOf(text), this.baseUrl))?.href
      : undefined;
  }

  #setting(scheme: JsonObject): string | undefined {
    if (scheme.in === "cookie") {
      return "options: { cookies: true }, and have scripts call the API's sign-in method";
    }
    const fields = this.#authFields(scheme);
    const all = definedOnly({ scope: this.domain.auth?.scope, ...fields });
    return fields &&
      `auth: { ${Object.entries(all).map(([key, value]) => key + ": " + JSON.stringify(value)).join(", ")} }`;
  }

  #authFields(scheme: JsonObject): JsonObject | undefined {
    const variable = (ending: string): string =>
      [...words(this.domain.name), ending].join("_").toUpperCase().replace(/\W/g, "_");
    const { code, client } = flowsOf(scheme);
    const kind = stringOf(scheme.type === "http" ? scheme.scheme : scheme.type).toLowerCase();
    if (kind === "apikey") return { type: scheme.in, key: scheme.name, envVar: variable("KEY") };
    if (kind === "basic") {
      return { type: "basic", userEnvVar: variable("USER"), passwordEnvVar: variable("PASSWORD") };
    }
    if (code.tokenUrl || kind === "openidconnect") return { type: "login", clientId: "<your client's id>" };
    if (client.tokenUrl) {
      return {
        type: "oauth2",
        tokenUrl: this.#url(client.tokenUrl),
        clientIdEnvVar: variable("CLIENT_ID"),
        clientSecretEnvVar: variable("CLIENT_SECRET"),
      };
    }
    return kind === "bearer" || kind === "oauth2" ? { type: "bearer", envVar: variable("TOKEN") } : undefined;
  }
}
