// A masked value that was sent to a source is masked when it comes back, and nothing else is damaged unnoticed.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, jsonBody, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { DB, READWRITE } from "../../support/project.ts";
import { DEBUG, hasNone, logged } from "../../lib/log/support.ts";

const NAME = "Seán O'Brien (sales) & Co+";
const LONG_NAME = "Wolfeschlegelsteinhausenbergerdorff the Elder, of Philadelphia";
const PEOPLE = {
  sql: `CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT, salary INTEGER);
    INSERT INTO people VALUES (1, '${NAME.replaceAll("'", "''")}', 1000), (2, '${LONG_NAME}', 2026);
    CREATE TABLE bills (amount INTEGER); INSERT INTO bills VALUES (500), (1000);`,
};

Deno.test("a masked value that comes back", async (t) => {
  await using crm = api(({ target }) => {
    const name = new URLSearchParams(target.split("?")[1]).get("q") ?? "";
    const html = name.replace("&", "&amp;").replace("'", "&#39;");
    return Response.json([target, `?${new URLSearchParams({ name })}`, name.replace("'", "''"), html]);
  });
  await using cmx = await serve({
    domains: [{ ...DB, mask: ["name", "salary"] }, openapi(crm.url, { auth: READWRITE })],
  }, {
    "shop.db": PEOPLE,
    "api.json": spec({
      "/find": { get: { operationId: "find", parameters: [param("q", "query")] } },
      "/save": { post: { operationId: "save", requestBody: jsonBody({ properties: { texts: {} } }) } },
    }),
  }, DEBUG);
  const [first, second] = await cmx.value("sdk.db.queryPeople()");

  await t.step("escaped, is masked, and is written on exactly as it came", async () => {
    const texts = await cmx.value(`sdk.api.find({ q: "${first.name}" })`);
    const { target } = crm.last;
    ok(texts.every((text) => !text.includes("Brien")), texts.join("\n"));
    await cmx.value(`sdk.api.save({ texts: ${JSON.stringify(texts)} })`);
    deepEqual(JSON.parse(crm.last.body).texts, [
      target,
      "?name=Se%C3%A1n+O%27Brien+%28sales%29+%26+Co%2B",
      "Seán O''Brien (sales) & Co+",
      "Seán O&#39;Brien (sales) &amp; Co+",
    ]);
    hasNone(cmx.stderr, "Brien");
  });

  await t.step("cut short in an error, is masked", async () => {
    const error = await cmx.fails(`sdk.db.queryPeople({ limit: "${second.name}" })`, "INVALID_ARGUMENTS");
    match(error, /got "MASKED_\w+…/);
    await logged(cmx, /INVALID_ARGUMENTS/);
    hasNone(cmx.stderr, "Wolfe");
  });

  await t.step("as the second column of one name in a join, is masked", async () => {
    const join = "SELECT * FROM people a JOIN people b ON b.id = a.id WHERE a.id = 2";
    for (const sql of [join, `SELECT * FROM (${join})`]) {
      const [row] = await cmx.value(`sdk.db.rawQuery({ sql: "${sql}" })`);
      deepEqual(Object.values(row), [...Object.values(second), ...Object.values(second)]);
    }
  });

  await t.step("by chance, as an equal number, gets a note", async () => {
    const sent = await cmx.noted(`sdk.db.queryPeople({ salary: "${first.salary}" })`);
    deepEqual(sent, { value: [first], note: "" });
    const { value, note } = await cmx.noted("sdk.db.queryBills()");
    deepEqual(value, [{ amount: 500 }, { amount: first.salary }]);
    match(note, /equals a masked value/);
  });

  await t.step("by chance, inside a word, gets a note", async () => {
    await cmx.value(`sdk.db.queryPeople({ name: "${second.name}" })`);
    const { note } = await cmx.noted(
      "sdk.db.rawQuery({ sql: \"SELECT name || 'burg' AS city FROM people\" })",
    );
    match(note, /equals a masked value/);
  });

  await t.step("is not looked for inside a longer number, or a file in base64", async () => {
    await cmx.value(`sdk.db.queryPeople({ salary: "${first.salary}" })`);
    const texts = ["IMG_2100055", `${"A".repeat(200)}1000AAAA`];
    const [row] = await cmx.value(
      `sdk.db.rawQuery({ sql: "SELECT ? AS a, ? AS b", params: ${JSON.stringify(texts)} })`,
    );
    deepEqual([row.a, row.b], texts);
  });

  await t.step("is not sent once the script has altered its placeholder", async () => {
    const before = crm.requests.length;
    for (
      const altered of [
        `"${first.name}".toLowerCase()`,
        `"M" + "${first.name}".slice(1).toLowerCase()`,
        `"${first.name}".replace("_", "")`,
        `"${first.name}".slice(0, 15)`,
        `"${first.name}".slice(0, 10)`,
        `"${first.salary}" + 100`,
        ...["", "a", "ab"].map((prefix) => `btoa("${prefix}${first.name}")`),
      ]
    ) {
      await cmx.fails(`sdk.api.save({ texts: ${altered} })`, "INVALID_ARGUMENTS", /Cannot restore/);
    }
    equal(crm.requests.length, before);
    await cmx.value(`sdk.api.save({ texts: ["EXPORT_MASKED_20261224", btoa("UNMASKED_RENDERER")] })`);
  });

  await t.step("gets a note where it is put into longer text that may need it escaped", async () => {
    match((await cmx.noted(`sdk.api.save({ texts: "1,${second.name}" })`)).note, /unescaped/);
    equal((await cmx.noted(`sdk.api.save({ texts: "${second.name}" })`)).note, "");
  });

  await t.step("is not looked for in the log's own numbers, unless it was sent", async () => {
    await cmx.value("sdk.db.rawQuery({ sql: 'SELECT 2026 AS year' })");
    await logged(cmx, /SELECT 2026 AS year/);
    equal(second.salary.startsWith("MASKED_"), true);
  });
});
