// What the log shows of runs, and of what their calls send.
import { equal } from "../../support/assert.ts";
import { api, freePort, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { NO_POSTGRES, PASSWORD, startPostgres } from "../../support/databases.ts";
import { SHOP, WRITABLE_DB } from "../../support/project.ts";
import { EVERYTHING, lambdaApi } from "../../support/sources.ts";
import { DEBUG, hasNone, logged } from "./support.ts";

const KEY = "k3y/with+odd=signs 0123";
const EMAIL = "ann+private@example.com";
const get = (operationId, ...parameters) => ({ get: { operationId, parameters, responses: {} } });
const SPEC = spec({
  "/me": get("getMe"),
  "/echo": get("getEcho"),
  "/friend": get("getFriend"),
  "/away": get("getAway"),
  "/pin": get("getPin"),
  "/people/{email}": get("getPerson", param("email", "path")),
  "/people": get("findPeople", param("q", "query")),
});

function answer({ path, target }) {
  if (path === "/me") return Response.json({ email: EMAIL, city: "Ulaanbaatar" });
  if (path === "/friend") return Response.json({ email: "friend@example.com" });
  if (path === "/away") {
    return new Response(null, { status: 302, headers: { location: "/profiles/friend@example.com" } });
  }
  if (path === "/pin") return Response.json({ email: "0123" });
  if (path === "/echo") {
    return Response.json({ error: `Bad key ${KEY} in ${target}, or ${KEY.replace("odd", "o\n  dd")}` }, {
      status: 400,
    });
  }
}

Deno.test("the log of an HTTP API", async (t) => {
  await using source = api(answer);
  await using open = api();
  const auth = { type: "query", key: "k", envVar: "SHOP_PASS" };
  const domains = [
    openapi(source.url, { auth, mask: ["email"] }),
    openapi(`http://127.0.0.1:${freePort()}`, { name: "down" }),
  ];
  const executor = { allowNet: [`127.0.0.1:${open.port}`] };
  const env = { ...DEBUG.env, SHOP_PASS: KEY };
  await using cmx = await serve({ domains, executor }, { "api.json": SPEC }, { env });

  await t.step("has each request, call and run, with its outcome and time, and no result", async () => {
    await cmx.value("sdk.api.getMe()");
    await logged(cmx, /\[http\] GET \S+\/me\?k=\[REDACTED\] -> HTTP 200 \(application\/json\) in [\d.]+ ms/);
    await logged(cmx, /\[call\] (\w{8})#1 api\.getMe: ok in [\d.]+ ms \(read, \d+ bytes\)[^]*\[run\] \1: ok/);
    hasNone(cmx.stderr, "Ulaanbaatar");
  });

  await t.step("has no credential, even one that the source echoes", async () => {
    await cmx.fails("sdk.api.getEcho()", "UPSTREAM_ERROR");
    await logged(cmx, /\[call\] \S+ api\.getEcho: UPSTREAM_ERROR in .*400/);
    hasNone(cmx.stderr, "k3y", "0123");
  });

  await t.step("has no masked value, although the source gets the real one", async () => {
    await cmx.value(`const { email } = await sdk.api.getMe();
      await sdk.api.getPerson({ email });
      await sdk.api.findPeople({ q: "to " + email })`);
    equal(new URL(source.url + source.last.target).searchParams.get("q"), `to ${EMAIL}`);
    await logged(
      cmx,
      /\[http\] GET \S+\/people\/\[MASKED\][^]*\[http\] GET \S+\/people\?q=to.{1,3}\[MASKED\]/,
    );
    hasNone(cmx.stderr, "private");
  });

  await t.step("gives the cause of a failed connection", async () => {
    await cmx.execute("sdk.down.getMe()");
    await logged(cmx, /\[http\] GET \S+\/me -> failed in .*refused/i);
  });

  await t.step("says that a refused call was not sent", async () => {
    await cmx.fails("sdk.api.getPerson({})", "INVALID_ARGUMENTS");
    await logged(cmx, /\[call\] \S+ api\.getPerson: INVALID_ARGUMENTS in [\d.]+ ms \(read, not sent\)/);
  });

  await t.step("has a script's own fetch", async () => {
    await cmx.value(`(await fetch("${open.url}/direct?token=t0p-s3cret")).status`);
    await logged(cmx, /\[http\] GET \S+\/direct\?token=\[REDACTED\] -> HTTP 200 in \d+ ms \(a script's own/);
  });

  await t.step("has no masked value that was never sent either", async () => {
    await cmx.value("await sdk.api.getFriend(); await sdk.api.getAway()");
    await logged(cmx, /\[http\] GET \S+\/profiles\/\[MASKED\]/);
    hasNone(cmx.stderr, "friend@");
  });

  await t.step("has no part of a credential that contains a masked value", async () => {
    const failure = await cmx.fails(
      "const { email } = await sdk.api.getPin(); await sdk.api.getPerson({ email }); await sdk.api.getEcho()",
      "UPSTREAM_ERROR",
    );
    await logged(cmx, /#3 api\.getEcho: UPSTREAM_ERROR/);
    hasNone(cmx.stderr + failure, "k3y");
  });

  await t.step("keeps a script's text from forging a line", async () => {
    await cmx.execute(String.raw`throw new Error("one\n2030-01-01T00:00:00.000Z [run] forged")`);
    await logged(cmx, /RUNTIME_ERROR in .*: one 2030-01-01T00:00:00\.000Z \[run\] forged/);
  });
});

Deno.test("the log has each SQLite statement, and none of its values", async () => {
  await using cmx = await serve({ domains: [WRITABLE_DB] }, { "shop.db": SHOP }, DEBUG);
  await cmx.value("sdk.db.insertUsers({ name: 'Zephyrine' })");
  await cmx.value("sdk.db.queryUsers({ name: 'Zephyrine' })");
  await cmx.fails("sdk.db.rawQuery({ sql: 'SELECT nope FROM users' })", "UPSTREAM_ERROR");
  await logged(cmx, /\[sql\] db: INSERT INTO "users" .*: sending\n/);
  await logged(cmx, /\[sql\] db: INSERT INTO "users" .* -> .* in [\d.]+ ms/);
  await logged(cmx, /\[sql\] db: SELECT .*"users".* -> 1 row in [\d.]+ ms/);
  await logged(cmx, /\[sql\] db: SELECT nope FROM users -> failed in .*no such column/);
  hasNone(cmx.stderr, "Zephyrine");
});

Deno.test("the log has each PostgreSQL connection and statement", { ignore: NO_POSTGRES }, async () => {
  await using postgres = await startPostgres();
  await using cmx = await serve(
    { domains: [{ name: "pg", adapter: "database", source: postgres.url() }] },
    {},
    DEBUG,
  );
  await cmx.value("sdk.pg.rawQuery({ sql: 'SELECT 7 AS n' })");
  await logged(cmx, /\[sql\] connect to PostgreSQL at 127\.0\.0\.1:\d+.* -> ok in/);
  await logged(cmx, /\[sql\] pg: SELECT 7 AS n -> 1 row in/);
  hasNone(cmx.stderr, PASSWORD, encodeURIComponent(PASSWORD));
});

Deno.test("the log has each request to a bridged server, without its arguments", async () => {
  const domains = [{
    name: "m",
    adapter: "mcp-bridge",
    source: EVERYTHING,
    auth: { scope: "readwrite" },
  }];
  await using cmx = await serve({ domains }, {}, DEBUG);
  await cmx.value("sdk.m.echo({ message: 'Zephyrine' })");
  await logged(cmx, /\[mcp\] m: connected, with protocol \d{4}-/);
  await logged(cmx, /\[mcp\] m: tools\/call .*echo.* -> .* in [\d.]+ ms/);
  hasNone(cmx.stderr, "Zephyrine");
});

Deno.test("the log has each request to Lambda", async () => {
  await using aws = lambdaApi({ invoke: () => Response.json({ ok: true }) });
  const manifest = {
    region: "us-east-1",
    functions: [{ functionName: "getPrice", readOnly: true }],
  };
  const domains = [{ name: "fn", adapter: "lambda", source: "functions.json" }];
  await using cmx = await serve({ domains }, { "functions.json": manifest }, {
    env: { ...aws.env, ...DEBUG.env },
  });
  await cmx.value("sdk.fn.getPrice({})");
  await logged(cmx, /\[http\] POST \S+\/functions\/getPrice\/invocations -> HTTP 200.* in [\d.]+ ms/);
});
