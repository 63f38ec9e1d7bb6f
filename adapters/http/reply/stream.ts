/** Reads a reply that may never end, as a list of the events or lines that have arrived. */
import { createParser } from "../../../deps/eventsource_parser.ts";
import { parseOrText, parseUnlabelled } from "../../../lib/json.ts";
import { networkFailure } from "../../../lib/net/fetch.ts";
import { essenceOf } from "../route.ts";
import { streamCharset } from "./charset.ts";

export interface Streaming {
  items: number;
  /** Aborts when the time for listening is over. It also aborts the request. */
  until: AbortSignal;
  maxBytes: number;
  note(text: string): void;
}

interface Splitter {
  feed(text: string): void;
  /** Called if the reply ended by itself, so that what is left over is whole. */
  end(): void;
}

function events(add: (item: unknown) => void): Splitter {
  const parser = createParser({
    onEvent: ({ event = "message", id, data }) => add({ event, id, data: parseUnlabelled(data) }),
  });
  return { feed: parser.feed, end: () => parser.feed("\n\n") };
}

/** How many brackets a line of JSON opens, less those that it closes. */
function depthChange(line: string): number {
  const bare = line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, "");
  return bare.split(/[[{]/).length - bare.split(/[\]}]/).length;
}

/** With `json`, a value may be spread over several lines. */
function lines(add: (item: unknown) => void, json: boolean): Splitter {
  let [unfinished, value, depth] = ["", "", 0];
  function take(line: string): void {
    // A JSON text sequence starts each value with a record separator.
    value += (value && "\n") + line.replace("\x1e", "").replace(/\r$/, "");
    depth += json ? depthChange(line) : 0;
    if (depth > 0) return;
    if (value.trim()) add(json ? parseOrText(value) : parseUnlabelled(value));
    [value, depth] = ["", 0];
  }
  return {
    feed(text): void {
      const [first, ...others] = text.split("\n");
      unfinished += first;
      for (const line of others) {
        take(unfinished);
        unfinished = line;
      }
    },
    end(): void {
      depth = -Infinity;
      take(unfinished);
    },
  };
}

export async function readStream(
  { body, headers }: Response,
  { items, until, maxBytes, note }: Streaming,
): Promise<unknown[]> {
  const contentType = headers.get("content-type") ?? "";
  const found: unknown[] = [];
  const add = (item: unknown): void => {
    found.push(item);
  };
  const splitter = essenceOf(contentType) === "text/event-stream"
    ? events(add)
    : lines(add, /json/i.test(contentType));
  const decoder = new TextDecoder(streamCharset(contentType));
  let bytes = 0;
  try {
    for await (const chunk of body ?? []) {
      if ((bytes += chunk.length) > maxBytes) {
        note(`The stream was cut at ${maxBytes} bytes.`);
        return found;
      }
      const text = decoder.decode(chunk, { stream: true });
      if (text.includes("\ufffd")) {
        note(`The stream is not all valid ${decoder.encoding.toUpperCase()}; bad bytes became U+FFFD.`);
      }
      splitter.feed(text);
      if (found.length >= items) return found.slice(0, items);
    }
    splitter.end();
  } catch (error) {
    if (!until.aborted) {
      note(`The stream broke off (${networkFailure(error).reason}); these are the items before that.`);
    }
  }
  return found.slice(0, items);
}
