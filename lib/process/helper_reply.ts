import { CodedError, type ErrorCode, messageOf } from "../errors.ts";

/** What a helper program answers to each request. */
export interface HelperReply {
  value?: unknown;
  error?: { code: ErrorCode; message: string; hint?: string; retryable?: boolean };
}

/** The line that answers a request, whether the work succeeds or throws. */
export function replyLine(work: () => unknown): string {
  try {
    return JSON.stringify({ value: work() } satisfies HelperReply);
  } catch (error) {
    const { code, details } = error instanceof CodedError
      ? error
      : { code: "UPSTREAM_ERROR" as const, details: {} };
    return JSON.stringify({ error: { code, message: messageOf(error), ...details } } satisfies HelperReply);
  }
}
