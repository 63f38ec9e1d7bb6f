import { api, never } from "./support/api.ts";
import { deepEqual, equal, match, ok } from "./support/assert.ts";
import { contains, eventually, hasFields } from "./support/checks.ts";
import { resultOf, section, serve } from "./support/client.ts";
import { PNG, SHOP, THINGS, things, WRITABLE_DB } from "./support/samples.ts";

const FORMS = {
  "return": "return 42",
  "the last expression": "const n = 21;\nn * 2",
  "a last expression that is a promise": "Promise.resolve(42)",
  "await": "const n = await Promise.resolve(42); return n;",
  "types, which are not checked": "interface A { n: string }\nconst a: A = { n: 42 }; return a.n as string;",
  "an enum": "enum E { A = 42 }\nreturn E.A;",
  "a Markdown fence": "```ts\nreturn 42;\n```",
  "a lone arrow function": "async () => 42",
  "a lone function": "async function answer() { return 42; }",
  "export default": "export default async function () { return 42; }",
  "an uncalled main": "const n = 42;\nasync function main() { return n; }",
  "an uncalled run": "const n = 42;\nasync function run() { return n; }",
  "its own variables named as globals": "const table = 40, count = 2; return table + count;",
};

const ROWS = `const rows = [
  { n: 1, kind: "a", user: { name: "Ann", age: 30 } },
  { n: 2, kind: "b", user: { name: "Bo", age: 40 } },
  { n: 4, kind: "a", user: { name: "Cy", age: 30 } },
];
const many = Array.from({ length: 20 }, (_, n) => ({ id: "row" + n }));`;

const GLOBALS = [
  ["pick(rows, ['n', 'user.name'])[1]", { n: 2, "user.name": "Bo" }],
  ["[first(many).length, first(many, 2)]", [5, [{ id: "row0" }, { id: "row1" }]]],
  ["[sum(rows, 'n'), sum(rows, 'user.age'), sum([1, 2])]", [7, 100, 3]],
  ["[count(rows), count(rows, 'kind'), count(rows, 'user.age')]", [3, { a: 2, b: 1 }, { 30: 2, 40: 1 }]],
  ["table(pick(rows, ['n', 'kind']))", "n | kind\n1 | a\n2 | b\n4 | a"],
  ["[table(many), table(many, 3)].map((text) => text.match(/row\\d/g).length)", [10, 3]],
  ["new URL('../b?x=1#y', 'https://example.com/a/c').href", "https://example.com/b?x=1#y"],
  ["new URLSearchParams({ a: '1 2', b: '&' }).toString()", "a=1+2&b=%26"],
  ["[...new TextEncoder().encode('é')]", [195, 169]],
  ["new TextDecoder().decode(new Uint8Array([195, 169]))", "é"],
  ["[btoa('hi'), atob('aGk=')]", ["aGk=", "hi"]],
  ["const copy = structuredClone(rows); copy[0].user.age = 0; return rows[0].user.age", 30],
  ["/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(crypto.randomUUID())", true],
  [
    `const seen = [];
    clearTimeout(setTimeout(() => seen.push("cleared"), 0));
    queueMicrotask(() => seen.push("microtask"));
    await new Promise((resolve) => setTimeout(resolve, 5));
    await new Promise((resolve) => {
      const timer = setInterval(() => resolve(clearInterval(timer)), 1);
    });
    return seen;`,
    ["microtask"],
  ],
];

