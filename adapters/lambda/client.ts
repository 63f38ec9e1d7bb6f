import { LambdaClient } from "../../deps/aws_lambda.ts";
import { sleep } from "../../lib/async.ts";
import { objectOf } from "../../lib/json.ts";
import { debug, logOutcome } from "../../lib/log/mod.ts";
import { retryAfterMs } from "../http/reply/failures.ts";

const MAX_ATTEMPTS = 30;

/** The SDK sends through `node:http`, and not through our `fetch`. This step sees a reply before the SDK reads it. */
function logRequests(client: LambdaClient): void {
  client.middlewareStack.add((next) => (args) => {
    const describeRequest = (): string => {
      const { method, protocol, hostname, port, path } = objectOf(args.request);
      return `${method} ${protocol}//${hostname}${port ? `:${port}` : ""}${path}`;
    };
    return logOutcome(
      "http",
      describeRequest,
      () => next(args),
      ({ response }) => `HTTP ${objectOf(response).statusCode}`,
    );
  }, { step: "deserialize", priority: "low" });
}

/**
 * The SDK's own retries are off: after a timeout or a 5xx they would run a function a second time. So would
 * Deno, which silently resends a request when a kept-alive connection drops; hence no `keepAlive` for invoking.
 */
export function createClient(
  region: string | undefined,
  { keepAlive }: { keepAlive: boolean },
): LambdaClient {
  const client = new LambdaClient({
    region,
    maxAttempts: 1,
    requestHandler: { httpAgent: { keepAlive }, httpsAgent: { keepAlive } },
  });
  if (debug) logRequests(client);
  return client;
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } })?.$metadata?.httpStatusCode;
}

/** A throttled request was turned away before anything ran, so it is always safe to repeat. */
export function isThrottled(error: unknown): boolean {
  return statusOf(error) === 429 || /^(TooManyRequests|Throttling)/.test((error as Error)?.name);
}

/** How long the error's `Retry-After` asks us to wait. */
export function askedWaitMs(error: unknown): number | undefined {
  const { $response, retryAfterSeconds } = objectOf(error);
  const header = objectOf(objectOf($response).headers)["retry-after"] ?? retryAfterSeconds;
  return retryAfterMs({ headers: { "retry-after": String(header) } });
}

interface Persistence {
  signal: AbortSignal;
  attempts?: number;
  when(error: unknown, attempt: number): boolean;
}

export async function retrying<T>(
  send: () => Promise<T>,
  { signal, attempts = MAX_ATTEMPTS, when }: Persistence,
): Promise<T> {
  for (let attempt = 1;; attempt++) {
    try {
      return await send();
    } catch (error) {
      if (attempt >= attempts || !when(error, attempt)) throw error;
      const backoffMs = Math.min(20 * 2 ** attempt, 2_000) * (0.5 + Math.random() / 2);
      await sleep(Math.max(askedWaitMs(error) ?? 0, backoffMs), signal);
    }
  }
}
