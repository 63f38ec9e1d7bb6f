/** Decides which URLs a domain may reach. */
import { CodedError } from "../../lib/errors.ts";
import { wildcard } from "../../lib/patterns.ts";
import { invalid } from "./errors.ts";

const bare = (path: string): string => path.replace(/(\.git)?\/*$/, "");

/** The host and the path are matched apart, so that a `*` in one cannot stand for part of the other. */
function matches(pattern: string, { origin, pathname }: URL): boolean {
  const [, host = "*", path = host.endsWith("*") ? "*" : ""] = /^(https?:\/\/[^/]+)(\/.*)?$/.exec(pattern) ??
    [];
  return wildcard(host).test(origin) && wildcard(bare(path)).test(bare(pathname));
}

/** Some hosts put the user's name in the URL that they offer for cloning. It is not sent, since `auth` says who we are. */
export function withoutUserName(url: string): string {
  return url.replace(/^(https?:\/\/)[^/:@]+@/, "$1");
}

export function allowedUrl(given: string, patterns: string[]): URL {
  const url = URL.parse(given);
  const isPlain = url && /^https?:$/.test(url.protocol) && !/[?#]/.test(url.href) &&
    !/%2[ef]|%5c|;/i.test(url.pathname);
  if (isPlain && (url.username || url.password)) {
    throw invalid("a remote's URL may hold no credentials; the domain's auth supplies them");
  }
  if (isPlain && patterns.some((pattern) => matches(pattern, url))) return url;
  // A password may have any character in it, so all that comes before the last @ is left out.
  const shown = JSON.stringify(given.replace(/^([\w+]+:\/\/)?.*@/s, "$1"));
  throw new CodedError("FORBIDDEN", `${shown} is not among the domain's remotes`, {
    hint: "The user lists those, as http(s) URLs, in options: { remotes: […] }.",
  });
}