Deno.test("cmx_execute", async (t) => {
  await using server = api(({ query }) => query.q ? never() : Response.json({ why: "no" }, { status: 404 }));
  await using cmx = await serve({
    domains: [WRITABLE_DB, things(server), { name: "gone", adapter: "markdown", source: "missing.md" }],
  }, { "shop.db": SHOP, "things.json": THINGS });
  const userCount = () => cmx.project.sql("shop.db", "SELECT id FROM users").length;

  for (const [form, code] of Object.entries(FORMS)) {
    await t.step(`script form: ${form}`, async () => equal(await cmx.value(code), 42));
  }

  await t.step("globals", async () => {
    for (const [code, expected] of GLOBALS) deepEqual(await cmx.value(`${ROWS}\n${code}`), expected);
  });

  await t.step("nothing lasts from one run to the next", async () => {
    await cmx.value("globalThis.left = 1; Array.prototype.left = 1");
    deepEqual(await cmx.value("[typeof globalThis.left, typeof [].left]"), ["undefined", "undefined"]);
  });

  await t.step("the reply has Logs, Result and a tally", async () => {
    const { text } = await cmx.execute(`
      for (const level of ["log", "info", "warn", "error", "debug"]) console[level]("from " + level, 1);
      await sdk.db.queryUsers();
      await sdk.db.queryUsers();
      return { a: [1, "b"] };`);
    match(text, /^--- Logs ---\n[^]*\n--- Result ---\n[^]*\n\n\(\d+ms, 2 API calls\b.*\)$/);
    const logs = section(text, "Logs").split("\n").map((line) => /from \w+ 1/.exec(line)[0]);
    deepEqual(logs, ["from log 1", "from info 1", "from warn 1", "from error 1", "from debug 1"]);
    equal(section(text, "Result"), '{"a":[1,"b"]}');
  });

  await t.step("a string is shown as it is", async () => {
    equal(section((await cmx.execute("'say \"hi\"\\nagain'")).text, "Result"), 'say "hi"\nagain');
  });

  await t.step("any value can be returned", async () => {
    const value = await cmx.value(`
      const cycle = {};
      cycle.self = cycle;
      return [new Map([["a", 1]]), new Set([1]), new Date(0), new Uint8Array([104, 105]), 2n ** 60n, cycle];`);
    const date = "1970-01-01T00:00:00.000Z";
    deepEqual(value, [{ a: 1 }, [1], date, "aGk=", "1152921504606846976", { self: "[Circular]" }]);
  });

  await t.step("an image anywhere in the value reaches the client as an image", async () => {
    const image = { type: "image", mimeType: "image/png", data: PNG };
    const { content } = await cmx.execute(`return { deep: [${JSON.stringify(image)}] }`);
    hasFields(content, [{ type: "text" }, image]);
  });

  await t.step("a large result is shrunk to valid JSON, and recall gives all of it", async () => {
    const { text } = await cmx.execute("Array.from({ length: 5000 }, (_, id) => ({ id }))");
    ok(section(text, "Result").length <= 24_000);
    deepEqual(resultOf(text)[0], { id: 0 });
    const [recall] = /recall\("[^"]+"\)/.exec(section(text, "Note"));
    deepEqual(await cmx.value(`${recall}.at(-1)`), { id: 4999 });
  });

  await t.step("a call that is left running gets a Note", async () => {
    const { text } = await cmx.execute("sdk.api.listThings({ q: 'hang' }); return 1");
    equal(resultOf(text), 1);
    ok(section(text, "Note"));
  });

  await t.step("SYNTAX_ERROR", () => cmx.fails("const = ;", "SYNTAX_ERROR"));

  await t.step("TYPECHECK_ERROR comes before any write", async () => {
    const mistakes = [
      "nothing()",
      "insertUsers({})",
      "insertUsers({ nmae: 'a' })",
      "deleteUsers({ id: true })",
    ];
    for (const mistake of mistakes) {
      await cmx.fails(`await sdk.db.insertUsers({ name: "Di" }); await sdk.db.${mistake}`, "TYPECHECK_ERROR");
    }
    equal(userCount(), 3);
  });

  await t.step("SECURITY_ERROR", async () => {
    const uses = ["import fs from 'node:fs'; fs", "await import('node:fs')", "require('node:fs')"];
    for (const code of [...uses, "process.env", "Deno.pid", "eval('1')", "new Function('return 1')()"]) {
      await cmx.fails(code, "SECURITY_ERROR");
    }
  });

  await t.step("RUNTIME_ERROR gives the message, the line, the logs and the completed calls", async () => {
    const code = "console.log('before');\nawait sdk.db.queryUsers();\nthrow new Error('boom');";
    contains(await cmx.fails(code, "RUNTIME_ERROR"), "boom", "line 3", "db.queryUsers");
    equal(section((await cmx.execute(code)).text, "Logs"), "before");
  });

  await t.step("UNKNOWN_METHOD gives the nearest name", async () => {
    contains(await cmx.fails("sdk.api.listThigns()", "UNKNOWN_METHOD"), "listThings");
  });

  await t.step("INVALID_ARGUMENTS gives the signature", async () => {
    contains(await cmx.fails("sdk.api.listThings({ nope: 1 })", "INVALID_ARGUMENTS"), "q?: string");
  });

  await t.step("UNAVAILABLE, until the source is there", async () => {
    await cmx.fails("sdk.gone.missingTitle()", "UNAVAILABLE");
    cmx.project.write("missing.md", "# Title\nFound.");
    await eventually("it has loaded", async () => !(await cmx.execute("sdk.gone.missingTitle()")).isError);
  });

  await t.step("a failed call throws an Error with a code, which becomes the run's", async () => {
    const forbidden = await cmx.thrown("sdk.api.createThing({ name: 'a' })");
    hasFields(forbidden, { isError: true, code: "FORBIDDEN", retryable: false });
    const refused = await cmx.thrown("sdk.api.listThings()");
    hasFields(refused, { code: "UPSTREAM_ERROR", retryable: false, status: 404, body: { why: "no" } });
    await cmx.fails("sdk.api.listThings()", "UPSTREAM_ERROR");
  });
});
