/** What every engine must do alike. Each engine's test makes the tables in its own SQL, and refills them for each step. */
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";

export const ROWS = `
  INSERT INTO customers (name, tier) VALUES ('Ann', 'gold'), ('Bo', NULL), ('Cy', 'basic');
  INSERT INTO orders (customer_id, total) VALUES (1, 9.5), (1, 20), (3, 5.25);`;
export const VIEW = "CREATE VIEW big_orders AS SELECT id, total FROM orders WHERE total > 6;";

export const raw = (sql, params, domain = "db") =>
  `sdk.${domain}.rawQuery(${JSON.stringify({ sql, params })})`;
export const batch = (...sqls) =>
  `sdk.rw.batch(${JSON.stringify({ statements: sqls.map((sql) => ({ sql })) })})`;

/** `db` is read-only, and `rw` is the same database, writable. Its time zone is far from the server's. */
export function serveBoth(source, { files, executor, domains = [], env } = {}) {
  const domain = { adapter: "database", source };
  return serve(
    {
      domains: [
        { ...domain, name: "db" },
        { ...domain, name: "rw", options: { writable: true } },
        ...domains,
      ],
      executor: { maxRows: 100, ...executor },
    },
    files,
    { env: { TZ: "Pacific/Honolulu", ...env } },
  );
}

