import { asCoded, type ErrorCode } from "../errors.ts";
import { type SentError, toSentError } from "../log/internal_error.ts";

/** What a helper program answers to each request. */
export interface HelperReply {
  value?: unknown;
  /** Only the log shows `causes`. */
  error?: SentError & { code: ErrorCode; hint?: string; retryable?: boolean; causes?: string };
}

/** Gives the line that answers a request, whether the work succeeds or throws. */
export function replyLine(work: () => unknown): string {
  try {
    return JSON.stringify({ value: work() } satisfies HelperReply);
  } catch (error) {
    const { code, details } = asCoded(error, "UPSTREAM_ERROR");
    return JSON.stringify({ error: { code, ...toSentError(error), ...details } } satisfies HelperReply);
  }
}
