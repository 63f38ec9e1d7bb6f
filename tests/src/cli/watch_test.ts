import { spec } from "../../support/api.ts";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { processTree } from "../../support/processes.ts";
import {
  beforeEachStep,
  CLI,
  cli,
  DB,
  eventually,
  folder,
  projectWith,
  READWRITE,
  SHOP,
  WRITABLE_DB,
} from "../../support/project.ts";
import { FIXTURE_SERVER } from "../../support/sources.ts";

const BRIDGE = { name: "m", adapter: "mcp-bridge", source: FIXTURE_SERVER };
const FILES = { name: "files", adapter: "workspace", source: ".", auth: READWRITE };

Deno.test("start --watch", async (t) => {
  const gate = Promise.withResolvers();
  const keys = [];
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async ({ url, headers }) => {
      keys.push(headers.get("authorization"));
      if (url.endsWith("/slow")) await gate.promise;
      return Response.json({ seen: keys.join() });
    },
  );
  const api = {
    name: "api",
    adapter: "openapi",
    source: "api.json",
    baseUrl: `http://127.0.0.1:${server.addr.port}`,
    auth: { type: "bearer", envVar: "THE_KEY" },
  };
  const text = (domains, rest) => `export default ${JSON.stringify({ sdkName: "t", domains, ...rest })}`;
  const settings = { "codemode-x.config.js": text([BRIDGE, WRITABLE_DB, api]), ".env": "THE_KEY=first-key" };
  using project = folder({
    ...settings,
    "shop.db": SHOP,
    "api.json": spec({
      "/slow": { get: { operationId: "slow" } },
      "/fast": { get: { operationId: "fast" } },
    }),
    "a.md": "# Aardvarks",
  });
  await using cmx = await connect(project, { args: [...CLI, "start", "--watch"] });
  let announced = 0;
  cmx.client.fallbackNotificationHandler = ({ method }) =>
    announced += Number(method === "notifications/tools/list_changed");
  await cmx.client.listTools();
  const pid = () => cmx.value("(await sdk.m.getState()).pid");
  let first;

  async function edit(file, content) {
    const from = cmx.stderr.length;
    project.write(file, content);
    await eventually(() => /Reloaded|last good/.test(cmx.stderr.slice(from)), "the edit is seen");
    return cmx.stderr.slice(from);
  }
  const docs = { name: "docs", adapter: "markdown", source: "a.md" };
  beforeEachStep(t, async () => {
    for (const [file, content] of Object.entries(settings)) {
      if (project.read(file) !== content) await edit(file, content);
    }
    keys.length = 0;
    first = await pid();
  });

  await t.step("a new domain is served and announced, while the others and what was kept stay", async () => {
    const [, recall] = /(recall\(".*?"\))/.exec((await cmx.noted("keep(7); 1")).note);
    const before = announced;
    const said = await edit(
      "codemode-x.config.js",
      text([BRIDGE, WRITABLE_DB, api, docs], { executor: { maxLogChars: 500 } }),
    );
    match(said, /Loading: docs\./);
    match(await cmx.search("aardvarks"), /sdk\.docs\.aAardvarks/);
    ok(announced > before);
    deepEqual([await pid(), await cmx.value(recall)], [first, 7]);
  });

  await t.step("a run in flight keeps its rights and its key, and later ones get the new", async () => {
    const running = cmx.value(
      "await sdk.api.slow(); await sdk.db.deleteOrders({ id: 1 }); return await sdk.api.fast()",
    );
    await eventually(() => keys.length, "the run has begun");
    await edit("codemode-x.config.js", text([BRIDGE, DB, api]));
    match(await edit(".env", "THE_KEY=second-key"), /Loading: api\./);
    await cmx.fails("sdk.db.deleteOrders({ id: 2 })", "FORBIDDEN");
    await cmx.value("sdk.api.fast()");
    gate.resolve();
    ok(!(await running).seen.includes("-key"));
    deepEqual(keys, ["Bearer first-key", "Bearer second-key", "Bearer first-key"]);
    equal(project.sql("shop.db", "SELECT * FROM orders").length, 2);
  });

  await t.step("a broken edit keeps the last good config, and says so", async () => {
    match(await edit("codemode-x.config.js", "export default {"), /Cannot load[^]*Kept the last good config/);
    match(await edit(".env", "THE_KEY=third-key"), /last good/);
    match(await edit("codemode-x.config.js", text([FILES])), /scripts may write to it[^]*last good/);
    await cmx.value("sdk.api.fast()");
    deepEqual([keys.at(-1), await pid()], ["Bearer first-key", first]);
  });

  await t.step("what needs a restart is logged, and a domain that is gone is stopped", async () => {
    const said = await edit("codemode-x.config.js", text([DB], { http: { cors: ["https://a.test"] } }));
    match(said, /Removed: m, api\. Restart to apply: http\./);
    await eventually(() => !processTree(cmx.pid).some((each) => each.pid === first), "the server has gone");
  });
});

Deno.test("a config in a writable workspace is not watched", async () => {
  using project = projectWith({ domains: [{ ...FILES, source: "link" }] });
  Deno.symlinkSync(".", project.path("link"));
  const { code, stderr } = await cli(["start", "--watch"], { cwd: project.dir });
  equal(code, 1);
  match(stderr, /Cannot watch .* through "files"/);
});

Deno.test("without --watch, an edit of the config changes nothing", async () => {
  using project = projectWith({ domains: [DB] }, { "shop.db": SHOP });
  await using plain = await connect(project);
  await using watching = await connect(project, { args: [...CLI, "start", "--watch"] });
  const write = "sdk.db.rawQuery({ sql: 'DELETE FROM orders' })";
  await watching.fails(write, "FORBIDDEN");
  project.write("codemode-x.config.json", { sdkName: "test", domains: [WRITABLE_DB] });
  await eventually(async () => !(await watching.execute(write)).isError, "the edit has been noticed");
  await plain.fails(write, "FORBIDDEN");
});
