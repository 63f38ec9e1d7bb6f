const PLAIN_STEP = /^(?:(?:[a-z]{1,14}|v\d{1,2})(?:[-_.](?!$)|$)){0,3}$/;
const CONSONANT_RUN = /[^aeiouy\d._-]{5}/;

/** Whether this is only a path of plain words, and so cannot hold a key. */
export function isPlainPath(path: string): boolean {
  return path.startsWith("/") &&
    path.split("/").every((step) => PLAIN_STEP.test(step) && !CONSONANT_RUN.test(step));
}

/** Whether this is an http(s) origin, with at most a path of plain words. */
export function isPlainUrl(text: string): boolean {
  const [origin] = /^https?:\/\/(?:[\w.-]+|\[[\da-f:]+\])(?::\d{1,5})?/i.exec(text) ?? [];
  return origin !== undefined && isPlainPath(text.slice(origin.length) || "/");
}

/** Gives a name for the site, such as "github" for api.github.com. */
export function siteName({ hostname }: URL): string | undefined {
  const labels = /^[\d.]+$|:/.test(hostname) ? [] : hostname.split(".").slice(0, -1);
  return labels.findLast((label) => !/^(www|api|mcp|app|co|com|org)$/.test(label));
}

/** Gives the URL with these steps after its own path. */
export function under(base: URL, path: string): URL {
  const url = new URL(base);
  url.pathname = url.pathname.replace(/\/$/, "") + path;
  return url;
}
