import { ok } from "../../support/assert.ts";
import { shrink } from "../../../src/run/shrink.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { holds } from "../../support/properties.ts";

holds(
  "a shrunk value is JSON within its budget",
  fc.jsonValue({ size: "large", maxDepth: 4 }),
  fc.integer({ min: 100, max: 600 }),
  (value, budget) => {
    const json = shrink(value, budget);
    JSON.parse(json);
    ok(json.length <= budget);
  },
);
