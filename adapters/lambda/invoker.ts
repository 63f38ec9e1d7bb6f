/** Invokes functions, each in its own region, and never twice. */
import { InvokeCommand, type InvokeCommandOutput, type LambdaClient } from "../../deps/aws_lambda.ts";
import { Semaphore } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { CallDeadline, Limits } from "../../src/adapter.ts";
import { askedWaitMs, createClient, isThrottled, retrying, statusOf } from "./client.ts";

const THROTTLED_ATTEMPTS = 6;

function explain(error: Error): CodedError {
  const status = statusOf(error);
  const message = `${error.name}: ${messageOf(error)}`;
  if (/Credentials/.test(error.name) || /Region is missing/.test(message)) {
    return new CodedError("UNAVAILABLE", message, {
      hint: "The user must give the server AWS credentials and a region.",
      cause: error,
    });
  }
  const unsure = (status ?? 500) >= 500;
  const waitMs = askedWaitMs(error);
  const hint = waitMs === undefined ? undefined : `AWS asks for a wait of ${Math.ceil(waitMs / 1000)} s.`;
  return new CodedError("UPSTREAM_ERROR", message, {
    status,
    unsure,
    hint,
    retryable: isThrottled(error) || unsure,
    cause: error,
  });
}

export class Invoker {
  readonly #clients = new Map<string | undefined, LambdaClient>();
  readonly #turns: Semaphore;

  /** `region` is for functions that are not named by an ARN. */
  constructor(readonly region: string | undefined, limits: Limits) {
    this.#turns = new Semaphore(limits.maxConcurrentRequests);
  }

  invoke(
    functionName: string,
    payload: string,
    { signal, remainingMs }: CallDeadline,
  ): Promise<InvokeCommandOutput> {
    const region = /^arn:[\w-]+:lambda:([a-z\d-]+):/.exec(functionName)?.[1] ?? this.region;
    const client = this.#clients.getOrInsertComputed(
      region,
      () => createClient(region, { keepAlive: false }),
    );
    const command = new InvokeCommand({ FunctionName: functionName, Payload: payload });
    const send = (): Promise<InvokeCommandOutput> => client.send(command, { abortSignal: signal });
    const when = (error: unknown): boolean => isThrottled(error) && (askedWaitMs(error) ?? 0) < remainingMs();
    return this.#turns.run(() => retrying(send, { signal, attempts: THROTTLED_ATTEMPTS, when }), signal)
      .catch((error) => Promise.reject(explain(error)));
  }

  close(): void {
    for (const client of this.#clients.values()) client.destroy();
  }
}
