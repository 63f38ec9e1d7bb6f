import { deepEqual, equal, match, ok, rejects } from "../../support/assert.ts";
import { once } from "node:events";
import { request } from "node:http";
import { Client, StreamableHTTPClientTransport } from "../../support/deps.ts";
import { isUp, listen, nginxBefore } from "../../support/http_server.ts";
import { round } from "../../support/modern.ts";
import { toolsOf } from "../../support/client.ts";
import { missing } from "../../support/programs/find.ts";
import { cli, eventually, projectWith, SHOP, WRITABLE_DB } from "../../support/project.ts";

const TOKEN = "team-token-value";
const HEADERS = {
  authorization: `Bearer ${TOKEN}`,
  "content-type": "application/json",
  accept: "application/json, text/event-stream",
};
const callBody = (code) =>
  JSON.stringify({
    jsonrpc: "2.0",
    id: 1,
    method: "tools/call",
    params: { name: "cmx_execute", arguments: { code } },
  });
const replica = (project, ...flags) => listen(project, { flags, env: { CMX_HTTP_TOKEN: TOKEN } });

/** With node:http, which can send any Host. */
async function statusOf(url, { headers, method = "POST", body = callBody("1") } = {}) {
  const [response] = await once(
    request(url, { method, agent: false, headers: { ...HEADERS, ...headers } }).end(
      method === "POST" ? body : undefined,
    ),
    "response",
  );
  return response.resume().statusCode;
}

/** A server on a project of its own, and a real client of it. */
async function serveHttp() {
  await using stack = new AsyncDisposableStack();
  const hang =
    "let n = 0; export default [{ name: 'hang', handler: (_, { signal }) => new Promise(() => (n++, signal.onabort = () => n += 10)) }, { name: 'count', handler: () => n }]";
  const project = stack.use(projectWith({
    domains: [{ ...WRITABLE_DB, approval: "writes" }, { name: "t", adapter: "module", source: "t.js" }],
    executor: { allowNet: ["127.0.0.1"] },
  }, { "shop.db": SHOP, "t.js": hang }));
  const server = stack.use(await replica(project, "--allow-host", "cmx.example"));
  const client = new Client({ name: "test", version: "1" });
  await client.connect(
    new StreamableHTTPClientTransport(new URL(`${server.url}/mcp`), {
      requestInit: { headers: { authorization: HEADERS.authorization } },
    }),
  );
  stack.defer(() => client.close());
  return Object.assign(stack.move(), { server, cmx: toolsOf(client) });
}

Deno.test("start --http", async (t) => {
  await using served = await serveHttp();
  const { server, cmx } = served;

  await t.step("a real client searches, executes and gets progress", async () => {
    match(await cmx.search("users"), /queryUsers/);
    equal(await cmx.value("(await sdk.db.queryUsers()).length"), 3);
    const progress = [];
    await cmx.execute("await new Promise((resolve) => setTimeout(resolve, 1200))", {
      onprogress: (note) => progress.push(note),
    });
    ok(progress.length);
    await cmx.fails("sdk.db.deleteOrders({ id: 1 })", "DECLINED", /2026-07-28/);
  });

  await t.step("each guard has its status", async () => {
    const cases = [
      [200, { headers: { host: "cmx.example", origin: "https://cmx.example" } }],
      [403, { headers: { host: "evil.example" } }],
      [403, { headers: { origin: "http://evil.example" } }],
      [403, { headers: { origin: "null" } }],
      [401, { headers: { authorization: "Bearer wrong" } }],
      [401, { headers: { authorization: "" } }],
      [405, { method: "GET" }],
      [400, { body: "{" }],
      [413, { body: callBody("x".repeat(1_300_000)) }],
    ];
    for (const [status, options] of cases) {
      equal(await statusOf(`${server.url}/mcp`, options), status, JSON.stringify(options).slice(0, 80));
    }
    equal(await statusOf(`${server.url}/other`), 404);
  });

  await t.step(
    "a script cannot reach the server's own port",
    () => cmx.fails(`await fetch("${server.url}/health")`, "SECURITY_ERROR"),
  );

  await t.step("hanging up cancels the run", async () => {
    const hangUp = new AbortController();
    const sent = rejects(
      fetch(`${server.url}/mcp`, {
        method: "POST",
        headers: HEADERS,
        body: callBody("sdk.t.hang()"),
        signal: hangUp.signal,
      }),
    );
    await eventually(async () => await cmx.value("sdk.t.count()") === 1, "the call has started");
    hangUp.abort();
    await sent;
    await eventually(async () => await cmx.value("sdk.t.count()") === 11, "the call is aborted");
  });
});

Deno.test("SIGTERM lets running work finish", async () => {
  await using served = await serveHttp();
  const { server, cmx } = served;
  const running = cmx.value(
    "sdk.t.hang(); await new Promise((resolve) => setTimeout(resolve, 2000)); (await sdk.db.queryUsers()).length",
  );
  await eventually(async () => await cmx.value("sdk.t.count()") === 1, "the run has started");
  server.child.kill("SIGTERM");
  await eventually(async () => !await isUp(`${server.url}/health`), "it reports draining");
  deepEqual([await running, (await server.child.status).code], [3, 0]);
});

Deno.test("off loopback, a token is mandatory", async () => {
  using project = projectWith({});
  const { code, stderr } = await cli(["start", "--http", "--host", "0.0.0.0"], {
    cwd: project.dir,
    env: { CMX_HTTP_TOKEN: "" },
  });
  equal(code, 2);
  match(stderr, /CMX_HTTP_TOKEN/);
});

Deno.test({
  name: "behind the nginx example",
  ignore: missing("nginx"),
  async fn(t) {
    using project = projectWith({
      domains: [{ ...WRITABLE_DB, approval: "writes" }, { name: "t", adapter: "module", source: "t.js" }],
    }, { "shop.db": SHOP, "t.js": "export default [{ name: 'getPid', handler: () => Deno.pid }]" });
    await using first = await replica(project);
    await using second = await replica(project);
    await using nginx = await nginxBefore(project, first, second);
    const send = async (code) =>
      (await fetch(nginx.mcp, { method: "POST", headers: HEADERS, body: callBody(code) })).text();

    await t.step("every answer reaches the replica that asked", async () => {
      for (const id of [1, 2, 3]) {
        const asked = await round(nginx.mcp, `sdk.db.deleteOrders({ id: ${id} })`, { token: TOKEN });
        match((await asked.answer()).text, /"changes":1/);
      }
    });

    await t.step("the replica in use stops under load, and no request fails", async () => {
      const { child } = (await send("sdk.t.getPid()")).includes(`\\n${first.child.pid}\\n`) ? first : second;
      const replies = [];
      let stopAt = 5000;
      const load = Promise.all(Array.from({ length: 6 }, async () => {
        while (replies.length < stopAt) {
          replies.push(await send("await new Promise((resolve) => setTimeout(resolve, 20)); sdk.t.getPid()"));
        }
      }));
      await eventually(() => replies.length > 50, "the load is running");
      child.kill("SIGTERM");
      equal((await child.status).code, 0);
      stopAt = replies.length + 100;
      await load;
      const servedBy = new Set(
        replies.map((text) => Number(/--- Result ---\\n(\d+)/.exec(text)?.[1]) || text),
      );
      deepEqual(servedBy, new Set([first.child.pid, second.child.pid]));
    });
  },
});
