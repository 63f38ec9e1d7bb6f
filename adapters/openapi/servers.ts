/** Where each operation is sent: the spec's servers, `baseUrl` and `options.servers`. */
import { arrayOf, type JsonObject, objectOf, own, stringOf } from "../../lib/json.ts";
import { listSome } from "../../lib/text.ts";
import type { DomainConfig } from "../../src/adapter.ts";
import type { OpenApiOptions } from "./definition.ts";
import { serversOf } from "./swagger.ts";

interface Spec {
  document: JsonObject;
  url: URL;
}

interface Server {
  /** As the spec has it. */
  written: string;
  /** With its variables at their defaults. `undefined` if that gives no http(s) URL. */
  url: string | undefined;
  path: string;
}

const trimmed = (url: string): string => url.replace(/\/+$/, "");

function readServer({ url, variables }: JsonObject, specUrl: URL): Server {
  const written = stringOf(url);
  const filled = written.replace(
    /\{([^{}]+)\}/g,
    (whole, name) => String(objectOf(own(objectOf(variables), name)).default ?? whole),
  );
  const parsed = filled.includes("{")
    ? null
    : URL.parse(filled, specUrl.origin + specUrl.pathname) ?? URL.parse(filled);
  const path = trimmed(filled.replace(/^([^/]*:)?\/\/[^/]*/, ""));
  return {
    written,
    url: parsed && /^https?:$/.test(parsed.protocol) ? parsed.href : undefined,
    path: path.startsWith("/") ? path : "",
  };
}

export class Servers {
  /** The base URL of operations that have no server of their own. */
  readonly main: string | undefined;
  readonly used = new Set<string>();
  readonly #top: Server[];
  readonly #mapped: Map<string, string>;
  readonly #unmatched: Set<string>;
  /** The operations that `baseUrl` takes from a server of their own, by that server. */
  readonly #overridden = new Map<string, string[]>();

  constructor(readonly domain: DomainConfig<OpenApiOptions>, readonly spec: Spec) {
    const { document, url } = spec;
    this.#mapped = new Map(
      Object.entries(domain.options?.servers ?? {}).map(([from, to]) => [trimmed(from), to]),
    );
    this.#unmatched = new Set(this.#mapped.keys());
    const listed = "swagger" in document ? serversOf(document, url) : arrayOf(document.servers);
    this.#top = this.#read(listed.length ? listed : [{ url: "/" }]);
    const mapped = this.#mapping(this.#top);
    this.main = domain.baseUrl ?? mapped ?? this.#top.find(({ url }) => url)?.url;
    if (this.main) this.used.add(this.main);
  }

  baseUrlOf(operation: string, listed: unknown[]): string | undefined {
    const url = listed.length ? this.#ownUrl(operation, this.#read(listed)) : undefined;
    if (url) this.used.add(url);
    return url ?? this.main;
  }

  get warnings(): string[] {
    const overridden = Array.from(this.#overridden, ([server, operations]) => {
      const setting = `options: { servers: { ${JSON.stringify(server)}: "<its URL>" } }`;
      return `baseUrl replaces the server ${server} of ${
        listSome(operations, 3)
      }; to send those elsewhere, with the credentials, set ${setting}`;
    });
    const unmatched = Array.from(
      this.#unmatched,
      (key) => `options.servers: "${key}" is no server of the spec`,
    );
    return [...this.#aboutMain(), ...overridden, ...unmatched];
  }

  #aboutMain(): string[] {
    const { baseUrl } = this.domain;
    if (!this.main) {
      return ['The spec gives no server URL, so calls will fail; add baseUrl: "https://…" to this domain'];
    }
    if (!baseUrl || new URL(baseUrl).pathname !== "/" || this.#top.some(({ path }) => !path)) return [];
    const [{ path }] = this.#top;
    return [
      `baseUrl has no path, so it drops the spec's base path ${path}; if calls get 404, write baseUrl: "${
        new URL(baseUrl).origin
      }${path}"`,
    ];
  }

  #ownUrl(operation: string, servers: Server[]): string | undefined {
    const mapped = this.#mapping(servers);
    if (mapped || !this.domain.baseUrl) return mapped ?? servers.find(({ url }) => url)?.url;
    // The credentials follow the request, and `baseUrl` is the user's word on where they may go.
    const name = ({ url, written }: Server): string => trimmed(url ?? written);
    const usual = [...this.#top.map(name), trimmed(this.domain.baseUrl)];
    if (!servers.some((server) => usual.includes(name(server)))) {
      this.#overridden.getOrInsert(name(servers[0]), []).push(operation);
    }
    return undefined;
  }

  #read(listed: unknown[]): Server[] {
    return listed.map((server) => readServer(objectOf(server), this.spec.url));
  }

  #mapping(servers: Server[]): string | undefined {
    const keys = servers.flatMap(({ written, url }) => [written, url ?? written]).map(trimmed).filter((key) =>
      this.#mapped.has(key)
    );
    for (const key of keys) this.#unmatched.delete(key);
    return this.#mapped.get(keys[0]);
  }
}
