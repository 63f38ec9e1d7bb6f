/** Reads a database server's URL. No message repeats it, because it holds the password. */
import { resolve } from "node:path";
import { unescape } from "node:querystring";
import { expandUrl, type Variables } from "../../../lib/environment.ts";
import { readText } from "../../../lib/files/text_file.ts";
import { own } from "../../../lib/json.ts";

/** As PostgreSQL names them. "prefer" and "require" encrypt, but do not check the certificate. */
export type TlsMode = "disable" | "prefer" | "require" | "verify-ca" | "verify-full";

export interface Address {
  /** A name, an address, or the path of a socket or its folder. */
  host: string;
  port: number;
  user?: string;
  password?: string;
  database?: string;
  tls: TlsMode;
  certificates: { ca?: string; cert?: string; key?: string };
  /** PostgreSQL's settings for the session. */
  options?: string;
  /** The keys of its query that mean nothing here. */
  ignored: string[];
}

const MODES: Record<string, TlsMode> = {
  disable: "disable",
  disabled: "disable",
  false: "disable",
  0: "disable",
  allow: "prefer",
  prefer: "prefer",
  preferred: "prefer",
  require: "require",
  required: "require",
  noverify: "require",
  skipverify: "require",
  acceptinvalidcerts: "require",
  rejectunauthorizedfalse: "require",
  verifyca: "verify-ca",
  verifyfull: "verify-full",
  verifyidentity: "verify-full",
  strict: "verify-full",
  true: "verify-full",
  1: "verify-full",
  rejectunauthorizedtrue: "verify-full",
};
/** Other programs' settings for their own pools and timeouts. */
const SILENTLY_IGNORED =
  /^(applicationname|charset|pgbouncer|connectionlimit|(connect|pool|socket)timeout|uselibpqcompat)$/;

const bare = (text: string): string => text.toLowerCase().replace(/[^a-z\d]/g, "");

function tlsModeOf(given: string | undefined, hasOwnAuthority: boolean): TlsMode {
  const mode = given === undefined ? undefined : own(MODES, bare(given));
  if (given !== undefined && !mode) {
    throw new Error(
      "Cannot use the URL's TLS setting: write sslmode=disable, prefer, require, verify-ca or verify-full",
    );
  }
  // Whoever names an authority wants the certificate checked against it.
  return hasOwnAuthority && (!mode || mode === "require") ? "verify-ca" : mode ?? "prefer";
}

export function readAddress(
  template: string,
  { dir, defaultPort, variables }: { dir: string; defaultPort: number; variables: Variables },
): Address {
  // A URL for a socket has a user but no host, which the parser does not allow.
  const url = URL.parse(expandUrl(template, { from: variables }).replace(/@(?=\/)/, "@localhost"));
  if (!url) {
    throw new Error(
      "Cannot read the database's URL: write scheme://user:password@host:port/database, with one host",
    );
  }
  const query = new Map([...url.searchParams].map(([key, value]) => [bare(key), value]));
  function take(...keys: string[]): string | undefined {
    const values = keys.map((key) => query.get(key));
    for (const key of keys) query.delete(key);
    return values.find(Boolean);
  }
  const file = (path: string | undefined): string | undefined =>
    path && path !== "system" ? readText(resolve(dir, path)) : undefined;

  const [authority, cert, key] = [take("sslrootcert", "sslca"), take("sslcert"), take("sslkey")];
  const schema = take("schema");
  const searchPath = schema &&
    `-c search_path=${`"${schema.replaceAll('"', '""')}"`.replace(/[\\\s]/g, "\\$&")}`;
  const address = {
    host: take("host", "socket", "socketpath", "unixsocket") ??
      (unescape(url.hostname).replace(/^\[|\]$/g, "") || "localhost"),
    port: Number(take("port") ?? (url.port || defaultPort)),
    user: take("user") ?? (unescape(url.username) || undefined),
    password: take("password") ?? (unescape(url.password) || undefined),
    database: take("dbname") ?? (unescape(url.pathname.slice(1)) || undefined),
    tls: tlsModeOf(
      take("sslmode", "sslaccept", "ssl", "tls") ?? (authority === "system" ? "true" : undefined),
      Boolean(authority),
    ),
    // With no key beside it, Prisma's `sslcert` is the authority's.
    certificates: key
      ? { ca: file(authority), cert: file(cert), key: file(key) }
      : { ca: file(authority ?? cert) },
    options: [take("options"), searchPath].filter(Boolean).join(" ") || undefined,
  };
  const tls = address.host.startsWith("/") ? "disable" : address.tls;
  return { ...address, tls, ignored: [...query.keys()].filter((name) => !SILENTLY_IGNORED.test(name)) };
}

export function placeOf({ host, port }: Address): string {
  return host.startsWith("/") ? host : `${host}:${port}`;
}
