/** Requests that went wrong, as errors for a script. */
import { STATUS_CODES } from "node:http";
import { CodedError } from "../../../lib/errors.ts";
import { networkFailure } from "../../../lib/net/fetch.ts";
import type { Incoming } from "./response.ts";

export function retryAfterMs({ headers }: Pick<Incoming, "headers">): number | undefined {
  const text = headers["retry-after"];
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return isNaN(ms) ? undefined : Math.max(ms, 0);
}

function adviceFor(
  reply: Incoming,
  ifRefused = "The user should check this domain's auth.",
): string | undefined {
  const wait = retryAfterMs(reply);
  if (wait !== undefined) return `The API asks for a wait of ${Math.ceil(wait / 1000)} s.`;
  return reply.status === 401 ? `The API refused the credentials. ${ifRefused}` : undefined;
}

/** `ifRefused` is what to advise for a 401. */
export function statusError(reply: Incoming, ifRefused?: string): CodedError {
  const { status, headers, body } = reply;
  // A gateway gives these when the API behind it got the request but did not answer.
  const unsure = status === 502 || status === 504;
  return new CodedError("UPSTREAM_ERROR", `HTTP ${status} ${STATUS_CODES[status] ?? ""}`.trim(), {
    status,
    headers,
    body,
    retryable: unsure || [408, 429, 503].includes(status),
    unsure,
    hint: adviceFor(reply, ifRefused),
  });
}

export function networkError(error: unknown, url: URL): CodedError {
  const { reason, connected } = networkFailure(error);
  if (!connected) {
    const hint = "Nothing was sent. The user should check that the API is running, and the domain's baseUrl.";
    return new CodedError("UNAVAILABLE", `cannot reach ${url.origin} (${reason})`, {
      retryable: true,
      hint,
      cause: error,
    });
  }
  return new CodedError("UPSTREAM_ERROR", `the connection to ${url.origin} failed (${reason})`, {
    retryable: true,
    unsure: true,
    cause: error,
  });
}

/** The failure of the GET that a write was redirected to, which says nothing against the write. */
export function failureAfterWrite(
  { message, cause, details: { status, headers, body } }: CodedError,
): CodedError {
  return new CodedError("UPSTREAM_ERROR", `after a redirect, ${message}`, {
    status,
    headers,
    body,
    hint: "The write itself was answered, and has probably taken effect; check before repeating it.",
    cause,
  });
}
