/** The arguments that any HTTP call takes, to say how it is sent and how its reply is read. */
import { listSome } from "../../lib/text.ts";
import type { CallContext, Schema } from "../../src/adapter.ts";
import { objectSchema } from "../../src/schema/shape.ts";
import type { Streaming } from "./reply/stream.ts";
import { isJsonPatch, type Route } from "./route.ts";

export interface Extras {
  $response?: boolean;
  $accept?: string;
  $contentType?: string;
  $stream?: { items?: number; ms?: number };
}

/** How long a stream is read when the script gives neither a time nor a count. */
const DEFAULT_STREAM_MS = 5_000;
/** Reading stops when this share of the run's remaining time has gone, so that the script can use what came. */
const STREAM_SHARE = 0.9;

const MEDIA_TYPES = { type: "string", pattern: "^[ -~]+$" };
const COMMON = {
  $response: {
    type: "boolean",
    description: "true returns { status, headers, body }, as paging by Link header needs.",
  },
  $accept: MEDIA_TYPES,
  $stream: objectSchema({ items: { type: "integer", minimum: 1 }, ms: { type: "number", minimum: 1 } }),
};

const WITH_BODY = { ...COMMON, $contentType: MEDIA_TYPES };

export const EXTRA_NAMES: string[] = Object.keys(WITH_BODY);

export function extrasOf({ body, otherBodies = [] }: Route): Record<string, Schema> {
  if (!body || !otherBodies.length) return body ? WITH_BODY : COMMON;
  const offered = [body, ...otherBodies].map(({ mediaType }) => mediaType);
  const patch = offered.slice(1).some(isJsonPatch) ? " A list under body is sent as a JSON Patch." : "";
  const description = `by default the first that fits of ${listSome(offered, 6)}.${patch}`;
  return { ...COMMON, $contentType: { ...MEDIA_TYPES, description } };
}

/** Starts the time for reading a stream. Dispose of the result when the call ends. */
export function startStreaming(
  { items = Infinity, ms }: NonNullable<Extras["$stream"]>,
  { deadline: { remainingMs }, report: { note } }: Pick<CallContext, "deadline" | "report">,
  maxBytes: number,
): Streaming & Disposable {
  const wantedMs = ms ?? (items === Infinity ? DEFAULT_STREAM_MS : Infinity);
  const allowedMs = Math.floor(remainingMs() * STREAM_SHARE);
  const listening = new AbortController();
  const timer = setTimeout(() => {
    if (wantedMs > allowedMs) {
      note(`The stream was left after ${allowedMs} ms, because the run's time was ending.`);
    } else if (ms === undefined) {
      note(`The stream was left after ${wantedMs} ms; give $stream an ms or items to choose.`);
    }
    listening.abort();
  }, Math.min(wantedMs, allowedMs));
  return { items, until: listening.signal, maxBytes, note, [Symbol.dispose]: () => clearTimeout(timer) };
}
