import { deepEqual, equal, ok } from "../../support/assert.ts";
import { parse } from "../../../deps/babel.ts";
import { inferSchema } from "../../../src/schema/infer.ts";
import { EVERYTHING, Renderer } from "../../../src/schema/render.ts";
import { TypeNames } from "../../../src/schema/type_names.ts";
import { validateArguments } from "../../../src/schema/validate.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { holds, text } from "../../support/properties.ts";

holds("an inferred schema accepts what it was inferred from", fc.jsonValue({ maxDepth: 3 }), (value) => {
  deepEqual(validateArguments({ value }, { properties: { value: inferSchema(value) } }), []);
});

const { schema } = fc.letrec((tie) => ({
  schema: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.jsonValue({ maxDepth: 1 }),
      fc.record({ $ref: fc.constantFrom("#", "#/$defs/a", "#/$defs/1%20b", "#/nope") }),
    ),
    tie("keywords"),
  ),
  keywords: fc.record({
    type: fc.subarray(["string", "integer", "null", "array", "object", "odd"]),
    description: text,
    default: text,
    nullable: fc.boolean(),
    readOnly: fc.boolean(),
    enum: fc.array(fc.oneof(text, fc.jsonValue({ maxDepth: 1 })), { maxLength: 3 }),
    properties: fc.dictionary(text, tie("schema"), { maxKeys: 3 }),
    additionalProperties: tie("schema"),
    items: tie("schema"),
    ...Object.fromEntries(
      ["oneOf", "allOf", "prefixItems"].map((key) => [key, fc.array(tie("schema"), { maxLength: 2 })]),
    ),
  }, { requiredKeys: [] }),
}));
const styles = fc.constantFrom(EVERYTHING, { depth: 1, maxFields: 1, maxValues: 1, noteChars: 10 }, {
  depth: 3,
  maxFields: 0,
  maxValues: 2,
  noteChars: 80,
});

holds(
  "any schema renders as types that parse, and can be validated against",
  schema,
  schema,
  schema,
  styles,
  fc.jsonValue({ maxDepth: 2 }),
  (top, a, b, style, value) => {
    const root = structuredClone({ properties: { top }, $defs: { a, "1 b": b } });
    const renderer = new Renderer(new TypeNames(), style);
    const declarations = [`type Top = ${renderer.type(root, { root, direction: "input" })}`];
    for (const named of renderer.used) declarations.push(renderer.definition(named));
    equal(
      parse(declarations.join("\n"), { plugins: ["typescript"] }).program.body.length,
      declarations.length,
    );
    ok(Array.isArray(validateArguments({ top: value }, root, root)));
  },
);
