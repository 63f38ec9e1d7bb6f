import { fc } from "./packages/fast_check.ts";

/** A seeded property test: a name, the generators, then the check. */
export function holds(name, ...parts) {
  const check = parts.pop();
  // The check's result is dropped, because fast-check would take `false` for a failure.
  const property = fc.asyncProperty(...parts, async (...values) => {
    await check(...values);
  });
  Deno.test(name, () => fc.assert(property, { seed: 1, numRuns: 400 }));
}

/** Text, often of a kind that breaks something. */
export const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string(),
  fc.constantFrom("*/", "__proto__", "constructor", "\u2028", "a b", "then", "${x}", "\\"),
);
