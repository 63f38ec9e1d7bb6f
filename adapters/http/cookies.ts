/** A domain's cookies, kept in the server's memory. It is loaded only with `options.cookies`. */
import { unescape } from "node:querystring";
import { LRUCache } from "../../deps/lru_cache.ts";
import { CookieJar } from "../../deps/tough_cookie.ts";
import type { CallAccess } from "../../src/adapter.ts";

const MAX_USERS = 1_000;
/** Shorter values, such as a language, are no secret and occur in ordinary text. */
const MIN_SECRET_CHARS = 8;

function conceal(value: string, { credentials }: CallAccess): void {
  if (value.length >= MIN_SECRET_CHARS) [value, unescape(value)].forEach(credentials.conceal);
}

export class Cookies {
  /** One user's session must never become another's. */
  readonly #jars = new LRUCache<string, CookieJar>({ max: MAX_USERS });

  /** The `Cookie` header for a request, which may be empty. */
  headerFor(url: URL, access: CallAccess): string {
    const cookies = this.#jars.get(access.user ?? "")?.getCookiesSync(url.href, { sort: true }) ?? [];
    for (const { value } of cookies) conceal(value, access);
    return cookies.map((cookie) => cookie.cookieString()).join("; ");
  }

  keep({ headers }: Response, url: URL, access: CallAccess): void {
    const jar = this.#jars.get(access.user ?? "") ?? new CookieJar();
    this.#jars.set(access.user ?? "", jar);
    for (const header of headers.getSetCookie()) {
      conceal(jar.setCookieSync(header, url.href, { ignoreError: true })?.value ?? "", access);
    }
  }
}
