import { deepEqual, equal, ok } from "../../support/assert.ts";
import { parse } from "../../../deps/babel.ts";
import { CodedError } from "../../../lib/errors.ts";
import { DEFAULT_LIMITS } from "../../../src/config/limits.ts";
import { toAsyncFunction } from "../../../src/script/entry.ts";
import { parseScript } from "../../../src/script/parse.ts";
import { Scopes } from "../../../src/script/scopes.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { holds, text } from "../../support/properties.ts";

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
