import { CodedError } from "../../lib/errors.ts";
import type { Outgoing } from "./request/mod.ts";
import { isRead } from "./route.ts";

/**
 * Where a redirect leads. Another origin gets no header of ours and no body: either may hold a credential.
 *
 * Only a 307 or 308 says that a write was not carried out. `fetch` would repeat a DELETE at the page that a 302
 * names, and turn a POST that met a 301 into a GET, whose reply would pass for the write's.
 */
export function redirected(request: Outgoing, { status, headers }: Response): Outgoing {
  const url = URL.parse(headers.get("location")!, request.url);
  const plain = /^(GET|HEAD)$/.test(request.method);
  // A QUERY is a read whose question is in its body, so only a 303 leads to something to GET.
  const repeatable = isRead(request);
  const asGet = !plain && (status === 303 || status === 302 && !repeatable);
  const foreign = url?.origin !== request.url.origin;
  const barred = !plain && !asGet && (foreign || status === 301 && !repeatable);
  if (!url || !/^https?:$/.test(url.protocol) || barred) {
    const target = url?.host ? url.origin + url.pathname : "no valid URL";
    throw new CodedError(
      "UPSTREAM_ERROR",
      `HTTP ${status} redirects to ${target}, where this request may not follow`,
      { status, hint: "If the API has moved, the user should update the domain's baseUrl or spec." },
    );
  }
  const kept = [...request.headers].filter(([name]) =>
    foreign ? name === "accept" : !asGet || name !== "content-type"
  );
  return {
    shown: request.shown,
    method: asGet ? "GET" : request.method,
    url,
    headers: new Headers(kept),
    body: asGet ? undefined : request.body,
  };
}
