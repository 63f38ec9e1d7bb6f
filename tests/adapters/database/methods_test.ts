import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { Database } from "../../../lib/sqlite.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep, DB, SHOP, WRITABLE_DB } from "../../support/project.ts";

const raw = (sql, params) => `sdk.db.rawQuery(${JSON.stringify({ sql, params })})`;
const ODD =
  `CREATE TABLE "line items" ("order" INTEGER, "a""b" TEXT, "limit" INTEGER, big INTEGER, data BLOB, paid BOOLEAN, "__proto__" TEXT);
  INSERT INTO "line items" VALUES (1, 'x', 5, 9007199254740993, x'00ff', 1, 'p'), (2, '5', 6, 1, NULL, 0, NULL);
  CREATE VIEW spend AS SELECT user_id, sum(total) AS total FROM orders GROUP BY 1;
  CREATE VIRTUAL TABLE notes USING fts5(body); INSERT INTO notes VALUES ('hello world');`;

Deno.test("a read-only database", async (t) => {
  await using cmx = await serve({ domains: [DB], executor: { maxRows: 100, timeout: 4000 } }, {
    "shop.db": { sql: SHOP.sql + ODD },
  });
  const ids = (args) => cmx.value(`(await sdk.db.queryUsers(${args})).map((user) => user.id)`);

  await t.step("tables and views are typed from their columns", async () => {
    match(
      await cmx.search("queryUsers"),
      /Promise<\{ id: number; name: string; email: string \| null; age: number \| null \}\[\]>/,
    );
    deepEqual(await cmx.value("sdk.db.querySpend({ user_id: 1 })"), [{ user_id: 1, total: 29.5 }]);
    ok(!/insert|batch|NotesData/.test(await cmx.search("", { domain: "db" })));
  });

  await t.step("filters, order and paging", async () => {
    deepEqual(await ids("{ age: 30 }"), [1, 3]);
    deepEqual(await ids("{ email: null }"), [2]);
    deepEqual(await ids("{ orderBy: ['age desc', '-id'], limit: 2, offset: 1 }"), [3, 1]);
    deepEqual(await ids(`{ name: "' OR 1=1 --" }`), []);
    await cmx.fails(
      "sdk.db.queryUsers({ orderBy: 'age; DROP TABLE users' })",
      "INVALID_ARGUMENTS",
      /no such column/,
    );
  });

  await t.step("odd names, big integers, blobs and booleans", async () => {
    const row = JSON.parse(
      '{"order":1,"a\\"b":"x","limit":5,"big":"9007199254740993","data":"AP8=","paid":true,"__proto__":"p"}',
    );
    for (
      const filter of [
        "limit: 5",
        "$limit: 1",
        "big: '9007199254740993'",
        "big: 9007199254740993n",
        "data: new Uint8Array([0, 255])",
        "paid: true",
        `'a"b': 'x'`,
      ]
    ) {
      deepEqual(await cmx.value(`sdk.db.queryLineItems({ ${filter} })`), [row], filter);
    }
    deepEqual(await cmx.value(raw('SELECT "order" FROM "line items" WHERE "a""b" = ?', [5])), [{ order: 2 }]);
    deepEqual(
      await cmx.value(raw("SELECT u.id, o.id FROM users u JOIN orders o ON o.user_id = u.id WHERE o.id = 2")),
      [{ id: 1, id_2: 2 }],
    );
  });

  await t.step("reads pass, whatever words are in them", async () => {
    for (
      const sql of [
        "SELECT 'DROP TABLE users; --' AS text; -- DELETE; trailing",
        "/* UPDATE; */ WITH a AS (SELECT 1) SELECT * FROM a;;",
        "EXPLAIN QUERY PLAN SELECT * FROM users",
        "PRAGMA table_info(users)",
        "PRAGMA user_version",
        "SELECT * FROM pragma_table_info('users')",
        "SELECT name FROM sqlite_master",
        "SELECT * FROM notes WHERE notes MATCH 'hello'",
        "SELECT replace(value, 'a', 'b') FROM json_each('[\"a\"]')",
      ]
    ) ok((await cmx.value(raw(sql))).length > 0, sql);
  });

  await t.step("parameters are bound, and counted", async () => {
    deepEqual(await cmx.value(raw("SELECT :a AS a, $b AS b, '?' AS c", { a: 1, b: "x" })), [{
      a: 1,
      b: "x",
      c: "?",
    }]);
    deepEqual(await cmx.value(raw("SELECT $2 AS a, $1 AS b", [1, 2])), [{ a: 2, b: 1 }]);
    deepEqual(
      await cmx.value(
        raw("SELECT count(*) AS n FROM users WHERE id IN (SELECT value FROM json_each(?))", [[1, 3]]),
      ),
      [{ n: 2 }],
    );
    await cmx.fails(raw("SELECT ?, ?", [1]), "INVALID_ARGUMENTS", /2 placeholders/);
    await cmx.fails(raw("SELECT :a", { b: 1 }), "INVALID_ARGUMENTS", /no value for :a/);
    await cmx.fails(raw(" -- nothing"), "INVALID_ARGUMENTS", /empty/);
  });

  await t.step("an error among the rows is an error, not their end", async () => {
    await cmx.fails(
      raw("SELECT json(column1) FROM (VALUES ('1'), ('{'), ('2'))"),
      "UPSTREAM_ERROR",
      /malformed JSON/,
    );
  });

  await t.step("sorted rows stay sorted", async () => {
    const column = async (sql) => (await cmx.value(raw(sql))).map((row) => Object.values(row)[0]);
    deepEqual(await column("SELECT name FROM users ORDER BY age DESC, name DESC"), ["Bo", "Cy", "Ann"]);
    deepEqual(await column("SELECT name FROM users ORDER BY age DESC LIMIT 1"), ["Bo"]);
    deepEqual(await column("SELECT id FROM users UNION ALL SELECT total FROM orders ORDER BY 1 DESC"), [
      20,
      9.5,
      5,
      3,
      2,
      1,
    ]);
    deepEqual(await column("SELECT sum(total) FROM orders GROUP BY user_id ORDER BY 1"), [5, 29.5]);
    deepEqual(await column("VALUES (x''), (''), (1.5), (NULL), ('a' || char(0) || 'é')"), [
      "",
      "",
      1.5,
      null,
      "a\0é",
    ]);
  });

  await t.step("everything else is refused, and changes nothing", async () => {
    const before = Deno.readFileSync(cmx.project.path("shop.db"));
    const elsewhere = cmx.project.path("copy.db");
    for (
      const sql of [
        "DELETE FROM users",
        "WITH a AS (SELECT 1) UPDATE users SET name = 'x'",
        "INSERT INTO users (name) VALUES ('x') RETURNING id",
        "SELECT 1; DROP TABLE orders",
        "SELECT 1\0; DROP TABLE orders",
        "DROP TABLE orders",
        "CREATE TEMP TABLE t (a)",
        `ATTACH '${elsewhere}' AS other`,
        `VACUUM INTO '${elsewhere}'`,
        "PRAGMA user_version = 3",
        "PRAGMA journal_mode(WAL)",
        "PRAGMA query_only = 0",
        "BEGIN",
      ]
    ) await cmx.fails(raw(sql), "FORBIDDEN");
    await cmx.fails("sdk.db.insertUsers({ name: 'x' })", "FORBIDDEN", /options: \{ writable: true \}/);
    deepEqual(Deno.readFileSync(cmx.project.path("shop.db")), before);
    ok(![...Deno.readDirSync(cmx.project.dir)].some(({ name }) => name === "copy.db"));
  });

  await t.step("too many rows is an error that says how to page", async () => {
    const rows = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n";
    await cmx.fails(raw(rows), "LIMIT_EXCEEDED", /100 rows[^]*limit and offset/);
    equal(await cmx.value(`(await ${raw(`${rows} LIMIT 100`)}).length`), 100);
    await cmx.fails(raw("SELECT zeroblob(20000000)"), "LIMIT_EXCEEDED", /bytes/);
  });

  await t.step("an endless query blocks nobody, and is killed", async () => {
    let over = false;
    const endless = cmx.fails(
      raw("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"),
      "TIMEOUT",
    ).finally(() => over = true);
    await cmx.value("await new Promise((resolve) => setTimeout(resolve, 200))");
    deepEqual(await ids("{ id: 1 }"), [1]);
    ok(!over);
    await endless;
    deepEqual(await ids("{ id: 1 }"), [1]);
  });
});

