/** Requests that went wrong, as errors for a script. */
import { STATUS_CODES } from "node:http";
import { CodedError } from "../../lib/errors.ts";
import { networkFailure } from "../../lib/net/fetch.ts";
import type { Incoming } from "./response.ts";

export function retryAfterMs({ headers }: Incoming): number | undefined {
  const text = headers["retry-after"];
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return isNaN(ms) ? undefined : Math.max(ms, 0);
}

export function statusError(reply: Incoming): CodedError {
  const { status, body } = reply;
  const wait = retryAfterMs(reply);
  const hint = wait !== undefined
    ? `The API asks for a wait of ${Math.ceil(wait / 1000)} s.`
    : status === 401
    ? "The API refused the credentials; the user should check this domain's auth."
    : undefined;
  // A gateway gives these when the API behind it got the request but did not answer.
  const unsure = status === 502 || status === 504;
  return new CodedError("UPSTREAM_ERROR", `HTTP ${status} ${STATUS_CODES[status] ?? ""}`.trim(), {
    status,
    body,
    retryable: unsure || [408, 429, 503].includes(status),
    unsure,
    hint,
  });
}

export function networkError(error: unknown, url: URL): CodedError {
  const { reason, connected } = networkFailure(error);
  if (!connected) {
    const hint = "Nothing was sent. The user should check that the API is running, and the domain's baseUrl.";
    return new CodedError("UNAVAILABLE", `cannot reach ${url.origin} (${reason})`, { retryable: true, hint });
  }
  return new CodedError("UPSTREAM_ERROR", `the connection to ${url.origin} failed (${reason})`, {
    retryable: true,
    unsure: true,
  });
}

/** The failure of the GET that a write was redirected to, which says nothing against the write. */
export function failureAfterWrite({ message, details: { status, body } }: CodedError): CodedError {
  return new CodedError("UPSTREAM_ERROR", `after a redirect, ${message}`, {
    status,
    body,
    hint: "The write itself was answered, and has probably taken effect; check before repeating it.",
  });
}
