/** A domain's cookies, kept in the server's memory. It is loaded only with `options.cookies`. */
import { unescape } from "node:querystring";
import { LRUCache } from "../../deps/lru_cache.ts";
import { type Cookie, CookieJar } from "../../deps/tough_cookie.ts";
import { looksRandom, SECRET_NAME } from "../../lib/environment.ts";
import type { CallAccess } from "../../src/adapter.ts";

const MAX_USERS = 1_000;
/** Shorter values occur in ordinary text by chance. */
const MIN_SECRET_CHARS = 8;
const SESSION_NAME = /sess|sid|auth|jwt|[cx]srf|login|remember|ticket/i;
/** A word, a date or an address is no credential, even under a name such as `author` or `last_login`. */
const ORDINARY_VALUE = /^(\p{L}\p{Ll}{0,14}|\d{4}-\d\d-\d\d[\dT :.Z+-]*|[^@\s]+@[\w-]+(\.[a-z]+)+)$/u;

/** Many cookies hold a preference, such as `plan=standard`. Redacting its value would damage ordinary data. */
function isCredential({ key, value }: Pick<Cookie, "key" | "value">): boolean {
  if (value.length < MIN_SECRET_CHARS || ORDINARY_VALUE.test(unescape(value))) return false;
  return SESSION_NAME.test(key) || SECRET_NAME.test(key) || looksRandom(unescape(value));
}

/** Has every credential in the jar redacted, whichever path it is for, along with those that a reply has just set. */
function concealAll(jar: CookieJar, justSet: Cookie[], access: CallAccess): void {
  const stored = (jar.serializeSync()?.cookies ?? []).map(({ key = "", value = "" }) => ({ key, value }));
  const credentials = [...stored, ...justSet].filter(isCredential);
  access.conceal(credentials.flatMap(({ value }) => [value, unescape(value)]));
}

export class Cookies {
  /** One user's session must never become another's. */
  readonly #jars = new LRUCache<string, CookieJar>({ max: MAX_USERS });

  /** Gives the `Cookie` header for a request, which may be empty. */
  headerFor(url: URL, access: CallAccess): string {
    const jar = this.#jars.get(access.user ?? "");
    if (!jar) return "";
    concealAll(jar, [], access);
    return jar.getCookiesSync(url.href, { sort: true }).map((cookie) => cookie.cookieString()).join("; ");
  }

  keep({ headers }: Response, url: URL, access: CallAccess): void {
    const lines = headers.getSetCookie();
    if (!lines.length) return;
    const jar = this.#jars.get(access.user ?? "") ?? new CookieJar();
    this.#jars.set(access.user ?? "", jar);
    const justSet = lines.flatMap((line) => jar.setCookieSync(line, url.href, { ignoreError: true }) ?? []);
    concealAll(jar, justSet, access);
  }
}
