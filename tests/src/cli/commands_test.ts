import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, spec } from "../../support/api.ts";
import { OWN_PROCESS, serve } from "../../support/client.ts";
import {
  cli,
  DB,
  eventually,
  projectWith,
  ROOT,
  run,
  SHOP,
  utf16,
  WRITABLE_DB,
} from "../../support/project.ts";

Deno.test("the commands", async (t) => {
  using project = projectWith({ domains: [DB] }, {
    "shop.db": SHOP,
    "script.ts": utf16("(await sdk.db.queryUsers()).length\r\n"),
  });
  const command = (args, stdin) => cli(args, { cwd: project.dir, stdin });

  await t.step("exec takes an argument, stdin or a file", async () => {
    for (
      const { code, stdout } of await Promise.all([
        command(["exec", "1 + 2"]),
        command(["exec", "-"], "3"),
        command(["exec", "--file", "script.ts"]),
      ])
    ) {
      deepEqual([code, stdout.split("\n")[1]], [0, "3"]);
    }
    equal((await command(["exec", "null.x"])).code, 1);
  });

  await t.step("search and test", async () => {
    match(
      (await command(["search", "list", "users", "--limit", "1"])).stdout,
      /^.*\nsdk\.db\.queryUsers.*\n$/,
    );
    const { code, stdout } = await command(["test"]);
    equal(code, 0);
    match(
      stdout,
      /✓ db \(database\): ready, read-only; 4 reads, 0 writes, 0 guessed[^]*no read, write, net, env, run, ffi, sys, import[^]*about \d+ tokens/,
    );
    ok(!stdout.includes("\x1b"));
  });

  await t.step("usage errors exit 2, and help exits 0", async () => {
    const wrong = [
      ["tset"],
      ["test", "--jsno"],
      ["exec"],
      ["start", "--port", "1"],
      ["start", "--http", "--port", "x"],
      ["search", "--config"],
      ["types", "extra"],
    ];
    const replies = await Array.fromAsync(wrong, (args) => command(args));
    deepEqual(replies.map(({ code }) => code), wrong.map(() => 2));
    match(replies[0].stderr + replies[1].stderr, /did you mean "test"[^]*did you mean "--json"/);
    match((await command(["exec", "--help"])).stdout, /--file/);
  });

  await t.step("the server answers what it has, survives nonsense, and exits when stdin closes", async () => {
    const call = {
      jsonrpc: "2.0",
      id: 1,
      method: "tools/call",
      params: { name: "cmx_search", arguments: { query: "users" } },
    };
    const stdin = `nonsense\n[]\n${JSON.stringify(call)}`;
    const { code, stdout } = await cli([], { ...OWN_PROCESS, cwd: project.dir, stdin });
    const replies = stdout.trim().split("\n").map((line) => JSON.parse(line));
    deepEqual([code, ...replies.map(({ error, id }) => error?.code ?? id)], [0, -32700, -32600, 1]);
  });
});

Deno.test("there are two tools, and execute is read-only when no domain can write", async () => {
  for (const [domain, readOnlyHint] of [[DB, true], [WRITABLE_DB, false]]) {
    await using cmx = await serve({ domains: [domain] }, { "shop.db": SHOP });
    const { tools } = await cmx.client.listTools();
    deepEqual(tools.map(({ name, annotations }) => [name, annotations.readOnlyHint]), [["cmx_search", true], [
      "cmx_execute",
      readOnlyHint,
    ]]);
    match((await cmx.call("cmx_execute", { script: "1" })).text, /takes \{ code: string \}/);
  }
});

Deno.test("a domain that fails or hangs does not hold up the others", async () => {
  const release = Promise.withResolvers();
  let healthy = false;
  await using server = api(({ path }) =>
    path === "/hang"
      ? release.promise
      : healthy
      ? Response.json(spec({ "/up": { get: {} } }))
      : new Response("", { status: 500 })
  );
  const domains = [
    DB,
    openapi(server.url, { name: "hangs", source: `${server.url}/hang` }),
    openapi(server.url, { name: "fails", source: `${server.url}/spec` }),
  ];
  await using cmx = await serve({ domains, executor: { timeout: 2000, startupMs: 600_000 } }, {
    "shop.db": SHOP,
  });
  equal(await cmx.value("(await sdk.db.queryUsers()).length"), 3);
  await cmx.fails("sdk.fails.getUp()", "UNAVAILABLE", /HTTP 500/);
  await cmx.fails("sdk.hangs.anything()", "UNAVAILABLE", /still loading/);
  match(await cmx.search("users"), /queryUsers[^]*sdk\.hangs is still loading[^]*sdk\.fails is unavailable/);

  cmx.project.write("codemode-x.config.json", {
    sdkName: "test",
    domains: domains.slice(1),
    executor: { startupMs: 2000 },
  });
  const { code, stdout } = await cli(["test", "--json", cmx.project.dir]);
  equal(code, 1);
  match(JSON.parse(stdout).domains[0].error, /did not load within 2000 ms/);
  healthy = true;
  await eventually(
    async () => !(await cmx.execute("sdk.fails.getUp()")).isError,
    "the failed domain is tried again",
  );
  release.resolve();
});

Deno.test("initialize is answered before any domain can keep the thread busy", async () => {
  const blocking = 'import { existsSync } from "node:fs"; while (!existsSync("go")); export default []';
  await using cmx = await serve({ domains: [{ name: "slow", adapter: "module", source: "slow.js" }] }, {
    "slow.js": blocking,
  });
  cmx.project.write("go", "");
  match(await cmx.search(""), /sdk\.slow \(module, 0 methods/);
});

Deno.test("the demo joins a database, an Express app and an OpenAPI domain", async () => {
  const { code, stdout, stderr } = await run(Deno.execPath(), ["task", "demo"], { cwd: ROOT });
  equal(code, 0, stdout + stderr);
  match(
    stdout,
    /sdk\.db\.queryOrders[^]*\{"customer":"North Books","item":"Reading lamp","value":135,"parcel":"delayed"\}/,
  );
});
