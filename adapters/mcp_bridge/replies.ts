/**
 * Stands between the SDK and a server's HTTP replies. The SDK would round big integers, and would wait for ever on
 * an event stream that ends before its answer.
 */
import { createParser } from "../../deps/eventsource_parser.ts";
import { LRUCache } from "../../deps/lru_cache.ts";
import type { FetchLike } from "../../deps/mcp_client.ts";
import { objectOf, parseOrText, stringOf } from "../../lib/json.ts";

/** The code of the error that we put in place of a missing answer. It is outside JSON-RPC's own range. */
export const NO_ANSWER = -31_999;

const MAX_OPEN = 1_000;
const EVENT_STREAM = "text/event-stream";

function noAnswer(id: unknown): string {
  const error = { code: NO_ANSWER, message: "the event stream ended with no answer" };
  return `data: ${JSON.stringify({ jsonrpc: "2.0", id, error })}\n\n`;
}

function exact(text: string): string {
  const value = /\d{16}/.test(text) ? parseOrText(text) : undefined;
  return typeof value === "object" ? JSON.stringify(value) : text;
}

/** The id of the request in a POST's body, if it holds one. */
function requestIn(body: unknown): unknown {
  const message = objectOf(parseOrText(stringOf(body)));
  return "method" in message ? message.id : undefined;
}

/** The stream's events, written out again. `resumable` gets the request that a later GET may yet answer. */
async function* relay(
  body: ReadableStream<BufferSource>,
  request: unknown,
  resumable: Map<string, unknown>,
): AsyncGenerator<string> {
  const ready: string[] = [];
  let [waiting, lastId] = [request !== undefined, ""];
  const parser = createParser({
    onRetry: (ms) => ready.push(`retry: ${ms}\n\n`),
    onEvent({ event, id, data }): void {
      const message = waiting ? objectOf(parseOrText(data)) : {};
      if (message.id === request && !("method" in message)) waiting = false;
      lastId = id ?? lastId;
      const fields = [
        event && `event: ${event}`,
        id && `id: ${id}`,
        ...exact(data).split("\n").map((line) => `data: ${line}`),
      ];
      ready.push(`${fields.filter(Boolean).join("\n")}\n\n`);
    },
  });
  try {
    for await (const text of body.pipeThrough(new TextDecoderStream())) {
      parser.feed(text);
      yield* ready.splice(0);
    }
  } catch (error) {
    if (!waiting) throw error;
  }
  if (waiting && lastId) resumable.set(lastId, request);
  else if (waiting) yield noAnswer(request);
}

export function withFaithfulReplies(fetch: FetchLike): FetchLike {
  /** Unanswered requests, by the id of the event from which the SDK will resume. */
  const resumable = new Map<string, unknown>();

  /** By request. An older server need not end the reply to one that was cancelled, so we do. */
  const open = new LRUCache<number | string, AbortController>({ max: MAX_OPEN });

  function signalFor({ body, signal }: RequestInit): AbortSignal | undefined {
    const { method, id, params } = objectOf(parseOrText(stringOf(body)));
    if (method === "notifications/cancelled") open.get(objectOf(params).requestId as number)?.abort();
    if (!method || id === undefined) return signal ?? undefined;
    const controller = new AbortController();
    open.set(id as number, controller);
    return signal ? AbortSignal.any([signal, controller.signal]) : controller.signal;
  }

  return async (url, init = {}) => {
    const resumedFrom = new Headers(init.headers).get("last-event-id") ?? "";
    const resumed = resumable.get(resumedFrom);
    resumable.delete(resumedFrom);
    const response = await fetch(url, { ...init, signal: signalFor(init) }).catch((error) =>
      resumed === undefined ? Promise.reject(error) : Response.error()
    );
    const type = response.ok && response.body ? response.headers.get("content-type") ?? "" : "";
    if (type.includes(EVENT_STREAM)) {
      const events = relay(response.body!, resumed ?? requestIn(init.body), resumable);
      return new Response(ReadableStream.from(events).pipeThrough(new TextEncoderStream()), response);
    }
    if (resumed !== undefined) {
      await response.body?.cancel();
      return new Response(noAnswer(resumed), { headers: { "content-type": EVENT_STREAM } });
    }
    return type.includes("json") ? new Response(exact(await response.text()), response) : response;
  };
}
