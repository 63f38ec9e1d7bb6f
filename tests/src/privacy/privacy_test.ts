import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, jsonBody, openapi, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { DB, fixture, READWRITE, SHOP, WRITABLE_DB } from "../../support/project.ts";

Deno.test("the audit file records runs and calls, without secrets or results", async () => {
  const earlier = Deno.readTextFileSync(fixture("../released/fixtures/formats/audit_v1.jsonl"));
  await using cmx = await serve({ audit: "logs/audit.jsonl", domains: [WRITABLE_DB] }, {
    "shop.db": SHOP,
    "logs/audit.jsonl": `${earlier}{"torn`,
    ".env": "API_KEY=very-secret-value",
  });
  await cmx.value("await sdk.db.queryUsers(); await sdk.db.insertUsers({ name: 'very-secret-value' })");
  await cmx.fails("sdk.db.rawQuery({ sql: 'SELECT nope' })", "UPSTREAM_ERROR");
  await cmx.fails("const", "SYNTAX_ERROR");

  const text = cmx.project.read("logs/audit.jsonl");
  ok(text.startsWith(`${earlier}{"torn\n`) && !/very-secret|ann@/.test(text));
  const records = text.trim().split("\n").slice(3).map((line) => JSON.parse(line));
  deepEqual(
    records.map(({ type, method, access, outcome }) =>
      [type, method, access, outcome].filter(Boolean).join(" ")
    ),
    [
      "call db.queryUsers read ok",
      "intent db.insertUsers write",
      "call db.insertUsers write ok",
      "run ok",
      "call db.rawQuery read UPSTREAM_ERROR",
      "run UPSTREAM_ERROR",
      "run SYNTAX_ERROR",
    ],
  );
  equal(records[0].run, records[3].run);
  const layout = (record) =>
    Object.entries(record).map(([key, value]) => `${key}: ${key === "v" ? value : typeof value}`);
  deepEqual(
    [records[0], records[3]].map(layout),
    earlier.trim().split("\n").map((line) => layout(JSON.parse(line))),
  );
});

Deno.test("nothing runs when the audit file cannot be written", async () => {
  await using cmx = await serve({ audit: "shop.db/audit.jsonl", domains: [WRITABLE_DB] }, {
    "shop.db": SHOP,
  });
  await cmx.fails("sdk.db.deleteOrders({ id: 1 })", "UNAVAILABLE", /audit file/);
  equal(cmx.project.sql("shop.db", "SELECT * FROM orders").length, 3);
});

Deno.test("masked values cross between systems unseen", async (t) => {
  await using crm = api(({ body, path }) =>
    new Response(`{"echo":${body}}`, {
      status: path === "/bad" ? 422 : 200,
      headers: { "content-type": "application/json" },
    })
  );
  const post = {
    post: {
      requestBody: jsonBody({
        type: "object",
        properties: { to: { type: "string" }, years: { type: "integer" } },
      }),
    },
  };
  const domains = [{ ...DB, mask: ["Email", "age"] }, openapi(crm.url, { auth: READWRITE }), {
    name: "lib",
    adapter: "scripts",
    source: "saved",
  }];
  await using cmx = await serve({ domains }, {
    "shop.db": SHOP,
    "api.json": spec({ "/contacts": post, "/bad": post }),
    "saved/spell.ts": "[...input.text].join(' ')",
  });
  const [ann, bo, cy] = await cmx.value("sdk.db.queryUsers()");

  await t.step("placeholders are stable, and null stays null", async () => {
    match(ann.email, /^MASKED_\w+$/);
    deepEqual([ann.name, bo.email, ann.age === cy.age, ann.email === cy.email], ["Ann", null, true, false]);
    deepEqual(await cmx.value(`sdk.db.queryUsers({ email: "${ann.email}" })`), [ann]);
  });

  await t.step("they are restored on the way out, and hidden again when echoed", async () => {
    const { echo } = await cmx.value(
      `sdk.api.createContacts({ to: "Ann <${ann.email}>", years: "${ann.age}" })`,
    );
    equal(crm.last.body, '{"to":"Ann <ann@example.com>","years":30}');
    equal(echo.to, `Ann <${ann.email}>`);
    ok(!(await cmx.fails(`sdk.api.createBad({ to: "${cy.email}" })`, "UPSTREAM_ERROR")).includes("cy@"));
    ok(!(await cmx.fails(`sdk.db.queryUsers({ id: "${cy.email}" })`, "INVALID_ARGUMENTS")).includes("cy@"));
  });

  await t.step("a saved script gets the placeholder, and an unknown one is never sent", async () => {
    match(await cmx.value(`sdk.lib.spell({ text: "${ann.email}" })`), /^M A S K E D/);
    await cmx.fails(
      'sdk.api.createContacts({ to: "MASKED_00000000000000" })',
      "INVALID_ARGUMENTS",
      /expired or is unknown/,
    );
  });
});

Deno.test("a masked value that occurs in the digits of a placeholder leaves that placeholder whole", async () => {
  await using cmx = await serve({ domains: [{ ...DB, mask: ["email"] }] }, { "shop.db": SHOP });
  const [ann] = await cmx.value("sdk.db.queryUsers({ id: 1 })");
  cmx.project.sql("shop.db", `UPDATE users SET email = '${ann.email.slice(10, 16)}' WHERE id = 2`);
  await cmx.value(
    "const [{ email }] = await sdk.db.queryUsers({ id: 2 }); await sdk.db.queryUsers({ email })",
  );
  deepEqual(await cmx.value("sdk.db.queryUsers({ id: 1 })"), [ann]);
});
