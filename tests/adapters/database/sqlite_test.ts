import { deepEqual, equal, match } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { beforeEachStep, DB, SHOP } from "../../support/project.ts";
import { keepsTheContract, ROWS, serveBoth, VIEW } from "./contract.ts";

const SCHEMA = `
  CREATE TABLE customers ( -- People who buy
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    -- Loyalty level
    tier TEXT CHECK (tier IN ('basic', 'gold'))
  );
  CREATE TABLE orders (id INTEGER PRIMARY KEY, customer_id INTEGER NOT NULL REFERENCES customers, total DECIMAL(8, 2));
  CREATE TABLE samples (id BIGINT PRIMARY KEY, day DATE, flag BOOLEAN, data BLOB, words TEXT);`;

Deno.test("SQLite", async (t) => {
  await using cmx = await serveBoth("${FILE}", {
    files: { "shop.db": { sql: SCHEMA + VIEW } },
    env: { FILE: "file:./shop.db" },
  });
  beforeEachStep(t, () => {
    cmx.project.sql("shop.db", `DELETE FROM orders; DELETE FROM customers; DELETE FROM samples; ${ROWS}`);
  });
  await keepsTheContract(t, cmx, (sql) => {
    const asText = sql.replace(/^SELECT (.*?) FROM/, "SELECT CAST($1 AS TEXT) AS value FROM");
    return cmx.project.sql("shop.db", asText)[0].value;
  });

  await t.step("a value outside a CHECK is still SQLite's to judge", async () => {
    deepEqual(await cmx.value("sdk.db.queryCustomers({ tier: 'none' })"), []);
  });
});

Deno.test("rawQuery can be turned off, and a URL of another kind makes no file", async () => {
  await using cmx = await serve({
    domains: [{ ...DB, options: { rawQuery: false } }, {
      ...DB,
      name: "other",
      source: "mongodb://127.0.0.1/a",
      options: { writable: true },
    }],
  }, { "shop.db": SHOP });
  await cmx.fails("sdk.db.rawQuery({ sql: 'SELECT 1' })", "UNKNOWN_METHOD");
  match(await cmx.fails("sdk.other.describeSchema()", "UNAVAILABLE"), /Cannot open a "mongodb" database/);
  equal([...Deno.readDirSync(cmx.project.dir)].length, 2);
});
