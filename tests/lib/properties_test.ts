import { deepEqual, equal } from "../support/assert.ts";
import { parseExact } from "../../lib/json.ts";
import { wildcard } from "../../lib/patterns.ts";
import { toPlain } from "../../lib/plain.ts";
import { splitLines } from "../../lib/process/lines.ts";
import { DEFAULT_LIMITS } from "../../src/config/limits.ts";
import { fc } from "../support/packages/fast_check.ts";
import { holds, text } from "../support/properties.ts";

holds(
  "lines survive any chunking, and long ones are dropped alone",
  fc.array(text.map((line) => line.replaceAll("\n", ""))),
  fc.integer({ min: 1, max: 9 }),
  (lines, size) => {
    const bytes = new TextEncoder().encode(lines.map((line) => `${line}\n`).join(""));
    const received = [];
    const push = splitLines((line) => received.push(line), 20, () => received.push(null));
    for (let at = 0; at < bytes.length; at += size) push(bytes.subarray(at, at + size));
    deepEqual(received, lines.map((line) => new TextEncoder().encode(line).length > 20 ? null : line));
  },
);

const anything = fc.anything({
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  withSparseArray: true,
  key: text,
});

holds("any value serialises, and JSON comes through unchanged", anything, fc.jsonValue(), (value, json) => {
  JSON.parse(JSON.stringify([toPlain(value, DEFAULT_LIMITS)]));
  equal(JSON.stringify(toPlain(json, DEFAULT_LIMITS)), JSON.stringify(json));
});

holds(
  "no integer is rounded",
  fc.bigInt(),
  (integer) => equal(String(parseExact(`[${integer}]`)[0]), String(integer)),
);

const spelt = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });

holds(
  "a wildcard matches what backtracking would",
  spelt("a", "1", "*", "*", "?"),
  fc.array(spelt("a", "A", "1"), { minLength: 20 }),
  (pattern, names) => {
    const plain = new RegExp(`^${pattern.replaceAll("?", ".").replaceAll("*", ".*")}$`, "i");
    deepEqual(names.filter((name) => wildcard(pattern).test(name)), names.filter((name) => plain.test(name)));
  },
);