/** `outside` runs SQL by the engine's own client, and gives the first value as text. */
export async function keepsTheContract(t, cmx, outside) {
  const ids = async (sql, params) => (await cmx.value(raw(sql, params))).map(({ id }) => id);

  await t.step("a table's method filters, orders and pages", async () => {
    deepEqual(await cmx.value("sdk.db.queryCustomers({ tier: null })"), [{ id: 2, name: "Bo", tier: null }]);
    deepEqual(await cmx.value("sdk.db.queryOrders({ orderBy: 'total desc', offset: 1, limit: 1 })"), [{
      id: 1,
      customer_id: 1,
      total: 9.5,
    }]);
    deepEqual(await cmx.value("sdk.db.queryBigOrders({ orderBy: 'id', offset: 1 })"), [{ id: 2, total: 20 }]);
    equal(await cmx.value("(await sdk.db.queryOrders({ total: 5.25 }))[0].id"), 3);
    deepEqual(await cmx.value(`sdk.db.queryCustomers({ name: "' OR 1=1 --\\\\" })`), []);
    await cmx.fails("sdk.db.queryOrders({ orderBy: 'id; DROP TABLE orders' })", "INVALID_ARGUMENTS");
    await cmx.fails("sdk.db.queryOrders({ id: 'one' })", "INVALID_ARGUMENTS");
  });

  await t.step("comments, allowed values and foreign keys reach search and the outline", async () => {
    match(await cmx.search("db.queryOrders"), /customer_id → customers\.id/);
    const signature = await cmx.search("db.queryCustomers");
    match(signature, /People who buy/);
    match(signature, /Loyalty level \*\/ tier\?: "basic" \| "gold"/);
    match(await cmx.search("loyalty", { domain: "db" }), /^[^\n]*\nsdk\.db\.queryCustomers/);
    const outline = await cmx.value("sdk.db.describeSchema({ tables: ['customers', 'order*'] })");
    match(
      outline,
      /^customers\(id int\w* PK, name \S+, tier\? 'basic'\|'gold' \/\* Loyalty level \*\/\) \/\* People who buy \*\/\norders\(.*→ customers\.id.*\)$/,
    );
    await cmx.fails(
      "sdk.db.describeSchema({ tables: ['custmers'] })",
      "INVALID_ARGUMENTS",
      /did you mean "customers"/,
    );
  });

  await t.step("placeholders of each kind, and lists", async () => {
    const from = "SELECT id FROM customers WHERE";
    deepEqual(await ids(`${from} name = ? OR id = ? ORDER BY id LIMIT ?`, ["Ann", 3, 5]), [1, 3]);
    deepEqual(await ids(`${from} (:name IS NULL OR name = :name) AND id >= :id`, { name: "Bo", id: 1 }), [2]);
    deepEqual(await ids(`${from} (:name IS NULL OR name = :name) AND id > :id`, { name: null, id: 2 }), [3]);
    deepEqual(await ids(`${from} name <> 'what? :no' /* ? */ AND id = ? -- :nor ?\n`, [1]), [1]);
    deepEqual(await ids(`${from} id IN (?) ORDER BY id`, [[1, 3]]), [1, 3]);
    deepEqual(await ids(`${from} id IN (?)`, [[]]), []);
    deepEqual(await ids(`${from} name NOT IN (:no) ORDER BY id`, { no: [] }), [1, 2, 3]);
    deepEqual(await ids(`${from} (id, name) IN (?)`, [[[1, "Ann"], [2, "Cy"]]]), [1]);
    deepEqual(await ids(`${from} id > ? AND ? > ?`, [2.5, 10, 9]), [3]);
    deepEqual(await cmx.value(raw("SELECT ? AS a, ? AS b, ? AS c", [5, "5", 0.1])), [{
      a: 5,
      b: "5",
      c: 0.1,
    }]);
    await cmx.fails(raw(`${from} id = ? AND name = ?`, [1]), "INVALID_ARGUMENTS", /2 placeholders/);
    await cmx.fails(raw(`${from} id = :id`, { di: 1 }), "INVALID_ARGUMENTS", /no value for :id/);
  });

  await t.step("a join keeps both columns of one name, and counts are numbers", async () => {
    deepEqual(
      await cmx.value(
        raw("SELECT o.id, c.id FROM orders o JOIN customers c ON c.id = customer_id WHERE o.id = 2"),
      ),
      [{ id: 2, id_2: 1 }],
    );
    deepEqual(await cmx.value(raw("SELECT count(*) AS n, sum(total) AS total FROM orders")), [{
      n: 3,
      total: 34.75,
    }]);
  });

  await t.step("big integers, dates, booleans, bytes and text go both ways", async () => {
    const row = {
      id: "9007199254740993",
      day: "2001-02-03",
      flag: true,
      data: "AP8Q",
      words: "ü😀 'a' \"b\" \\ ? :c",
    };
    deepEqual(await cmx.value(`sdk.rw.insertSamples(${JSON.stringify(row)})`), { id: row.id, changes: 1 });
    equal(await outside("SELECT id FROM samples"), row.id);
    equal(await outside("SELECT words FROM samples"), row.words);
    deepEqual(await cmx.value(`sdk.db.querySamples(${JSON.stringify(row)})`), [row]);
    deepEqual(await cmx.value("sdk.db.querySamples({ id: '9007199254740992' })"), []);
    const found =
      "sdk.db.rawQuery({ sql: 'SELECT id FROM samples WHERE data = ? AND flag = ? AND id = ? AND day >= ?', params: [Uint8Array.of(0, 255, 16), true, 9007199254740993n, new Date('2001-02-03')] })";
    deepEqual(await cmx.value(found), [{ id: row.id }]);
  });

  await t.step("writes by key", async () => {
    deepEqual(await cmx.value("sdk.rw.insertCustomers({ name: 'Di' })"), { id: 4, changes: 1 });
    deepEqual(await cmx.value("sdk.rw.updateCustomers({ id: 4, name: 'Di', tier: 'gold' })"), { changes: 1 });
    equal(await outside("SELECT tier FROM customers WHERE id = 4"), "gold");
    deepEqual(
      await cmx.value("[await sdk.rw.deleteCustomers({ id: 4 }), await sdk.rw.deleteCustomers({ id: 4 })]"),
      [{ changes: 1 }, { changes: 0 }],
    );
    await cmx.fails("sdk.rw.deleteCustomers({ id: 1 })", "UPSTREAM_ERROR", /foreign key/i);
    await cmx.fails("sdk.db.deleteOrders({ id: 1 })", "FORBIDDEN");
  });

  await t.step("a read-only database refuses each way to write", async () => {
    const attempts = [
      "DELETE FROM orders",
      "/* SELECT */ UPDATE orders SET total = 0",
      "SELECT 1; DELETE FROM orders",
      "CREATE TABLE sneaked (a INTEGER)",
      "DROP TABLE orders",
      "CREATE TEMPORARY TABLE t (a INTEGER)",
      "COMMIT",
    ];
    for (const sql of attempts) await cmx.fails(raw(sql), "FORBIDDEN");
    deepEqual(await cmx.value(raw("SELECT replace('delete', 'e', '') AS word;")), [{ word: "dlt" }]);
    equal(Number(await outside("SELECT sum(total) FROM orders")), 34.75);
  });

  await t.step("a batch is all or none", async () => {
    await cmx.fails(
      batch("DELETE FROM orders", "INSERT INTO customers (name) VALUES (NULL)"),
      "UPSTREAM_ERROR",
      /statements\[1\]; nothing was changed/,
    );
    await cmx.fails(batch("DELETE FROM orders", "COMMIT", "SELECT nothing"), "FORBIDDEN", /transaction/);
    await cmx.fails(
      raw("DELETE FROM orders; DELETE FROM customers", [], "rw"),
      "INVALID_ARGUMENTS",
      /more than one statement/,
    );
    equal(await outside("SELECT count(*) FROM orders"), "3");
    deepEqual(
      await cmx.value(batch("UPDATE orders SET total = total WHERE customer_id = 1", "SELECT 1 AS one")),
      [{ changes: 2 }, [{ one: 1 }]],
    );
  });

  await t.step("a new table has methods in the same script", async () => {
    deepEqual(
      await cmx.value(
        `await ${
          raw("CREATE TABLE notes (id INTEGER PRIMARY KEY)", [], "rw")
        }; sdk.rw.insertNotes({ id: 7 })`,
      ),
      { id: 7, changes: 1 },
    );
  });

  await t.step("mistakes and limits say what to do", async () => {
    await cmx.fails(raw("SELECT * FROM nowhere"), "UPSTREAM_ERROR", /describeSchema/);
    await cmx.fails(raw(" -- nothing"), "INVALID_ARGUMENTS", /empty/);
    await cmx.fails(
      raw("SELECT a.id FROM orders a, orders b, orders c, orders d, orders e"),
      "LIMIT_EXCEEDED",
      /100 rows/,
    );
    ok(await cmx.value("sdk.db.queryOrders()"));
  });
}
