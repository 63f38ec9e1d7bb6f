import type { Given } from "../../src/detection.ts";

/** The URL as a config's `source`. One with a password or a query goes to `.env`. */
export function privateIfKeyed(url: URL, domain: string, { values }: Given): string {
  return url.search || url.username
    ? values.keep(url.href, `${domain} URL`, `The address of "${domain}"`)
    : url.href;
}
