// Scripts as models write them.
import { Buffer } from "node:buffer";
import { createHash, createHmac } from "node:crypto";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { section, serve } from "../../support/client.ts";
import { countTokens } from "../../support/packages/tokenizer.ts";
import { SHOP, WRITABLE_DB } from "../../support/project.ts";

Deno.test("scripts as models write them", async (t) => {
  await using cmx = await serve({ domains: [WRITABLE_DB], executor: { timeout: 90_000 } }, {
    "shop.db": SHOP,
  });

  await t.step("Buffer does what Node's does", async () => {
    const uses = [
      'Buffer.from("ü😀").toString("base64")',
      'Buffer.from("_-8", "base64url").toString("hex")',
      'Buffer.from("aGk\\n", "base64").toString()',
      '`${Buffer.concat([Buffer.from([104]), Buffer.from("é", "latin1")], 3).toString("latin1")}`',
      'Buffer.from("héllo", "utf16le").slice(2, 6).toString("utf16le")',
      '[Buffer.byteLength("é"), Buffer.isBuffer(Buffer.alloc(1).subarray()), Buffer.isBuffer(new Uint8Array()), Buffer.alloc(1) instanceof Buffer]',
      'Buffer.alloc(5, "ab").toString()',
      '["bc", "x", 97, ""].flatMap((it) => [Buffer.from("abcabc").indexOf(it, 1), Buffer.from("abcabc").lastIndexOf(it)])',
      '["a", "ab", "b", ""].map((it) => Buffer.compare(Buffer.from("ab"), Buffer.from(it)))',
      "((b) => [b.writeUInt16BE(258), b.writeFloatLE(1.5, 2), b.write('hello', 6), b.readInt16LE(), b.toString('hex')])(Buffer.alloc(8))",
      "JSON.stringify(Buffer.from(new Uint8Array([1, 2, 3]).buffer, 1))",
    ];
    for (const use of uses) {
      deepEqual(await cmx.value(`[${use}]`), [new Function("Buffer", `return ${use}`)(Buffer)], use);
    }
    equal(
      await cmx.value(
        "sdk.db.rawQuery({ sql: 'SELECT hex(?) AS h', params: [Buffer.from('a')] }).then(([row]) => 'x' + row.h)",
      ),
      "x61",
    );
  });

  await t.step("crypto, AbortController and performance", async () => {
    const [digest, signed, plain, error] = await cmx.value(`
      const bytes = (text) => new TextEncoder().encode(text), hex = (buffer) => Buffer.from(buffer).toString("hex");
      const hmac = await crypto.subtle.importKey("raw", bytes("key"), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
      const key = await crypto.subtle.generateKey({ name: "AES-GCM", length: 128 }, true, ["encrypt", "decrypt"]);
      const how = { name: "AES-GCM", iv: crypto.getRandomValues(new Uint8Array(12)) };
      return [hex(await crypto.subtle.digest("SHA-256", bytes("abc"))), hex(await crypto.subtle.sign("HMAC", hmac, bytes("abc"))),
        new TextDecoder().decode(await crypto.subtle.decrypt(how, key, await crypto.subtle.encrypt(how, key, bytes("hi")))),
        await crypto.subtle.digest("MD4", bytes("")).catch(({ name }) => name)]`);
    deepEqual([digest, signed, plain, error], [
      createHash("sha256").update("abc").digest("hex"),
      createHmac("sha256", "key").update("abc").digest("hex"),
      "hi",
      "NotSupportedError",
    ]);
    equal(await cmx.value("new Set(crypto.getRandomValues(new Uint32Array(8))).size"), 8);
    const waited =
      `const start = performance.now(), own = new AbortController(), signal = AbortSignal.any([own.signal, AbortSignal.timeout(20)]);
      await new Promise((resolve) => signal.addEventListener("abort", resolve)); own.abort(); [signal.reason.name, own.signal.reason.name, performance.now() - start > 10]`;
    deepEqual(await cmx.value(waited), ["TimeoutError", "AbortError", true]);
  });

  await t.step("a domain lists its methods", async () => {
    ok((await cmx.value("Object.keys(sdk.db)")).includes("queryUsers"));
    deepEqual(
      await cmx.value(
        "const found = []; for (const name in sdk) found.push('rawQuery' in sdk[name], 'no' in sdk[name]); found",
      ),
      [true, false],
    );
    deepEqual(await cmx.noted("const { db } = sdk; for (const _ in []); (await db.query_users()).length"), {
      value: 3,
      note: "",
    });
  });

  await t.step("libraries, in each form", async () => {
    const forms = [
      ['import _ from "lodash"; _.sumBy([{ a: 2 }], "a")', 2],
      ['import { groupBy, type Dictionary, List } from "lodash"; const a: List<number> = [1]; groupBy(a)', {
        1: [1],
      }],
      ['const n = chunk([1, 2], 1).length;\nimport chunk from "lodash/chunk";\nn', 2],
      ['const { uniq } = require("lodash-es"); uniq([1, 1])', [1]],
      ['import * as fp from "npm:lodash@4/fp"; fp.map((n) => n + 1)([1])', [2]],
      [
        'const { format, addDays } = await import("date-fns"); format(addDays(new Date(2024, 1, 28), 1), "MMM d")',
        "Feb 29",
      ],
      [
        'import { format } from "date-fns/format"; import { de } from "date-fns/locale"; format(new Date(2024, 2), "MMMM", { locale: de })',
        "März",
      ],
      ['import Papa from "papaparse"; Papa.parse(\'a,b\\n1,"x,y"\', { header: true }).data', [{
        a: "1",
        b: "x,y",
      }]],
      ['import * as math from "mathjs"; [math.evaluate("2 inch to cm").toNumber("cm"), math.std([1, 3])]', [
        5.08,
        Math.SQRT2,
      ]],
      [
        'import { create, all } from "mathjs"; create(all, { number: "BigNumber" }).evaluate("0.1 + 0.2").toString() + "!"',
        "0.3!",
      ],
      ['const { jStat } = require("jstat"); [jStat.normal.cdf(0, 0, 1), require("jStat").mean([1, 3])]', [
        0.5,
        2,
      ]],
      ['import { v4, v5, validate } from "uuid"; [validate(v4()), v5("www.example.com", v5.DNS)]', [
        true,
        "2ed6657d-e927-568b-95e1-2665a8aea6a2",
      ]],
      [
        'import validator from "validator"; import isURL from "validator/lib/isURL"; [validator.isEmail("a@b.co"), isURL("no")]',
        [true, false],
      ],
      ['import YAML, { parse } from "yaml"; parse(YAML.stringify({ a: [1] }))', { a: [1] }],
      ['const [_] = await Promise.all(["lodash"].map((name) => import(name))); _.default.last([1])', 1],
      ['import { sum } from "lodash";\nexport default async function () { return sum([3]) }', 3],
    ];
    for (const [code, expected] of forms) deepEqual(await cmx.value(code), expected, code);
    await cmx.fails('import {\n  sum\n} from "lodash";\nsum([]).a.b', "RUNTIME_ERROR", /line 4/);
    await cmx.fails(
      'import { grupBy } from "lodash"; grupBy([])',
      "RUNTIME_ERROR",
      /no export called "grupBy"/,
    );
  });

  await t.step("any other module is refused, and a library leaves nothing behind", async () => {
    for (
      const code of [
        'require("axios")',
        'import "node:crypto"',
        'import("lodash/../../x")',
        'require("lodash/nope")',
        'require("f" + "s")',
        'require("yaml/browser")',
      ]
    ) {
      await cmx.fails(code, "SECURITY_ERROR", /lodash, date-fns, papaparse/);
    }
    await cmx.value('require("lodash").left = 1; require("mathjs"); 1');
    deepEqual(await cmx.value('["left" in require("lodash"), typeof _, typeof math]'), [
      false,
      "undefined",
      "undefined",
    ]);
    await cmx.fails('require("lodash").template("<%= 1 %>")()', "RUNTIME_ERROR", /Code generation/);
  });

  await t.step("helpers take functions, and name a field that no row has", async () => {
    const orders = (code) => cmx.noted(`const rows = await sdk.db.queryOrders(); ${code}`);
    deepEqual(
      await orders(
        "[sum(rows, (r) => r.total), count(rows, (r) => r.user_id), count(rows, (r) => r.total > 6), count([], (r) => r.a > 1), count([], (r) => r.a)]",
      ),
      {
        value: [34.5, { 1: 2, 3: 1 }, 2, 0, {}],
        note: "",
      },
    );
    deepEqual(await orders("sum(rows, 'totl')"), {
      value: 0,
      note: 'sum(): no row has "totl"; did you mean "total"?',
    });
    for (const code of ["sum(rows, (r) => r.totl)", "count(rows, 'totl')", "pick(rows, ['id', 'totl'])"]) {
      match((await orders(code)).note, /"totl"; did you mean "total"/);
    }
    match((await orders("sum(rows, 'price')")).note, /the rows have id, user_id, total/);
    match((await orders("sum([{ a: '$5' }], 'a')")).note, /not numbers.*\$5/);
    deepEqual((await orders("pick(rows, 'id', 'total')[0]")).value, { id: 1, total: 9.5 });
  });

  await t.step("a result with nothing in it says so", async () => {
    const noteOf = async (code) => (await cmx.noted(`const rows = await sdk.db.queryOrders(); ${code}`)).note;
    for (const code of ["rows.map((r) => r.totl)", "rows.map((r) => ({ t: r.totl }))", "rows[0].totl"]) {
      match(await noteOf(code), /did you mean "total"/, code);
    }
    match(await noteOf("const a = 1"), /returned nothing/);
    for (const code of ["[]", "[null]", "({ a: undefined, b: 1 })", "console.log(1)"]) {
      equal(await noteOf(code), "", code);
    }
  });

  await t.step("a failure that nobody awaited gets a note", async () => {
    const wait = "await sdk.db.queryUsers(); await sdk.db.queryUsers();";
    for (
      const start of [
        "sdk.db.nope();",
        "[1].forEach(async () => await sdk.db.nope());",
        "sdk.db.nope().then(() => 1);",
      ]
    ) {
      match((await cmx.noted(`${start} ${wait} 1`)).note, /never awaited it: Cannot call "db.nope"/, start);
    }
    for (
      const code of [
        `const p = sdk.db.nope(); ${wait} await p.catch(() => 1)`,
        "await Promise.allSettled([sdk.db.nope()]); 1",
      ]
    ) equal((await cmx.noted(code)).note, "", code);
  });

  await t.step("every INVALID_ARGUMENTS has the signature", async () => {
    for (const args of ["{ orderBy: 'nope' }", "{ id: NaN }", "{ id: sdk.db.queryUsers() }"]) {
      await cmx.fails(
        `sdk.db.queryUsers(${args})`,
        "INVALID_ARGUMENTS",
        /^sdk\.db\.queryUsers\(params\?: \{/m,
      );
    }
  });

  await t.step("keep carries a value to a later run, even out of one that fails", async () => {
    await cmx.fails("rows.length", "RUNTIME_ERROR", /keep\(value\)/);
    const { text } = await cmx.execute(
      "const handle = keep(await sdk.db.queryUsers()); throw new Error(recall(handle).length)",
    );
    match(section(text, "Error"), /RUNTIME_ERROR: 3/);
    equal(await cmx.value(`${/recall\("\w+"\)/.exec(section(text, "Note"))[0]}[1].name`), "Bo");
    await cmx.fails("while (true) keep(1)", "LIMIT_EXCEEDED");
  });

  await t.step("a missing global gets a hint", async () => {
    const hints = [["_.sum([])", /import _ from "lodash"/], ["db.queryUsers()", /sdk\.db/], [
      "new Blob([])",
      /bytes/,
    ], ["window.a", /browser/]];
    for (const [code, hint] of hints) await cmx.fails(code, "RUNTIME_ERROR", hint);
  });

  await t.step("Python is told so before any of it runs", async () => {
    const write = 'await sdk.db.rawQuery({"sql": "DELETE FROM orders"})\n';
    const scripts = [
      "print(len([1]))",
      "for row in [1]:\n    pass",
      "x = [a for a in b]",
      "await sdk.db.queryUsers(id=1)",
      "import json",
      "# done",
    ];
    for (const code of scripts) await cmx.fails(write + code, "SYNTAX_ERROR", /is Python[^]*Nothing was run/);
    await cmx.fails("```python\n1\n```", "SYNTAX_ERROR", /is Python/);
    await cmx.in("python").fails("1", "INVALID_ARGUMENTS", /executor\.languages/);
    equal(await cmx.value("list = await sdk.db.queryOrders(); list.length"), 3);
  });
});

Deno.test("the definitions name whole hosts and every helper's arguments, in under 300 tokens", async () => {
  const tables = Array.from({ length: 40 }, (_, n) => `CREATE TABLE t${n} (a);`).join("");
  const definitions = async (executor) => {
    await using cmx = await serve({ domains: [WRITABLE_DB], executor }, { "shop.db": { sql: tables } });
    return JSON.stringify((await cmx.client.listTools()).tools) + cmx.client.getInstructions();
  };
  const usual = await definitions({});
  ok(countTokens(usual) < 300, String(countTokens(usual)));
  ok(!usual.includes("language"));
  match(
    usual,
    /pick\(rows, fields\), first\(rows, n\), sum\(rows, field\), count\(rows, field\?\), table\(rows\)/,
  );
  const allowNet = Array.from({ length: 9 }, (_, n) => `service-${n}.internal.example.com:8443`);
  match(
    await definitions({ allowNet }),
    /reaches only (service-\d\.internal\.example\.com:8443,? )+and \d more\./,
  );
});
