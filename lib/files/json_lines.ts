/** Stores many values as bytes, with a line of JSON for each, so that they can be read a few at a time. */
import { mapping, type Work } from "../time/slices.ts";

const NEWLINE = 10;

export function toLines(values: Iterable<unknown>): Work<Uint8Array[]> {
  const encoder = new TextEncoder();
  return mapping(values, (value) => encoder.encode(`${JSON.stringify(value)}\n`));
}

export function* fromLines<T>(bytes: Uint8Array): Work<T[]> {
  const decoder = new TextDecoder();
  const values: T[] = [];
  let start = 0;
  while (true) {
    const end = bytes.indexOf(NEWLINE, start);
    if (end < 0) break;
    values.push(JSON.parse(decoder.decode(bytes.subarray(start, end))));
    start = end + 1;
    yield;
  }
  return values;
}
