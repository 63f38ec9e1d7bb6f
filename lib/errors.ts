/** Codes that a failed sdk call can carry. */
export type CallCode =
  | "UNKNOWN_METHOD"
  | "INVALID_ARGUMENTS"
  | "FORBIDDEN"
  | "DECLINED"
  | "UPSTREAM_ERROR"
  | "UNAVAILABLE";

/** Codes that end a whole run. */
export type RunCode =
  | "SYNTAX_ERROR"
  | "TYPECHECK_ERROR"
  | "SECURITY_ERROR"
  | "RUNTIME_ERROR"
  | "TIMEOUT"
  | "MEMORY_LIMIT"
  | "LIMIT_EXCEEDED"
  | "BUSY"
  | "CANCELLED";

export type ErrorCode = CallCode | RunCode;

export interface ErrorDetails {
  /** What to do next. Printed below the message. */
  hint?: string;
  /** Whether the same call may succeed later. */
  retryable?: boolean;
  /** The source may have acted all the same. For a write, the dispatcher says so and overrules `retryable`. */
  unsure?: boolean;
  status?: number;
  body?: unknown;
  headers?: Record<string, string>;
  /** The request that failed: `GET /users/7`. */
  request?: string;
  /** Line in the model's script. */
  line?: number;
}

/** A failure that is meant for the model to read. */
export class CodedError extends Error {
  constructor(readonly code: ErrorCode, message: string, readonly details: ErrorDetails = {}) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Keeps a coded error as it is, and gives any other the fallback code. */
export function asCoded(error: unknown, fallback: ErrorCode): CodedError {
  return error instanceof CodedError ? error : new CodedError(fallback, messageOf(error));
}