Deno.test("a database in WAL mode that another program is writing", async () => {
  await using cmx = await serve({ domains: [DB] }, {
    "shop.db": { sql: `PRAGMA journal_mode = WAL; ${SHOP.sql}` },
  });
  const other = new Database(cmx.project.path("shop.db"));
  const count = () => cmx.value("(await sdk.db.queryUsers()).length");
  equal(await count(), 3);
  other.exec("BEGIN IMMEDIATE; INSERT INTO users (name) VALUES ('Di')");
  equal(await count(), 3);
  other.exec("COMMIT; CREATE TABLE later (a)");
  equal(await count(), 4);
  deepEqual(await cmx.value("sdk.db.queryLater()"), []);
  other.exec("ALTER TABLE later ADD b; INSERT INTO later VALUES (1, 2)");
  deepEqual(await cmx.value(raw("SELECT * FROM later")), [{ a: 1, b: 2 }]);
  other.exec("ALTER TABLE later RENAME b TO c");
  deepEqual(await cmx.value(raw("SELECT * FROM later")), [{ a: 1, c: 2 }]);
  other.close();
});

Deno.test("tables and exclude bind rawQuery too", async () => {
  const sql = `${SHOP.sql} CREATE TABLE secrets (k TEXT); INSERT INTO secrets VALUES ('hush');
    CREATE VIEW tally AS SELECT count(*) AS n FROM secrets; CREATE VIEW peek AS SELECT 'hush' AS k;
    CREATE VIRTUAL TABLE vault USING fts5(k); INSERT INTO vault VALUES ('hush');`;
  for (
    const filter of [{ exclude: ["secrets", "vault", "peek"] }, { tables: ["users", "orders", "tally"] }]
  ) {
    await using cmx = await serve({ domains: [{ ...DB, options: { ...filter, writable: true } }] }, {
      "shop.db": { sql },
    });
    for (
      const text of [
        "SELECT * FROM secrets",
        'SELECT count(*) FROM main."SECRETS"',
        "SELECT (SELECT k FROM[secrets]) FROM users",
        "WITH tally AS (SELECT * FROM secrets) SELECT * FROM tally",
        "SELECT * FROM vault_content",
        "SELECT count(*) FROM peek",
        "SELECT sql FROM sqlite_master",
        "PRAGMA table_info(secrets)",
        "SELECT * FROM pragma_table_info('sec' || 'rets')",
        "DELETE FROM secrets",
        "DROP TABLE secrets",
        "ALTER TABLE secrets RENAME TO orders2",
        "CREATE VIEW leak AS SELECT * FROM secrets",
        "CREATE TRIGGER leak AFTER INSERT ON users BEGIN UPDATE users SET name = (SELECT k FROM secrets); END",
      ]
    ) await cmx.fails(raw(text), "FORBIDDEN");
    await cmx.fails("sdk.db.querySecrets()", "UNKNOWN_METHOD");
    deepEqual(await cmx.value("sdk.db.queryTally()"), [{ n: 1 }]);
    deepEqual(await cmx.value(raw("SELECT name FROM users WHERE name <> 'secrets' LIMIT 1")), [{
      name: "Ann",
    }]);
  }
});

