/** A document as bytes, in parts that are parsed one by one when they are first read. */
import { isObject, type JsonObject, mapValues } from "../../../lib/json.ts";

/** Where a part's JSON is. That of a directory has a place for each of its keys. */
export type Place = [from: number, to: number, isDirectory?: 1];

export interface Packed {
  bytes: Uint8Array;
  top: Place;
}

/** Where the files that a spec refers to go in its document. */
export const FILES_KEY = "x-files";

/** Directories reach down to the path items and the named schemas. */
function isDirectory(steps: string[]): boolean {
  const isInFiles = steps[0] === FILES_KEY && steps.length <= 3;
  return steps.length < 2 || isInFiles || steps.length <= 5 && steps.slice(-2).includes("components");
}

/** YAML's anchors can make a schema contain itself, which JSON has to say with `$ref`. */
function withoutCircles(value: unknown, steps: string[], above: Map<unknown, string[]>): unknown {
  if (typeof value !== "object" || value === null) return value;
  const escaped = (step: string): string =>
    `/${encodeURIComponent(step.replaceAll("~", "~0").replaceAll("/", "~1"))}`;
  if (above.has(value)) return { $ref: `#${above.get(value)!.map(escaped).join("")}` };
  above.set(value, steps);
  const entries = Object.entries(value).map((
    [key, child],
  ) => [key, withoutCircles(child, [...steps, key], above)]);
  above.delete(value);
  return Array.isArray(value) ? entries.map(([, child]) => child) : Object.fromEntries(entries);
}

function packTree(document: unknown): Packed {
  const encoder = new TextEncoder();
  let bytes = new Uint8Array(2 ** 16);
  let length = 0;
  function append(value: unknown): [number, number] {
    const json = JSON.stringify(value) ?? "null";
    const needed = length + 3 * json.length;
    if (needed > bytes.length) bytes = new Uint8Array(bytes.buffer.transfer(2 * needed));
    const start = length;
    length += encoder.encodeInto(json, bytes.subarray(start)).written;
    return [start, length];
  }
  function place(value: unknown, steps: string[]): Place {
    if (!isObject(value) || !isDirectory(steps)) return append(value);
    return [...append(mapValues(value, (child, key) => place(child, [...steps, key]))), 1];
  }
  const top = place(document, []);
  return { top, bytes: new Uint8Array(bytes.buffer.transfer(length)) };
}

export function pack(document: JsonObject): Packed {
  try {
    return packTree(document);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return packTree(withoutCircles(document, [], new Map()));
  }
}

export function unpack({ bytes, top }: Packed): JsonObject {
  const decoder = new TextDecoder();
  function read([from, to, directory]: Place): unknown {
    const parsed = JSON.parse(decoder.decode(bytes.subarray(from, to)));
    if (!directory) return parsed;
    const values = new Map<PropertyKey, unknown>();
    return new Proxy(parsed, {
      get: (places, key) =>
        Object.hasOwn(places, key) ? values.getOrInsertComputed(key, () => read(places[key])) : places[key],
    });
  }
  return read(top) as JsonObject;
}
