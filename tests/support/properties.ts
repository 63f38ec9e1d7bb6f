import { fc } from "./packages/fast_check.ts";

/** A seeded property test: a name, the generators, then the check. */
export const holds = (name, ...parts) =>
  Deno.test(
    name,
    () =>
      fc.assert(
        fc.asyncProperty(...parts.slice(0, -1), async (...values) => void await parts.at(-1)(...values)),
        { seed: 1, numRuns: 400 },
      ),
  );

/** Text, often of a kind that breaks something. */
export const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string(),
  fc.constantFrom("*/", "__proto__", "constructor", "\u2028", "a b", "then", "${x}", "\\"),
);
