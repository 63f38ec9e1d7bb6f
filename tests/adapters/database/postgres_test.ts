import { deepEqual, equal, match } from "../../support/assert.ts";
import { NO_POSTGRES, PASSWORD, startPostgres } from "../../support/databases.ts";
import { beforeEachStep, ROOT } from "../../support/project.ts";
import { batch, keepsTheContract, raw, ROWS, serveBoth, VIEW } from "./contract.ts";
import { keepsTheServerContract } from "./server_contract.ts";

const SCHEMA = `SET ROLE app;
  CREATE TYPE tier AS ENUM ('basic', 'gold');
  CREATE DOMAIN amount AS numeric;
  CREATE TABLE customers (id serial PRIMARY KEY, name text NOT NULL, tier tier);
  COMMENT ON TABLE customers IS 'People who buy';
  COMMENT ON COLUMN customers.tier IS 'Loyalty level';
  CREATE TABLE orders (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, customer_id int NOT NULL REFERENCES customers, total numeric(8, 2));
  CREATE TABLE samples (id bigint PRIMARY KEY, day date, flag boolean, data bytea, words text);
  CREATE TABLE "Odd ""one""" (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), exact amount, doc jsonb, plain json, tags text[],
    grid int[], tiers tier[], blobs bytea[], docs jsonb[], small real, at timestamptz, wall timestamp, span interval,
    size varchar(9) CHECK (size IN ('s', 'm')));
  CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM orders RETURNING id';`;
const EMPTY = `DROP SCHEMA IF EXISTS sales CASCADE;
  TRUNCATE customers, orders, samples, "Odd ""one""" RESTART IDENTITY;`;

const WORDS = {
  asApp: "SET ROLE app;",
  usualSchema: "public",
  salesSchema:
    "SET ROLE app; CREATE SCHEMA sales; CREATE TABLE sales.orders (customer_id int REFERENCES public.customers)",
  sleep: (seconds) => `pg_sleep(${seconds})`,
  sleepers: "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
  session: "pg_backend_pid()",
  cipher: "SELECT cipher FROM pg_stat_ssl WHERE pid = pg_backend_pid()",
  endless: "SELECT generate_series(1, 100000000000)",
};

