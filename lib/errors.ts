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

/** `INTERNAL_ERROR` is a bug in codemode-x. It can fail a call, a run, a search or a command. */
export type ErrorCode = CallCode | RunCode | "INTERNAL_ERROR";

export interface ErrorDetails {
  /** What to do next. It is printed below the message. */
  hint?: string;
  /** Whether the same call may succeed later. */
  retryable?: boolean;
  /** The source may have acted all the same. For a write, the dispatcher says so and overrules `retryable`. */
  unsure?: boolean;
  status?: number;
  body?: unknown;
  headers?: Record<string, string>;
  /** The request that failed, such as `GET /users/7`. */
  request?: string;
  /** The line in the model's script. */
  line?: number;
}

const MAX_CAUSES = 8;

/** A failure that is meant for the model to read. */
export class CodedError extends Error {
  /** A script sees these. It never sees `cause`, which is not redacted. */
  readonly details: ErrorDetails;

  constructor(
    readonly code: ErrorCode,
    message: string,
    { cause, ...details }: ErrorDetails & ErrorOptions = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.details = details;
  }

  /** Returns a copy with these details added or replaced. */
  with(details: ErrorDetails): CodedError {
    return new CodedError(this.code, this.message, { ...this.details, ...details, cause: this.cause });
  }
}

/** Users' code can throw anything, even an object that cannot be made into a string. */
export function messageOf(error: unknown): string {
  if (typeof error !== "object" || error === null) return String(error);
  if ("message" in error && typeof error.message === "string") return error.message;
  return typeof error.toString === "function" ? String(error) : "[object Object]";
}

/** Returns a coded error as it is. Any other becomes the cause of a new error with this code and the same message. */
export function asCoded(error: unknown, code: ErrorCode): CodedError {
  return error instanceof CodedError ? error : new CodedError(code, messageOf(error), { cause: error });
}

/** Lists an error, then its cause, then the cause of that, and so on. */
export function causeChain(error: unknown): unknown[] {
  const chain = [error];
  let last = error;
  while (last instanceof Error && last.cause !== undefined && chain.length <= MAX_CAUSES) {
    last = last.cause;
    chain.push(last);
  }
  return chain;
}

/** Gives an error's message, followed by those of its causes that add something to it. */
export function describeError(error: unknown): string {
  const messages: string[] = [];
  for (const message of causeChain(error).map(messageOf)) {
    if (!messages.some((earlier) => earlier.includes(message))) messages.push(message);
  }
  return messages.join("; caused by: ");
}

/**
 * Makes a rejection handler that gives `undefined` for these kinds of error, and throws any other again.
 *
 * ```ts ignore
 * await Deno.remove(path).catch(ignoring(Deno.errors.NotFound));
 * ```
 */
export function ignoring(
  ...kinds: (abstract new (...args: never[]) => Error)[]
): (error: unknown) => undefined {
  return (error) => {
    if (!kinds.some((kind) => error instanceof kind)) throw error;
  };
}