const PETS = "CREATE TABLE pets (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, photo BLOB)";

Deno.test("a writable database is created, and new tables become methods at once", async () => {
  await using cmx = await serve({ domains: [{ ...WRITABLE_DB, source: "new/shop.db" }] });
  const rows = (sql) => cmx.project.sql("new/shop.db", sql);
  const inserted = await cmx.value(
    `await ${raw(PETS)};
    return sdk.db.insertPets({ name: "Rex", photo: "AP8=" })`,
  );
  deepEqual(inserted, { id: 1, changes: 1 });
  deepEqual(rows("SELECT hex(photo) AS photo FROM pets"), [{ photo: "00FF" }]);
  match(
    await cmx.search("pets"),
    /\[WRITE\] \*\/\nsdk\.db\.insertPets\(params: \{ id\?: number; name: string/,
  );
});

Deno.test("a writable database", async (t) => {
  await using cmx = await serve({ domains: [WRITABLE_DB] }, { "shop.db": { sql: PETS } });
  const rows = (sql) => cmx.project.sql("shop.db", sql);
  beforeEachStep(t, () => rows("DELETE FROM pets; INSERT INTO pets (name) VALUES ('Rex')"));

  await t.step("updates and deletes by key, composite or not", async () => {
    await cmx.value(
      raw("CREATE TABLE stock (shop TEXT, sku TEXT, n INTEGER, PRIMARY KEY (shop, sku)) WITHOUT ROWID"),
    );
    await cmx.value(raw("CREATE TABLE log (line TEXT)"));
    deepEqual(
      await cmx.value(
        `[await sdk.db.insertStock({ shop: "a", sku: "x", n: 1 }), await sdk.db.insertStock({ shop: "a", sku: "y", n: 1 }),
        await sdk.db.updateStock({ shop: "a", sku: "x", n: null }), await sdk.db.deleteStock({ shop: "a", sku: "y" }),
        await sdk.db.deletePets({ id: 99 }), await sdk.db.insertLog({}), await sdk.db.updateLog({ rowid: 1, line: "l" })]`,
      ),
      [
        { id: { shop: "a", sku: "x" }, changes: 1 },
        { id: { shop: "a", sku: "y" }, changes: 1 },
        { changes: 1 },
        { changes: 1 },
        { changes: 0 },
        { id: 1, changes: 1 },
        { changes: 1 },
      ],
    );
    deepEqual(rows("SELECT * FROM stock"), [{ shop: "a", sku: "x", n: null }]);
    await cmx.fails(
      "const key = JSON.parse('{}'); sdk.db.deletePets(key)",
      "INVALID_ARGUMENTS",
      /"id" is required/,
    );
    await cmx.fails("sdk.db.updatePets({ id: 1 })", "INVALID_ARGUMENTS", /at least one column/);
  });

  await t.step("a batch is atomic", async () => {
    const insert = (name) => ({ sql: "INSERT INTO pets (name) VALUES (?)", params: [name] });
    const batch = (...statements) => `sdk.db.batch(${JSON.stringify({ statements })})`;
    await cmx.fails(
      batch(insert("Tom"), insert("Rex")),
      "UPSTREAM_ERROR",
      /UNIQUE.*statements\[1\]; nothing was changed/,
    );
    await cmx.fails(batch(insert("Tom"), { sql: "COMMIT" }), "FORBIDDEN");
    equal(rows("SELECT * FROM pets").length, 1);
    deepEqual(await cmx.value(batch(insert("Tom"), { sql: "SELECT count(*) AS n FROM pets" })), [{
      changes: 1,
      id: 2,
    }, [{ n: 2 }]]);
  });

  await t.step("other files and settings stay out of reach", async () => {
    for (const sql of ["ATTACH 'other.db' AS other", "VACUUM INTO 'copy.db'", "PRAGMA writable_schema = 1"]) {
      await cmx.fails(raw(sql), "FORBIDDEN");
    }
  });

  await t.step("a renamed table has methods under its new name", async () => {
    await cmx.value(raw("CREATE TABLE cats AS SELECT 'Tom' AS name UNION SELECT 'Kit'"));
    await cmx.value(raw("ALTER TABLE cats RENAME TO animals"));
    equal(await cmx.value("(await sdk.db.queryAnimals()).length"), 2);
  });
});
