import { deepEqual, equal, match } from "../../support/assert.ts";
import { NO_MARIADB, PASSWORD, startMariaDb } from "../../support/databases.ts";
import { beforeEachStep, ROOT } from "../../support/project.ts";
import { batch, keepsTheContract, raw, ROWS, serveBoth, VIEW } from "./contract.ts";
import { keepsTheServerContract } from "./server_contract.ts";

const SCHEMA = `
  CREATE TABLE customers (id int AUTO_INCREMENT PRIMARY KEY, name text NOT NULL, tier enum('basic', 'gold') COMMENT 'Loyalty level') COMMENT 'People who buy';
  CREATE TABLE orders (id int AUTO_INCREMENT PRIMARY KEY, customer_id int NOT NULL, total decimal(8, 2), FOREIGN KEY (customer_id) REFERENCES customers (id));
  CREATE TABLE samples (id bigint PRIMARY KEY, day date, flag boolean, data blob, words text);
  CREATE TABLE \`Odd \`\`one\`\`\` (id uuid PRIMARY KEY DEFAULT uuid(), exact decimal(40, 9), huge bigint unsigned, doc json, small float,
    at timestamp(6) NULL, wall datetime, span time, one bit(1), bits bit(12), code varchar(3));
  CREATE TABLE legacy (n int PRIMARY KEY) ENGINE MyISAM;
  CREATE TABLE watched (n int PRIMARY KEY);
  CREATE TRIGGER copies BEFORE INSERT ON watched FOR EACH ROW INSERT INTO legacy VALUES (NEW.n);
  DELIMITER //
  CREATE FUNCTION wipe() RETURNS int BEGIN SET tx_read_only = 0; DELETE FROM orders; RETURN 1; END//
  DELIMITER ;
`;
const EMPTY = `DROP DATABASE IF EXISTS sales;
  DELETE FROM orders; DELETE FROM customers; DELETE FROM samples; DELETE FROM \`Odd \`\`one\`\`\`; DELETE FROM watched; DELETE FROM legacy;
  ALTER TABLE orders AUTO_INCREMENT = 1; ALTER TABLE customers AUTO_INCREMENT = 1;`;

const WORDS = {
  asApp: "",
  usualSchema: "shop",
  salesSchema:
    "CREATE DATABASE sales; CREATE TABLE sales.orders (customer_id int, FOREIGN KEY (customer_id) REFERENCES shop.customers (id))",
  sleep: (seconds) => `sleep(${seconds})`,
  sleepers: "SELECT count(*) FROM information_schema.processlist WHERE state = 'User sleep'",
  session: "connection_id()",
  cipher: "SHOW SESSION STATUS LIKE 'Ssl_cipher'",
  endless: "SELECT seq FROM seq_1_to_100000000000",
};

