/** What PostgreSQL and MySQL must do alike, beyond what every engine does. */
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { PASSWORD } from "../../support/databases.ts";
import { cli, eventually, projectWith } from "../../support/project.ts";
import { raw, serveBoth } from "./contract.ts";

/** Passes bytes on to a port, and hangs up on both sides once the client has sent `cutAt`. */
function relay(port) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const state = { port: listener.addr.port, cutAt: undefined, [Symbol.dispose]: () => listener.close() };
  async function pass(client) {
    const server = await Deno.connect({ hostname: "127.0.0.1", port });
    server.readable.pipeTo(client.writable).catch(() => {});
    for await (const bytes of client.readable) {
      const cuts = state.cutAt && new TextDecoder().decode(bytes).includes(state.cutAt);
      if (cuts) client.close();
      await server.write(bytes);
      if (cuts) break;
    }
    setTimeout(() => Promise.try(() => server.close()).catch(() => {}), 200);
  }
  Promise.try(async () => {
    for await (const client of listener) pass(client).catch(() => {});
  });
  return state;
}

/** `words` are the engine's own SQL for a few things. */
export async function keepsTheServerContract(t, server, words) {
  const domain = (name, rest) => ({ name, adapter: "database", source: server.url(), ...rest });
  const running = async () => Number(await server.sql(words.sleepers));

  await t.step("schemas, hidden tables and tables with no key", async () => {
    await server.sql(words.salesSchema);
    await using cmx = await serve({
      domains: [
        domain("plain", { options: { writable: true } }),
        domain("both", { options: { schemas: [words.usualSchema, "sales"], writable: true } }),
        domain("some", { options: { tables: ["orders"] } }),
        domain("open", { options: { exclude: ["customers"], rawQuery: true } }),
      ],
    });
    await cmx.fails("sdk.plain.querySalesOrders()", "UNKNOWN_METHOD");
    deepEqual(await cmx.value("sdk.both.insertSalesOrders({ customer_id: 1 })"), { id: null, changes: 1 });
    deepEqual(await cmx.value("[await sdk.both.querySalesOrders(), (await sdk.both.queryOrders()).length]"), [
      [{ customer_id: 1 }],
      3,
    ]);
    await cmx.fails("sdk.both.deleteSalesOrders({ customer_id: 1 })", "UNKNOWN_METHOD");
    match(
      await cmx.value("sdk.both.describeSchema()"),
      /^sales\.orders\(customer_id\? int\w* → customers\.id\)$/m,
    );
    for (const call of [raw("SELECT 1", [], "some"), "sdk.some.queryCustomers()"]) {
      await cmx.fails(call, "UNKNOWN_METHOD");
    }
    ok(!/customers/.test(await cmx.value("sdk.some.describeSchema()")));
    ok(await cmx.value(raw("SELECT 1", [], "open")));

    await server.sql(words.asApp + "CREATE TABLE latecomer (a INTEGER)");
    await eventually(
      async () => /plain\.queryLatecomer/.test(await cmx.search("latecomer")),
      "a table made outside is found",
      // The tables are read again after a hundred times as long as it took to read them, which a busy machine stretches.
      180_000,
    );
  });

  await t.step("test warns of a superuser, and shows no password", async () => {
    using project = projectWith({
      domains: [
        domain("safe", { source: server.url().replace(encodeURIComponent(PASSWORD), "${PASSWORD}") }),
        domain("boss", { source: "${UNESCAPED}" }),
        domain("wrong", { source: server.url().replace("p%40ss", "wrong") }),
        domain("unset", { source: "${NO_SUCH_URL}" }),
      ],
    });
    const env = { PASSWORD, UNESCAPED: server.url("boss").replace(encodeURIComponent(PASSWORD), PASSWORD) };
    const { stdout } = await cli(["test", "--json"], { cwd: project.dir, env });
    const [safe, boss, wrong, unset] = JSON.parse(stdout).domains;
    deepEqual([safe, boss].map(({ status, warnings }) => [status, /superuser/.test(warnings)]), [[
      "ready",
      false,
    ], ["ready", true]], stdout);
    match(wrong.error, /Cannot connect to \w+ at 127\.0\.0\.1:\d+: .*check the URL's user, password/);
    match(unset.error, /NO_SUCH_URL is not set/);
    ok(!/w(#|%23)rd/.test(stdout));
    match(
      (await cli(["exec", raw("SELECT ? AS a", [PASSWORD], "safe")], { cwd: project.dir, env })).stdout,
      /"a":"\[REDACTED\]"/,
    );
  });

  await t.step("TLS follows the URL", async () => {
    const byName = (url) => url.replace("127.0.0.1", "localhost");
    const withCa = (mode) => server.url("app", `?sslmode=${mode}&sslrootcert=${server.ca}`);
    const cases = {
      usual: [server.url(), true],
      off: [server.url("app", "?sslmode=disable"), false],
      required: [server.url("app", "?ssl-mode=REQUIRED"), true],
      checked: [withCa("verify-full"), true],
      anyName: [byName(withCa("verify-ca")), true],
      stranger: [server.url("app", "?sslmode=verify-full"), /certificate|Issuer/i],
      misnamed: [byName(withCa("verify-full")), /certificate|altnames/i],
      mistyped: [server.url("app", "?sslmode=verifyful"), /TLS setting/],
    };
    await using cmx = await serve({
      domains: Object.entries(cases).map(([name, [source]]) => domain(name, { source })),
    });
    for (const [name, [, expected]] of Object.entries(cases)) {
      if (expected instanceof RegExp) await cmx.fails(raw("SELECT 1", [], name), "UNAVAILABLE", expected);
      else {equal(
          Boolean(Object.values((await cmx.value(raw(words.cipher, [], name)))[0]).at(-1)),
          expected,
          name,
        );}
    }
  });

  await using cmx = await serveBoth(server.url(), {
    executor: { timeout: 60_000, maxConcurrentRequests: 3, maxMessageBytes: 100_000 },
  });

  await t.step("a run's end cancels its query, and undoes its write", async () => {
    for (
      const code of [
        raw(`SELECT ${words.sleep(50)}`),
        `sdk.rw.batch({ statements: [{ sql: "DELETE FROM orders" }, { sql: "SELECT ${words.sleep(50)}" }] })`,
      ]
    ) {
      const hangUp = new AbortController();
      const sent = cmx.execute(code, { signal: hangUp.signal }).catch(() => {});
      await eventually(running, "the query runs");
      hangUp.abort();
      await sent;
      await eventually(async () => !await running(), "the query is cancelled", 4_000);
    }
    equal(await server.sql("SELECT count(*) FROM orders"), "3");
  });

  await t.step("an endless result and a huge value meet their limits", async () => {
    await cmx.fails(raw(words.endless), "LIMIT_EXCEEDED", /100 rows/);
    await cmx.fails(raw("SELECT repeat('x', 9000000)"), "LIMIT_EXCEEDED", /100000 bytes/);
  });

  await t.step("the pool is bounded", async () => {
    const sessions = await cmx.value(
      `Promise.all(Array.from({ length: 12 }, () => ${
        raw(`SELECT ${words.sleep(0.05)}, ${words.session} AS id`)
      }))`,
    );
    equal(new Set(sessions.map(([{ id }]) => id)).size, 3);
  });

  await t.step("it connects again after a restart", async () => {
    await cmx.value("sdk.rw.queryOrders()");
    await server.stop();
    await cmx.fails("sdk.db.queryOrders()", "UNAVAILABLE", /check that the server is running/);
    await server.start();
    deepEqual(await cmx.value("sdk.rw.updateOrders({ id: 1, customer_id: 1 })"), { changes: 1 });
    await eventually(async () => !(await cmx.execute("sdk.db.queryOrders()")).isError, "reads work again");
  });

  await t.step("a statement that would hold the main thread is refused", async () => {
    await using cmx = await serve({ domains: [domain("db")] });
    await cmx.fails(
      'sdk.db.rawQuery({ sql: "SELECT " + "1,".repeat(3e5) })',
      "LIMIT_EXCEEDED",
      /500000 words/,
    );
    await cmx.fails(
      'sdk.db.rawQuery({ sql: "SELECT " + "?1,".repeat(1e3) + "1", params: ["x".repeat(1e5)] })',
      "LIMIT_EXCEEDED",
      /maxMessageBytes/,
    );
  });

  await t.step("a write whose answer is lost says so, and is not repeated", async () => {
    using wire = relay(server.port);
    await using relayed = await serveBoth(
      server.url("app", "?sslmode=disable").replace(server.port, wire.port),
    );
    await relayed.value("sdk.rw.queryOrders()");
    wire.cutAt = "COMMIT";
    await relayed.fails(
      "sdk.rw.insertCustomers({ name: 'Once' })",
      "UNAVAILABLE",
      /may or may not have taken effect/,
    );
    await eventually(
      async () => await server.sql("SELECT count(*) FROM customers WHERE name = 'Once'") === "1",
      "it is there once",
    );
  });
}
