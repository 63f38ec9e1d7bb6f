import { equal } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep, SHOP, WRITABLE_DB } from "../../support/project.ts";

Deno.test("a script that writes is checked before it runs", async (t) => {
  await using cmx = await serve({ domains: [WRITABLE_DB] }, { "shop.db": SHOP });
  const FIRST = "await sdk.db.insertUsers({ name: 'First' });\n";
  beforeEachStep(t, () => cmx.project.sql("shop.db", "DELETE FROM users WHERE id > 3"));

  await t.step("a mistake in a later call leaves no write done", async () => {
    const mistakes = [
      ["await sdk.db.insertOrder({})", /no such method, try "db.insertOrders".* \(line 2\)\nNothing was run/],
      ["await sdk.dbb.queryUsers()", /no such domain/],
      ["await sdk.db.insertOrders({ total: 1 })", /"user_id" is required/],
      ["await sdk.db.insertOrders({ user_id: 1, totl: 1 })", /did you mean "total"/],
      ["await sdk.db.insertOrders({ user_id: 1, total: '1' })", /"total" must be number/],
      ["await sdk.db.insertOrders({ ...{ user_id: 1 }, total: `${1}` })", /"total" must be number/],
      ["await sdk.db.deleteUsers(1)", /must be object/],
      ["const row = { user_id: 1, total: true }; await sdk.db.insertOrders(row)", /"total"/],
      ["const { db } = sdk; const id: any = 'x'; await db.deleteUsers({ id })", /"id"/],
      [
        "const [user] = await sdk.db.queryUsers(); await sdk.db.deleteUsers({ id: user.name })",
        /"id" must be integer, got string/,
      ],
      ["for (const { name } of await sdk.db.queryUsers()) await sdk.db.deleteUsers({ id: name })", /"id"/],
      [
        "(await sdk.db.queryUsers()).map((user) => sdk.db.updateUsers({ id: 1, name: user.id }))",
        /"name" must be string/,
      ],
      ["await sdk.db.batch({ statements: [{ sq: '' }] })", /statements\[0\]\.sq/],
    ];
    for (const [code, pattern] of mistakes) await cmx.fails(FIRST + code, "TYPECHECK_ERROR", pattern);
    equal(cmx.project.sql("shop.db", "SELECT * FROM users").length, 3);
  });

  await t.step("loose but working code runs", async () => {
    for (
      const code of [
        "const row = {}; row.name = 'x'; await sdk.db.insertUsers(row)",
        "const row = {}; Object.assign(row, { name: 'x' }); await sdk.db.insertUsers(row)",
        "const row = { name: 'x', extra: 1 }; delete row.extra; await sdk.db.insertUsers(row)",
        "let id = 'x'; id = 1; await sdk.db.queryUsers({ id })",
        "const n: number = 'not a number'; n.nothing?.()",
        "await sdk.db.insertUsers({ name: 'x', nickname: undefined })",
        "const key = 'name'; await sdk.db.insertUsers({ [key]: 'x' })",
        "await sdk.db.insertUsers({ name: 1, ...{ name: 'x' } })",
        "const [user] = await sdk.db.queryUsers(); user.id = String(user.id); await sdk.db.insertUsers({ name: user.id })",
        "const [user] = await sdk.db.queryUsers(); await sdk.db.insertUsers({ name: user.email })",
        "const ids = ['x']; ids[0] = 1; for (const id of ids) await sdk.db.queryUsers({ id })",
        "const box = { list: [] }; const { list } = box; box.list.push({ sql: 'SELECT 1' }); await sdk.db.batch({ statements: list })",
        "{ const sdk = { db: { own() {} } }; sdk.db.own() }",
        "await sdk.db['query_users'](); await sdk.db.queryUsers(undefined)",
        "await sdk.db.rawQuery({ sql: 'CREATE TABLE fresh (a)' }); await sdk.db.insertFresh({ a: 1 })",
      ]
    ) await cmx.value(FIRST + code);
  });

  await t.step("a script that only reads is not checked", async () => {
    equal(await cmx.value("if (false) await sdk.db.nothing(); return 1"), 1);
  });
});
