/** Keeps a domain's sign-in in the user's state folder. docs/signing-in.md describes the file. */
import { createHash } from "node:crypto";
import { dirname, join } from "node:path";
import { z } from "../../deps/zod.ts";
import type { Variables } from "../../lib/environment.ts";
import { removeIfAbandoned, statOf, writeAtomic } from "../../lib/files/disk.ts";
import { Reservation } from "../../lib/files/reservation.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { withLock } from "../../lib/files/lock.ts";
import { readText } from "../../lib/files/text_file.ts";
import { objectOf, parseOrText } from "../../lib/json.ts";
import type { Source } from "../adapter.ts";
import type { DomainConfig, LoginAuth } from "../config/types.ts";
import { sourceUrl } from "../config/variables.ts";
import type { AdapterDefinition } from "../definition.ts";

const VERSION = 1;
/** This is longer than a token request may take. */
const LOCK_WAIT_MS = 30_000;
/** New tokens may be longer than the old ones. */
const RESERVED_GROWTH_BYTES = 8_192;
const PRIVATE = 0o600;

const SIGN_IN = z.object({
  v: z.literal(VERSION),
  /** The file's name is a hash, so these two say whose it is. */
  domain: z.string(),
  server: z.string(),
  issuer: z.string(),
  tokenUrl: z.string(),
  revocationUrl: z.string().optional(),
  resource: z.string().optional(),
  /** The ways in which the token endpoint takes a client's secret. */
  authMethods: z.array(z.string()),
  clientId: z.string(),
  /** Only a secret that came from registering is stored. One from the config stays in its variable. */
  clientSecret: z.string().optional(),
  accessToken: z.string(),
  refreshToken: z.string().optional(),
  /** These two times are in ms since 1970. */
  renewAt: z.number().optional(),
  expiresAt: z.number().optional(),
});

export type SignIn = Omit<z.infer<typeof SIGN_IN>, "v" | "domain" | "server">;

/** What a sign-in is for. */
export interface Target {
  config: DomainConfig;
  definition: Pick<AdapterDefinition, "http">;
  source?: Pick<Source, "baseUrls">;
  /** The default is the environment. */
  variables?: Variables;
}

/** Gives the URLs that a domain's tokens would be sent to. The list is empty until they are known. */
export function serversOf({ config, definition, source, variables }: Target): string[] {
  if (!definition.http) return [];
  if (config.baseUrl && definition.http !== "mcp") return [config.baseUrl];
  if (definition.http === "api") return source?.baseUrls ?? [];
  const url = sourceUrl(config, variables);
  return url ? [url] : [];
}

/** A remote MCP server says for itself that it wants a sign-in. An API's domain must ask for one. */
export function takesSignIn(target: Target): boolean {
  const { type } = target.config.auth ?? {};
  if (type === "login") return true;
  return type === undefined && target.definition.http === "mcp" && serversOf(target).length > 0;
}

export function loginSettings({ config: { auth } }: Target): Partial<LoginAuth> {
  return auth?.type === "login" ? auth : {};
}

export class SignInFile {
  readonly path: string;
  readonly #about: { domain: string; server: string };

  /** The file's name follows from where its tokens go and come from, so a change to either finds no sign-in. */
  constructor(target: Target) {
    const domain = target.config.name;
    const servers = serversOf(target).map((url) => URL.parse(url)?.href.replace(/\/$/, "") ?? url);
    const { issuer, authorizationUrl, tokenUrl, clientId, audience } = loginSettings(target);
    const key = JSON.stringify([
      domain,
      servers.toSorted(),
      issuer,
      authorizationUrl,
      tokenUrl,
      clientId,
      audience,
    ]);
    const hash = createHash("sha256").update(key).digest("hex").slice(0, 32);
    this.path = join(stateFolder(), "sign-ins", `${hash}.json`);
    this.#about = { domain, server: URL.parse(servers[0] ?? "")?.origin ?? "" };
  }

  /** Throws if the file is there but cannot be used. */
  read(): SignIn | undefined {
    if (!statOf(this.path)) return undefined;
    // The parser's and the checker's own messages are not used, because they could quote a token.
    const stored = objectOf(parseOrText(readText(this.path)));
    const { data } = SIGN_IN.safeParse(stored);
    if (data) return data;
    const cause = Number(stored.v) > VERSION ? "is from a later release of codemode-x" : "is damaged";
    throw new Error(`its sign-in (${this.path}) ${cause}`);
  }

  write(signIn: SignIn): Promise<void> {
    return writeAtomic(this.path, this.#textOf(signIn), PRIVATE);
  }

  /** Sets disk space aside for the next version of this sign-in. It rejects if the disk is full. */
  async reserve(signIn: SignIn): Promise<{ write(renewed: SignIn): Promise<void> } & AsyncDisposable> {
    const bytes = this.#textOf(signIn).length + RESERVED_GROWTH_BYTES;
    const reservation = await Reservation.beside(this.path, { bytes, mode: PRIVATE });
    return {
      write: (renewed) => reservation.commit(this.#textOf(renewed)),
      [Symbol.asyncDispose]: () => reservation.release(),
    };
  }

  remove(): void {
    if (statOf(this.path)) Deno.removeSync(this.path);
  }

  /** Every change is made under this lock, so that two processes never both use one refresh token. */
  locked<T>(task: () => Promise<T>): Promise<T> {
    const folder = dirname(this.path);
    Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const { name } of Deno.readDirSync(folder)) removeIfAbandoned(join(folder, name));
    return withLock(`${this.path}.lock`, LOCK_WAIT_MS, task);
  }

  #textOf(signIn: SignIn): string {
    return JSON.stringify({ v: VERSION, ...this.#about, ...signIn }, null, 2);
  }
}
