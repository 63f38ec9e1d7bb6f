import { deepEqual, equal, ok } from "../../support/assert.ts";
import { isIdentifier } from "../../../lib/words.ts";
import { assignNames as naming } from "../../../src/catalog/names.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { holds, text } from "../../support/properties.ts";

function assignNames(tools) {
  for (const work = naming(tools);;) {
    const { done, value } = work.next();
    if (done) return value;
  }
}

holds(
  "names are distinct identifiers, whatever the order",
  fc.uniqueArray(fc.oneof(text, fc.stringMatching(/^[aA][_-]?[bB]2?$/))),
  (names) => {
    const tools = names.map((name) => ({ name }));
    const assigned = assignNames(tools);
    ok(assigned.every(isIdentifier) && !assigned.includes("then"));
    equal(new Set(assigned).size, names.length);
    deepEqual(assignNames(tools.toReversed()).reverse(), assigned);
  },
);
