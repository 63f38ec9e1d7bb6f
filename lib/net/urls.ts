const PLAIN_STEP = /^(?:(?:[a-z]{1,14}|v\d{1,2})(?:[-_.](?!$)|$)){0,3}$/;
const UNSPEAKABLE = /[^aeiouy\d._-]{5}/;

/** Whether this is only a path of plain words, which is no place for a key. */
export function isPlainPath(path: string): boolean {
  return path.startsWith("/") &&
    path.split("/").every((step) => PLAIN_STEP.test(step) && !UNSPEAKABLE.test(step));
}

/** Whether this is an http(s) origin, with at most a path of plain words. */
export function isPlainUrl(text: string): boolean {
  const [origin] = /^https?:\/\/(?:[\w.-]+|\[[\da-f:]+\])(?::\d{1,5})?/i.exec(text) ?? [];
  return origin !== undefined && isPlainPath(text.slice(origin.length) || "/");
}

/** A name for what is served there: "github" for api.github.com. */
export function siteName({ hostname }: URL): string | undefined {
  const labels = /^[\d.]+$|:/.test(hostname) ? [] : hostname.split(".").slice(0, -1);
  return labels.findLast((label) => !/^(www|api|mcp|app|co|com|org)$/.test(label));
}

/** The URL with these steps after its own path. */
export function under(base: URL, path: string): URL {
  const url = new URL(base);
  url.pathname = url.pathname.replace(/\/$/, "") + path;
  return url;
}