Deno.test({ name: "PostgreSQL", ignore: NO_POSTGRES }, async (t) => {
  await using server = await startPostgres();
  await server.sql(SCHEMA + VIEW);
  beforeEachStep(t, () => server.sql(EMPTY + ROWS));
  const grants = /```sql\n(-- PostgreSQL[^]*?)```/.exec(
    Deno.readTextFileSync(`${ROOT}docs/adapters/database-servers.md`),
  )[1];
  await server.sql(grants.replace("a long random password", PASSWORD));
  const domains = [
    { name: "safe", adapter: "database", source: server.url("agent"), options: { writable: true } },
    {
      name: "socket",
      adapter: "database",
      source: `postgresql://postgres@/shop?host=${server.dir}&port=${server.port}`,
    },
  ];
  await using cmx = await serveBoth(server.url(), { domains, executor: { maxConcurrentRequests: 1 } });
  const only = async (sql, params) => Object.values((await cmx.value(raw(sql, params)))[0])[0];
  await keepsTheContract(t, cmx, server.sql);

  await t.step("its own types go both ways", async () => {
    const row = {
      id: "0b0e6f3e-7c1d-4a52-9d0c-1f6a0c1d2e3f",
      exact: "12345678901234567890.123456789",
      doc: { a: [1, "two", null], base64: "text" },
      plain: "just text",
      tags: ["a,b", 'q"\\', "NULL", null, ""],
      grid: [[1, 2], [3, 4]],
      tiers: ["gold"],
      blobs: ["AP8="],
      docs: [[1], { b: 2 }],
      small: 0.1,
      at: "2001-02-03T04:05:06.123456Z",
      wall: "2001-02-03 04:05:06",
      span: "1 day 02:00:00",
      size: "m",
    };
    await cmx.value(`sdk.rw.insertOddOne(${JSON.stringify({ ...row, wall: "2001-02-03T06:05:06+02:00" })})`);
    equal(
      await server.sql(
        'SELECT exact, doc->>\'base64\', tags[2], grid[2][1], extract(epoch FROM at) FROM "Odd ""one"""',
      ),
      `${row.exact}|text|q"\\|3|981173106.123456`,
    );
    const { value, note } = await cmx.noted(`sdk.db.queryOddOne(${JSON.stringify(row)})`);
    deepEqual(value, [row]);
    match(note, /exact have more digits/);
    await cmx.fails("sdk.db.queryOddOne({ size: 'l' })", "INVALID_ARGUMENTS", /"s" \| "m"/);
    deepEqual(await only(`SELECT '{"n": 9007199254740993, "d": 0.1234567890123456789, "e": 1.50}'::jsonb`), {
      n: "9007199254740993",
      d: "0.1234567890123456789",
      e: 1.5,
    });
    deepEqual(await only("SELECT ARRAY['infinity', '1800-01-01 00:00Z']::timestamptz[]"), [
      "infinity",
      "1800-01-01T00:00:00.000Z",
    ]);
    deepEqual(await only("SELECT ARRAY['NaN', 1e300, 0.30000000000000004]::float8[]"), [
      "NaN",
      1e300,
      0.30000000000000004,
    ]);
  });

  await t.step("placeholders stand apart from its own marks", async () => {
    const cases = [
      ["SELECT $2::int - $1", [1, 5], 4],
      ["SELECT count(*) FROM customers WHERE id = ANY(?)", [[1, 2]], 2],
      ["SELECT jsonb_array_length(?)", [[1, 2, 3]], 3],
      [`SELECT '{"a": 1}'::jsonb ? 'a' AND '{"a": 1}'::jsonb ?| ?`, [["a"]], true],
      [`SELECT '{"a": 1}'::jsonb ? ?`, ["b"], false],
      ["SELECT :doc::jsonb @> :doc", { doc: { a: 1 } }, true],
      ["SELECT (ARRAY[1, 2, 3])[2:n] FROM (SELECT :n::int AS n) t", { n: 3 }, [2, 3]],
      ["SELECT $$ ? :a $$ || $x$ $1 $x$ || E'\\'?' /* /* ? */ ? */ || ?", ["!"], " ? :a  $1 '?!"],
      ["SELECT concat(?, ?)", ["a", 1], "a1"],
      ["SELECT left(name, $1) FROM customers GROUP BY left(name, $1) ORDER BY 1 LIMIT 1", [1], "A"],
      ["SELECT count(*) FROM customers WHERE name = ?", [5], 0],
      ["SELECT count(*) FROM customers WHERE id = ?", [2 ** 40], 0],
    ];
    for (const [sql, params, expected] of cases) deepEqual(await only(sql, params), expected, sql);
    deepEqual(
      await cmx.value(
        "sdk.db.rawQuery({ sql: `SELECT ? - interval '1 day' AS a`, params: [new Date(864e5)] })",
      ),
      [{ a: "1970-01-01T00:00:00.000Z" }],
    );
  });

  await t.step("the server refuses what only looks like a read", async () => {
    const attempts = [
      "WITH gone AS (DELETE FROM orders RETURNING id) SELECT * FROM gone",
      "SELECT wipe()",
      "SELECT nextval('customers_id_seq')",
      "SELECT * INTO copy FROM orders",
      "EXPLAIN ANALYZE DELETE FROM orders",
      "SELECT lo_create(0)",
      "SET default_transaction_read_only = off",
      "DO $$ BEGIN DELETE FROM orders; END $$",
      "COPY orders TO STDOUT",
    ];
    for (const sql of attempts) await cmx.fails(raw(sql), "FORBIDDEN");
    for (const value of ["'off'", "NULL"]) {
      equal(
        (await cmx.execute(raw(`SELECT set_config('transaction_read_only', ${value}, false), wipe()`)))
          .isError,
        true,
      );
    }
    await cmx.fails(raw("SELECT wipe()", [], "rw"), "FORBIDDEN", /Send it with batch/);
    equal(await server.sql("SELECT count(*) FROM orders"), "3");
  });

  await t.step("no session state outlives a call", async () => {
    const change =
      "SELECT set_config('search_path', 'none', false), set_config('default_transaction_read_only', 'off', false), pg_advisory_lock(1), pg_backend_pid() AS pid";
    const look =
      "SELECT current_schema() AS path, (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory') AS locks, pg_backend_pid() AS pid";
    for (const [first, domain] of [[raw(change), "db"], [`(await ${batch(change)})[0]`, "rw"]]) {
      const [[{ pid }], after] = await cmx.value(`[await ${first}, await ${raw(look, [], domain)}]`);
      deepEqual(after, [{ path: "public", locks: 0, pid }]);
    }
  });

  await t.step("DDL in a batch is rolled back too", async () => {
    await server.sql("INSERT INTO samples (id) VALUES (1)");
    await cmx.fails(batch("DROP TABLE samples", "SELECT 1 / 0"), "UPSTREAM_ERROR", /division by zero/);
    equal(await server.sql("SELECT count(*) FROM samples"), "1");
  });

  await t.step("the manual's account reads and cannot write, and a socket serves", async () => {
    equal(
      await cmx.value("(await sdk.safe.queryOrders()).length + (await sdk.socket.queryOrders()).length"),
      6,
    );
    await cmx.fails("sdk.safe.deleteOrders({ id: 1 })", "UPSTREAM_ERROR", /permission denied/);
  });

  await keepsTheServerContract(t, server, WORDS);
});
