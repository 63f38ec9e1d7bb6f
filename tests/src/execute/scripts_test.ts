import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { section, serve } from "../../support/client.ts";
import { DB, SHOP } from "../../support/project.ts";

const GATE = `const waiting = [];
export default {
  name: "meet", description: "Returns once three calls are waiting.", readOnly: true,
  handler: () => new Promise((resolve) => waiting.push(resolve) === 3 && waiting.forEach((each) => each("met"))),
};`;

Deno.test("scripts as models write them", async (t) => {
  await using cmx = await serve({ domains: [DB, { name: "gate", adapter: "module", source: "gate.js" }] }, {
    "shop.db": SHOP,
    "gate.js": GATE,
  });

  await t.step("every form gives its value", async () => {
    for (
      const code of [
        "return 42",
        "const a = 40;\na + 2",
        "const a = 40;\na + 2; // the answer",
        "```ts\nconst a: number = 42;\nreturn a;\n```",
        "```\n42\n```\n",
        "async () => { return 42 }",
        "() => 42;",
        "async (sdk) => (await sdk.db.queryUsers()).length * 14",
        "async ({ sdk }) => (await sdk.db.queryUsers()).length * 14",
        "async function () { return 42 }",
        "export default async function () { return 42 }",
        "export default async function answer() { return 42 }",
        "export default () => 42",
        "const f = () => 42;\nexport default f;",
        "const n = 21;\nasync function run() { return n * 2 }",
        "export async function main(): Promise<number> { return 42 }",
        "const main = async () => 42",
        "let n = 41;\nfunction main() { return ++n }\nmain()",
        "(async () => 42)()",
        "if (1 > 2) { 0 } else { 42 }",
        "try { JSON.parse('{') } catch { 42 }",
        "total = 0; for (n of [40, 2]) total += n; total",
        "interface A { n: number }\ntype B = A[];\nconst b = [{ n: 42 }] satisfies B;\nreturn (b[0]! as A).n",
        "enum Level { Low = 41, High }\nreturn Level.High",
        "class Box<T> { constructor(private readonly item: T) {} get(): T { return this.item } }\nnew Box<number>(42).get()",
        "new Set<string>(['a']).size + 41",
        "const process = { fetch: 40 }, require = 2; return process.fetch + require",
        "const sdk = 40, first = 1; let table = 1; return sdk + first + table",
        "// import x from 'process'\nreturn 'require(eval)'.length + 29",
        "\ufeffconst a = 42;\r\nreturn a;\r\n",
      ]
    ) equal(await cmx.value(code), 42, code);
    deepEqual(await cmx.value("{ a: 1, b: 2 }"), { a: 1, b: 2 });
    deepEqual(await cmx.value("const a = 1, b = 2;\n{ a, b }"), { a: 1, b: 2 });
    deepEqual(await cmx.value("const a = 1;\n{ a: a, b: 2 }"), { a: 1, b: 2 });
  });

  await t.step("the reply has the stated layout, without empty sections", async () => {
    const { text } = await cmx.execute(
      "console.log('n', { a: 1n }); console.error('%s!', 'bad'); return await sdk.db.queryUsers({ id: 2 })",
    );
    match(
      text,
      /^--- Logs ---\nn \{"a":1\}\n\[error\] bad!\n--- Result ---\n\[\{"id":2,"name":"Bo","email":null,"age":41\}\]\n\n\(\d+ms, 1 API call\)$/,
    );
    match((await cmx.execute("return 'a \"b\"'")).text, /^--- Result ---\na "b"\n\n/);
    match(
      (await cmx.execute("const a = 1")).text,
      /^--- Note ---\n.*returned nothing.*\n\n\(\d+ms, 0 API calls\)$/,
    );
  });

  await t.step("any value can be returned", async () => {
    deepEqual(
      await cmx.value(`const loop = { n: 1 }; loop.self = loop; const twice = [1];
        return [undefined, 5n, 2n ** 64n, new Map([["a", 1]]), new Map([[{}, 1]]), new Set([1]), new Date(0), new TypeError("no"),
          new Uint8Array([104, 105]), loop, [twice, twice], NaN, /a/g, Math.max, Promise.resolve(), new URL("http://a.test")]`),
      [
        null,
        5,
        "18446744073709551616",
        { a: 1 },
        [[{}, 1]],
        [1],
        "1970-01-01T00:00:00.000Z",
        { name: "TypeError", message: "no" },
        "aGk=",
        { n: 1, self: "[Circular]" },
        [[1], [1]],
        "NaN",
        "/a/g",
        "[Function max]",
        "[Promise: add await]",
        "http://a.test/",
      ],
    );
  });

  await t.step("errors carry the script's own line", async () => {
    await cmx.fails("const a = 1;\nconst b = ;", "SYNTAX_ERROR", /\(line 2\)\n.*const b = ;/);
    await cmx.fails(
      "```ts\nenum E {\n  A,\n}\ninterface I {\n}\nnull.x\n```",
      "RUNTIME_ERROR",
      /TypeError.*\(line 7\)/,
    );
    await cmx.fails(
      "function f() {\n  throw new Error('boom');\n}\nf(1)",
      "RUNTIME_ERROR",
      /^RUNTIME_ERROR: boom \(line 2\)/,
    );
    await cmx.fails(
      "await sdk.db.queryUsers();\nawait sdk.db.rawQuery({ sql: 'nope' })",
      "UPSTREAM_ERROR",
      /\(line 2\)\nCompleted calls: db.queryUsers$/,
    );
    await cmx.fails("throw { why: 1 }", "RUNTIME_ERROR", /\{"why":1\}/);
    await cmx.fails(
      "await new Promise(() => setTimeout(() => { throw new Error('late') }))",
      "RUNTIME_ERROR",
      /late/,
    );
    await cmx.fails("throw Object.assign(new Error('mine'), { code: 'FORBIDDEN' })", "RUNTIME_ERROR");
  });

  await t.step("a script that would take for ever to parse is refused", async () => {
    const backtracking = `const a: number = ${"<T>(b = ".repeat(40)}1`;
    await cmx.fails(backtracking, "LIMIT_EXCEEDED", /too long to parse/);
  });

  await t.step("what is not available is refused with advice", async () => {
    for (
      const code of [
        "require('fs')",
        "import fs from 'fs'",
        "await import('fs')",
        "process.env",
        "Deno.cwd()",
        'return Deno.readTextFileSync(".env")',
        "eval('1')",
        "new Function('')",
        "fetch('http://a.test')",
        "import.meta.url",
      ]
    ) {
      await cmx.fails(`1;\n${code}`, "SECURITY_ERROR", /is not available \(line 2\)\n\w/);
    }
    equal(await cmx.value("typeof process + typeof Deno + typeof fetch"), "undefined".repeat(3));
  });

  await t.step("a failed call can be caught", async () => {
    deepEqual(
      await cmx.value(
        "try { await sdk.db.nothing() } catch (e) { return [e instanceof Error, e.code, e.retryable] }",
      ),
      [true, "UNKNOWN_METHOD", false],
    );
  });

  await t.step("mistakes come with the signature", async () => {
    await cmx.fails(
      "sdk.db.queryUser()",
      "UNKNOWN_METHOD",
      /try "db.queryUsers"[^]*sdk\.db\.queryUsers\(params\?: \{ id\?/,
    );
    await cmx.fails(
      "sdk.data.queryUsers()",
      "UNKNOWN_METHOD",
      /no such domain, try "db.queryUsers"[^]*Domains: db, gate/,
    );
    await cmx.fails("sdk.queryUsers()", "UNKNOWN_METHOD", /try "db.queryUsers"/);
    await cmx.fails(
      "sdk.db.queryUsers({ nmae: 'Ann' })",
      "INVALID_ARGUMENTS",
      /unknown parameter "nmae"; did you mean "name"\?[^]*sdk\.db\.queryUsers\(/,
    );
    await cmx.fails("sdk.db.queryUsers({ id: '1' })", "INVALID_ARGUMENTS", /"id" must be integer, got "1"/);
    await cmx.fails("sdk.db.rawQuery('SELECT 1')", "INVALID_ARGUMENTS", /one object/);
    await cmx.fails("sdk.db.queryUsers({}, {})", "INVALID_ARGUMENTS", /one object/);
    await cmx.fails("sdk.db.queryUsers({ age: NaN })", "INVALID_ARGUMENTS", /NaN cannot be sent/);
  });

  await t.step("Promise.all runs calls at the same time", async () => {
    deepEqual(await cmx.value("Promise.all([1, 2, 3].map(() => sdk.gate.meet()))"), ["met", "met", "met"]);
  });

  await t.step("the globals work", async () => {
    deepEqual(
      await cmx.value(`const url = new URL("../b?x=1", "http://a.test/p/q/");
        url.searchParams.append("y", "é &"); url.hash = "h";
        const query = new URLSearchParams({ b: "1", a: "2" }); query.set("b", "3"); query.sort();
        const original = { when: new Date(0), list: new Map([[1, [2]]]) }, copy = structuredClone(original);
        copy.list.get(1).push(3);
        const order = [];
        clearTimeout(setTimeout(() => order.push("never"), 1));
        await new Promise((done) => { const id = setInterval(() => order.push("tick") === 2 && done(clearInterval(id)), 2) });
        return [url.href, url.searchParams.get("y"), String(query), URL.canParse("nope"), new TextDecoder().decode(new TextEncoder().encode("日本")),
          atob(btoa("hi")), original.list.get(1), copy.when instanceof Date, crypto.randomUUID().length, order]`),
      ["http://a.test/p/b?x=1&y=%C3%A9+%26#h", "é &", "a=2&b=3", false, "日本", "hi", [2], true, 36, [
        "tick",
        "tick",
      ]],
    );
  });

  await t.step("the helpers work, with dotted fields", async () => {
    deepEqual(
      await cmx.value(
        `const rows = [{ id: 1, u: { c: "a", n: 2 } }, { id: 2, u: { c: "a", n: 3 } }, { id: 3, u: null }];
        return [pick(rows, ["id", "u.c"]), first(rows, 1).length, sum(rows, "u.n"), count(rows), count(rows, "u.c"), table(pick(rows, ["id"]), 2)]`,
      ),
      [
        [{ id: 1, "u.c": "a" }, { id: 2, "u.c": "a" }, { id: 3 }],
        1,
        5,
        3,
        { a: 2, undefined: 1 },
        "id\n1\n2\n… 1 more rows",
      ],
    );
    await cmx.fails(
      "sum({ items: [] }, 'n')",
      "RUNTIME_ERROR",
      /needs an array, not an object with keys items/,
    );
  });

  await t.step("logs are bounded", async () => {
    const { text } = await cmx.execute("for (let i = 0; i < 1e5; i++) console.log('line', i); return 'end'");
    ok(text.length < 8300);
    match(text, /logs cut at 8000 characters[^]*--- Result ---\nend/);
  });

  await t.step("a large result is shrunk to valid JSON and can be recalled", async () => {
    const { text } = await cmx.execute(
      "return Array.from({ length: 5000 }, (_, id) => ({ id, note: 'x'.repeat(50) }))",
    );
    const shown = section(text, "Result");
    ok(shown.length <= 24_000 && shown.length > 20_000);
    deepEqual(JSON.parse(shown)[0], { id: 0, note: "x".repeat(50) });
    match(JSON.parse(shown).at(-1), /^… \d+ more items$/);
    match(
      section(text, "Note"),
      /Shrunk from \d{6} characters, 5000 items. Shape: \{ id: number; note: string \}\[\]/,
    );
    const [recall] = /recall\("\w{20,}"\)/.exec(text);
    deepEqual(await cmx.value(`[${recall}.length, (await ${recall})[4999].id]`), [5000, 4999]);
    await cmx.fails(`recall("r_${"0".repeat(24)}")`, "RUNTIME_ERROR", /expired/);
  });
});

Deno.test("recall holds results in bounded memory", async () => {
  await using cmx = await serve({ executor: { maxResultChars: 100, maxRecallBytes: 5000 } });
  const keep = async (chars) => /recall\(".*"\)/.exec((await cmx.execute(`"x".repeat(${chars})`)).text)?.[0];
  const [older, newer] = [await keep(2000), await keep(2000)];
  await cmx.fails(older, "RUNTIME_ERROR", /expired/);
  equal(await cmx.value(`${newer}.length`), 2000);
  equal(await keep(9000), undefined);
});
