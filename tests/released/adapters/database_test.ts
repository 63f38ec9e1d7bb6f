import { deepEqual, equal } from "../support/assert.ts";
import { contains, eventually, hasFields } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { DB, SHOP, WRITABLE_DB } from "../support/samples.ts";

const SCHEMA = `${SHOP.sql}
  CREATE TABLE "line items" (user_id INTEGER REFERENCES users (id), n INTEGER, note TEXT, PRIMARY KEY (user_id, n));
  CREATE TABLE audit_log (entry TEXT);
  CREATE TABLE kinds (id INTEGER PRIMARY KEY, data BLOB, done BOOLEAN, big INTEGER, "limit" INTEGER);
  INSERT INTO kinds VALUES (1, x'6869', 1, 9007199254740993, 5), (2, NULL, 0, 1, 5);
  CREATE VIEW elders AS SELECT name FROM users WHERE age > 40;`;

Deno.test("database", async (t) => {
  await using cmx = await serve({
    domains: [
      WRITABLE_DB,
      { ...DB, name: "ro" },
      { ...DB, name: "only", options: { tables: ["users"] } },
      { ...DB, name: "except", options: { exclude: ["kinds", "queryElders"] } },
      { ...WRITABLE_DB, name: "fresh", source: "new/made.db" },
    ],
  }, { "shop.db": { sql: SCHEMA } });
  const rows = (sql) => cmx.project.sql("shop.db", sql);
  const names = (args) => cmx.value(`(await sdk.ro.queryUsers(${args})).map((user) => user.name)`);
  const raw = (domain, sql, params) => `sdk.${domain}.rawQuery(${JSON.stringify({ sql, params })})`;

  await t.step("query<Table> filters, orders and pages", async () => {
    deepEqual(await cmx.value("sdk.ro.queryUsers({ id: 2 })"), [{ id: 2, name: "Bo", email: null, age: 41 }]);
    deepEqual(await names("{ age: 30, name: 'Cy' }"), ["Cy"]);
    deepEqual(await names("{ email: null }"), ["Bo"]);
    deepEqual(await names("{ orderBy: 'name desc' }"), ["Cy", "Bo", "Ann"]);
    deepEqual(await names("{ orderBy: ['age', 'name desc'] }"), ["Cy", "Ann", "Bo"]);
    deepEqual(await names("{ orderBy: 'id', limit: 1, offset: 1 }"), ["Bo"]);
  });

  await t.step("tables and views are named in camelCase, and their own spelling resolves", async () => {
    deepEqual(await cmx.value("sdk.ro.queryElders()"), [{ name: "Bo" }]);
    for (const method of ["queryLineItems", "query_line items", "queryAuditLog", "query_audit_log"]) {
      deepEqual(await cmx.value(`sdk.ro["${method}"]()`), []);
    }
  });

  await t.step("blobs, booleans, large integers, and a column called limit", async () => {
    const first = { id: 1, data: "aGk=", done: true, big: "9007199254740993", limit: 5 };
    deepEqual(await cmx.value("sdk.ro.queryKinds({ limit: 5, $limit: 1, orderBy: 'id' })"), [first]);
    deepEqual(await cmx.value("sdk.ro.queryKinds({ big: '9007199254740993', data: 'aGk=' })"), [first]);
  });

  await t.step("rawQuery binds a list or an object", async () => {
    deepEqual(await cmx.value(raw("ro", "SELECT name FROM users WHERE id = ?", [1])), [{ name: "Ann" }]);
    deepEqual(await cmx.value(raw("ro", "WITH t AS (SELECT :n AS n) SELECT n FROM t", { n: 2 })), [{ n: 2 }]);
    deepEqual(await cmx.value(raw("ro", "SELECT hex(?) AS h", [{ base64: "aGk=" }])), [{ h: "6869" }]);
    deepEqual(await cmx.value(raw("ro", "SELECT value FROM json_each(?)", [[7]])), [{ value: 7 }]);
    deepEqual(await cmx.value(raw("ro", "SELECT 1 AS id, 2 AS id")), [{ id: 1, id_2: 2 }]);
    hasFields(await cmx.value(raw("ro", "PRAGMA table_info(audit_log)")), [{ name: "entry" }]);
  });

  await t.step("without writable, nothing changes", async () => {
    contains(await cmx.fails("sdk.ro.deleteUsers({ id: 1 })", "FORBIDDEN"), "writable");
    await cmx.fails(raw("ro", "DELETE FROM users"), "FORBIDDEN");
    await cmx.thrown(raw("ro", "SELECT 1; DELETE FROM users"));
    equal(rows("SELECT id FROM users").length, 3);
  });

  await t.step("insert, update and delete", async () => {
    hasFields(await cmx.value("sdk.db.insertUsers({ name: 'Di' })"), { id: 4, changes: 1 });
    hasFields(await cmx.value("sdk.db.updateUsers({ id: 4, age: 20 })"), { changes: 1 });
    deepEqual(rows("SELECT name, age FROM users WHERE id = 4"), [{ name: "Di", age: 20 }]);
    hasFields(await cmx.value("sdk.db.deleteUsers({ id: 4 })"), { changes: 1 });
    hasFields(await cmx.value("sdk.db.deleteUsers({ id: 4 })"), { changes: 0 });
  });

  await t.step("a composite key, no key, and a foreign key", async () => {
    const inserted = await cmx.value("sdk.db.insertLineItems({ user_id: 1, n: 2 })");
    hasFields(inserted, { id: { user_id: 1, n: 2 }, changes: 1 });
    hasFields(await cmx.value("sdk.db.updateLineItems({ user_id: 1, n: 2, note: 'a' })"), { changes: 1 });
    const { id } = await cmx.value("sdk.db.insertAuditLog({ entry: 'a' })");
    hasFields(await cmx.value(`sdk.db.deleteAuditLog({ rowid: ${id} })`), { changes: 1 });
    await cmx.fails("sdk.db.insertLineItems({ user_id: 99, n: 1 })", "UPSTREAM_ERROR");
  });

  await t.step("rawQuery writes, and batch is all or none", async () => {
    const insert = { sql: "INSERT INTO audit_log VALUES (?)", params: ["b"] };
    hasFields(await cmx.value(raw("db", insert.sql, insert.params)), { changes: 1, id: 1 });
    const batch = (...statements) => `sdk.db.batch(${JSON.stringify({ statements })})`;
    const results = await cmx.value(batch(insert, { sql: "SELECT count(*) AS n FROM audit_log" }));
    hasFields(results, [{ changes: 1, id: 2 }, [{ n: 2 }]]);
    await cmx.fails(batch(insert, { sql: "INSERT INTO users (name) VALUES (NULL)" }), "UPSTREAM_ERROR");
    equal(rows("SELECT entry FROM audit_log").length, 2);
  });

  await t.step("ATTACH, VACUUM and transactions are refused even when writable", async () => {
    for (const sql of ["ATTACH ':memory:' AS other", "VACUUM", "BEGIN"]) {
      await cmx.fails(raw("db", sql), "FORBIDDEN");
    }
  });

  await t.step("tables and exclude hide tables, from SQL too", async () => {
    for (const domain of ["only", "except"]) {
      deepEqual(await cmx.value(raw(domain, "SELECT count(*) AS n FROM users")), [{ n: 3 }]);
      await cmx.fails(`sdk.${domain}.queryKinds()`, "UNKNOWN_METHOD");
      await cmx.fails(`sdk.${domain}.queryElders()`, "UNKNOWN_METHOD");
      await cmx.thrown(raw(domain, "SELECT * FROM kinds"));
      await cmx.thrown(raw(domain, "SELECT * FROM sqlite_master"));
    }
  });

  await t.step("writable creates the file, and a new table gets its methods", async () => {
    await cmx.value(raw("fresh", "CREATE TABLE notes (id INTEGER PRIMARY KEY, text TEXT)"));
    await cmx.value("sdk.fresh.insertNotes({ text: 'a' })");
    deepEqual(cmx.project.sql("new/made.db", "SELECT text FROM notes"), [{ text: "a" }]);
  });

  await t.step("another program's schema change is picked up", async () => {
    rows("CREATE TABLE later (id INTEGER PRIMARY KEY)");
    await eventually("the table is there", async () => !(await cmx.execute("sdk.ro.queryLater()")).isError);
  });
});