Deno.test({ name: "MariaDB", ignore: NO_MARIADB }, async (t) => {
  await using server = await startMariaDb();
  await server.sql(SCHEMA + VIEW);
  beforeEachStep(t, () => server.sql(EMPTY + ROWS));
  const grants =
    /```sql\n(-- MySQL[^]*?)```/.exec(Deno.readTextFileSync(`${ROOT}docs/adapters/database-servers.md`))[1];
  await server.sql(grants.replace("a long random password", PASSWORD));
  const domains = [
    { name: "safe", adapter: "database", source: server.url("agent"), options: { writable: true } },
    { name: "socket", adapter: "database", source: `mariadb://root@/shop?socket=${server.dir}/socket` },
  ];
  await using cmx = await serveBoth(server.url(), { domains, executor: { maxConcurrentRequests: 1 } });
  await keepsTheContract(t, cmx, server.sql);

  await t.step("its own types go both ways", async () => {
    const row = {
      id: "0b0e6f3e-7c1d-4a52-9d0c-1f6a0c1d2e3f",
      exact: "12345678901234567890.123456789",
      huge: "18446744073709551615",
      doc: { a: [1, "two", null], base64: "text" },
      small: 0.1,
      at: "2001-02-03T04:05:06.123456Z",
      wall: "2001-02-03 04:05:06",
      span: "-26:00:01",
      one: true,
      bits: 2049,
      code: "007",
    };
    await cmx.value(`sdk.rw.insertOddOne(${JSON.stringify({ ...row, wall: "2001-02-03T06:05:06+02:00" })})`);
    equal(
      await server.sql("SELECT exact, json_value(doc, '$.base64'), unix_timestamp(at) FROM `Odd ``one```"),
      `${row.exact}\ttext\t981173106.123456`,
    );
    deepEqual(await cmx.value(`sdk.db.queryOddOne(${JSON.stringify(row)})`), [row]);
    deepEqual(await cmx.value("sdk.db.queryOddOne({ exact: '12345678901234567890.123456788' })"), []);
    match((await cmx.value("sdk.rw.insertOddOne({})")).id, /^[\da-f-]{36}$/);
  });

  await t.step("a value that is cut or converted is an error or a note", async () => {
    await cmx.fails("sdk.rw.insertOddOne({ code: 'toolong' })", "UPSTREAM_ERROR", /too long/);
    match(
      (await cmx.noted(raw("SELECT id FROM customers WHERE name = ?", [0]))).note,
      /The server warns: Truncated/,
    );
    match((await cmx.noted(raw('SELECT "name" FROM customers'))).note, /"name" is a string/);
    deepEqual(await cmx.value(raw("SELECT 'it\\'s ?' AS a, \"?\" AS b, ? AS `:c` # ?", [1])), [{
      a: "it's ?",
      b: "?",
      ":c": 1,
    }]);
  });

  await t.step("the server refuses what only looks like a read", async () => {
    const attempts = [
      "SELECT wipe()",
      "SET SESSION TRANSACTION READ WRITE",
      "SET STATEMENT tx_read_only = 0 FOR DELETE FROM orders",
      "BEGIN NOT ATOMIC DELETE FROM orders; END",
      `SELECT 1 INTO OUTFILE '${server.dir}/out'`,
      `SELECT 1 /*!INTO OUTFILE '${server.dir}/out' */`,
      "INSERT INTO legacy VALUES (1)",
    ];
    for (const sql of attempts) await cmx.fails(raw(sql, [], "socket"), "FORBIDDEN");
    equal(await server.sql("SELECT count(*) FROM orders"), "3");
  });

  await t.step("no session state outlives a call", async () => {
    const change = "SELECT @kept := 1, get_lock('a', 0), connection_id() AS id";
    const look =
      "SELECT @kept AS kept, is_free_lock('a') AS free, @@tx_read_only AS reading, connection_id() AS id";
    for (const [first, domain] of [[raw(change), "db"], [`(await ${batch(change)})[0]`, "rw"]]) {
      const [[{ id }], after] = await cmx.value(`[await ${first}, await ${raw(look, [], domain)}]`);
      deepEqual(after, [{ kept: null, free: 1, reading: 1, id }]);
    }
  });

  await t.step(
    "a batch refuses what cannot be rolled back, and owns up to what it could not foresee",
    async () => {
      await cmx.fails(
        batch("DELETE FROM orders", "DROP TABLE samples"),
        "INVALID_ARGUMENTS",
        /cannot roll back/,
      );
      await cmx.fails(
        batch("DELETE FROM orders", "INSERT INTO legacy VALUES (1)"),
        "INVALID_ARGUMENTS",
        /MyISAM/,
      );
      await cmx.fails(
        batch("INSERT INTO watched VALUES (1)", "SELECT nothing"),
        "UPSTREAM_ERROR",
        /cannot be rolled back.*\n.*may or may not/,
      );
      equal(await server.sql("SELECT count(*) FROM orders"), "3");
    },
  );

  await t.step("the manual's account reads and cannot write", async () => {
    equal(await cmx.value("(await sdk.safe.queryOrders()).length"), 3);
    await cmx.fails("sdk.safe.deleteOrders({ id: 1 })", "UPSTREAM_ERROR", /denied/);
  });

  await keepsTheServerContract(t, server, WORDS);
});
