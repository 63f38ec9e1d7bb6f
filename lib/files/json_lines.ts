/** Many values as bytes, a line of JSON for each, so that they can be read a few at a time. */
import { mapping, type Work } from "../time/slices.ts";

const NEWLINE = 10;

export function toLines(values: Iterable<unknown>): Work<Uint8Array[]> {
  const encoder = new TextEncoder();
  return mapping(values, (value) => encoder.encode(`${JSON.stringify(value)}\n`));
}

export function* fromLines<T>(bytes: Uint8Array): Work<T[]> {
  const decoder = new TextDecoder();
  const values: T[] = [];
  for (let at = 0, end; (end = bytes.indexOf(NEWLINE, at)) >= 0; at = end + 1) {
    values.push(JSON.parse(decoder.decode(bytes.subarray(at, end))));
    yield;
  }
  return values;
}
