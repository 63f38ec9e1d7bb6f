import { deepEqual, equal, ok } from "node:assert/strict";
import { parse } from "../../deps/babel.ts";
import { CodedError } from "../../lib/errors.ts";
import { parseExact } from "../../lib/json.ts";
import { toPlain } from "../../lib/plain.ts";
import { splitLines } from "../../lib/process/lines.ts";
import { isIdentifier } from "../../lib/words.ts";
import { assignNames } from "../../src/catalog/names.ts";
import { DEFAULT_LIMITS } from "../../src/config/limits.ts";
import { shrink } from "../../src/run/shrink.ts";
import { inferSchema } from "../../src/schema/infer.ts";
import { EVERYTHING, Renderer } from "../../src/schema/render.ts";
import { TypeNames } from "../../src/schema/type_names.ts";
import { validateArguments } from "../../src/schema/validate.ts";
import { toAsyncFunction } from "../../src/script/entry.ts";
import { parseScript } from "../../src/script/parse.ts";
import { Scopes } from "../../src/script/scopes.ts";
import { fc } from "../support/deps.ts";

const holds = (name, ...parts) =>
  Deno.test(
    name,
    () =>
      fc.assert(
        fc.asyncProperty(...parts.slice(0, -1), async (...values) => void await parts.at(-1)(...values)),
        { seed: 1, numRuns: 400 },
      ),
  );
const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string(),
  fc.constantFrom("*/", "__proto__", "constructor", "\u2028", "a b", "then", "${x}", "\\"),
);

async function compile(code) {
  const parsed = await parseScript(code, DEFAULT_LIMITS);
  return toAsyncFunction(parsed, new Scopes(parsed.program));
}

const STATEMENTS = [
  "let a%: number = 1",
  "// note",
  "",
  "type T% = {\n a: 1 }",
  "enum E% {\n A }",
  "function f%<T>(x: T) {\n return x }",
  "`\n`",
  "export const b% = 1",
  "if (0) {}",
];
const FORMS = [
  (s) => s,
  (s) => `\`\`\`ts\n${s}\n\`\`\``,
  (s) => `async () => {${s}\n}`,
  (s) => `export default async function () {${s}\n}`,
  (s) => `function main() {${s}\n}`,
];

holds(
  "a prepared script keeps its value and its lines",
  fc.array(fc.constantFrom(...STATEMENTS)),
  fc.constantFrom(...FORMS),
  text,
  async (statements, form, value) => {
    const lines = statements.map((each, index) =>
      `${each.replace("%", index).replace(form === FORMS[0] ? "\0" : "export", "")};`
    );
    const code = form([...lines, `return /* here */ ${JSON.stringify(value)}`].join("\n"));
    const compiled = await compile(code);
    const lineOf = (source) => source.slice(0, source.indexOf("/* here */")).split("\n").length;
    equal(await (0, eval)(compiled)(), value);
    equal(lineOf(compiled), lineOf(code));
  },
);

const TOKENS =
  "{ } ( ) [ ] ; , \n a : = => 1 ` ' // /* */ < > export default return async function main if else try catch await }) ```"
    .split(" ");

holds(
  "any text is refused with a code, or becomes exactly one function",
  fc.array(fc.constantFrom(...TOKENS), { maxLength: 8 }),
  async (tokens) => {
    const compiled = await compile(tokens.join(" ")).catch((error) => ok(error instanceof CodedError, error));
    if (compiled) {
      deepEqual(parse(compiled).program.body.map(({ expression }) => expression.type), [
        "FunctionExpression",
      ]);
    }
  },
);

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

holds("an inferred schema accepts what it was inferred from", fc.jsonValue({ maxDepth: 3 }), (value) => {
  deepEqual(validateArguments({ value }, { properties: { value: inferSchema(value) } }), []);
});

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
