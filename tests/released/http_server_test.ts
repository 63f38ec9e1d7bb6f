import { request } from "node:http";
import { text } from "node:stream/consumers";
import { gate } from "./support/api.ts";
import { deepEqual, equal, match, notEqual } from "./support/assert.ts";
import { contains, eventually, hasFields } from "./support/checks.ts";
import { connectHttp, listen, resultOf } from "./support/client.ts";
import { projectWith } from "./support/project.ts";
import { THINGS, things } from "./support/samples.ts";

const TOKEN = "a-long-random-value";
const BEARER = { authorization: `Bearer ${TOKEN}` };
const PING = { jsonrpc: "2.0", id: 1, method: "ping" };

function executeMessage(code, rest) {
  return { ...PING, method: "tools/call", params: { name: "cmx_execute", arguments: { code }, ...rest } };
}

/** Not `fetch`, which cannot set Host. */
function send(url, { method = "POST", headers, message = PING, signal } = {}) {
  const all = {
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
    ...headers,
  };
  const body = typeof message === "string" ? message : JSON.stringify(message);
  return new Promise((resolve, reject) => {
    const sending = request(url, { method, headers: all, agent: false, signal }, (response) => {
      const { statusCode: status, headers } = response;
      resolve(text(response).then((body) => ({ status, headers, body })));
    });
    sending.on("error", reject).end(method === "POST" ? body : undefined);
  });
}

const statusOf = (sent) => sent.then(({ status }) => status, () => "closed");

Deno.test("start --http with a token", async (t) => {
  await using upstream = gate();
  using project = projectWith({
    domains: [
      things(upstream),
      things(upstream, { name: "asks", approval: "always" }),
      { name: "gone", adapter: "markdown", source: "missing.md" },
    ],
    audit: "audit.jsonl",
    executor: { maxCodeChars: 1000, timeout: 120_000 },
  }, { "things.json": THINGS });
  const hosts = ["--host", "127.0.0.1", "--allow-host", "a.example,b.example", "--allow-host", "c.example"];
  await using server = await listen(project, ["--port", "0", ...hosts], { CMX_HTTP_TOKEN: TOKEN });
  const post = (options) => send(server.url, { ...options, headers: { ...BEARER, ...options?.headers } });
  const statusWith = async (headers) => (await post({ headers })).status;
  const health = () => send(new URL("/health", server.url), { method: "GET" });

  await t.step("the SDK's client lists, searches and executes", async () => {
    await using cmx = await connectHttp(server.url, BEARER);
    deepEqual((await cmx.client.listTools()).tools.map(({ name }) => name), ["cmx_search", "cmx_execute"]);
    equal(await cmx.value("1 + 1"), 2);
    await cmx.fails("sdk.asks.listThings()", "DECLINED");
    contains(await cmx.search("list things"), "sdk.api.listThings");
  });

  await t.step("a request needs no session, and gets plain JSON", async () => {
    const { status, headers, body } = await post({ message: executeMessage("6 * 7") });
    equal(status, 200);
    match(headers["content-type"], /^application\/json/);
    equal(resultOf(JSON.parse(body).result.content[0].text), 42);
  });

  await t.step("one that asks for progress gets an event stream", async () => {
    const { headers, body } = await post({
      message: executeMessage("6 * 7", { _meta: { progressToken: 1 } }),
    });
    match(headers["content-type"], /^text\/event-stream/);
    match(body, /^data: .*--- Result ---\\n42/m);
  });

  await t.step("each released protocol revision is spoken", async () => {
    for (const protocolVersion of ["2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25"]) {
      const params = { protocolVersion, capabilities: {}, clientInfo: { name: "old", version: "1" } };
      const { body } = await post({ message: { ...PING, method: "initialize", params } });
      equal(JSON.parse(body).result.protocolVersion, protocolVersion);
    }
  });

  await t.step("GET /health needs no token", async () => {
    await eventually("all have loaded", async () => JSON.parse((await health()).body).domains.loading === 0);
    const { status, body } = await health();
    equal(status, 200);
    hasFields(JSON.parse(body), { status: "ok", domains: { ready: 2, loading: 0, failed: 1 } });
  });

  await t.step("401 without the token", async () => {
    const { status, headers } = await send(server.url);
    equal(status, 401);
    match(headers["www-authenticate"], /^Bearer/);
    equal(await statusWith({ authorization: "Bearer wrong" }), 401);
  });

  await t.step("403 unless Host and Origin are loopback or allowed", async () => {
    equal(await statusWith({ host: "other.example" }), 403);
    equal(await statusWith({ origin: "https://other.example" }), 403);
    for (const name of ["localhost", "a.example", "b.example", "c.example"]) {
      equal(await statusWith({ host: name, origin: `https://${name}` }), 200);
    }
  });

  await t.step("202, 400, 404, 405 and 413", async () => {
    equal((await post({ message: { jsonrpc: "2.0", method: "notifications/initialized" } })).status, 202);
    equal((await post({ message: "{ not JSON" })).status, 400);
    equal((await send(new URL("/no-such-route", server.url), { headers: BEARER })).status, 404);
    equal((await post({ method: "GET" })).status, 405);
    equal((await post({ message: executeMessage("x".repeat(6 * 1000 + 65_536)) })).status, 413);
  });

  await t.step("closing the connection cancels the run", async () => {
    const hangUp = new AbortController();
    const sent = post({ message: executeMessage("sdk.api.listThings()"), signal: hangUp.signal });
    await eventually("the call is made", () => upstream.requests.length === 1);
    hangUp.abort();
    await sent.catch(() => {});
    await eventually("the run is cancelled", () => project.read("audit.jsonl").includes('"CANCELLED"'));
  });

  await t.step("on SIGTERM it finishes its runs, and exits with 0", async () => {
    const running = post({ message: executeMessage("sdk.api.listThings()") });
    await eventually("the call is made", () => upstream.requests.length === 2);
    server.signal("SIGTERM");
    await eventually("it is stopping", async () => await statusOf(health()) !== 200);
    upstream.open();
    equal(resultOf(JSON.parse((await running).body).result.content[0].text), "opened");
    equal(await server.status, 0);
  });
});

Deno.test("start --http without a token", async (t) => {
  using project = projectWith({});

  await t.step("it serves loopback, and SIGINT stops it with 0", async () => {
    await using server = await listen(project, ["--port", "0"]);
    equal(new URL(server.url).hostname, "127.0.0.1");
    equal((await send(server.url)).status, 200);

    await using rival = await listen(project, ["--port", new URL(server.url).port]);
    equal(await rival.status, 1, "a port that is taken");

    server.signal("SIGINT");
    equal(await server.status, 0);
  });

  await t.step("the default address is 127.0.0.1:3100", async () => {
    // It is named whether it was free or taken. Nothing is sent there, since it may be another program's.
    await using server = await listen(project, []);
    contains(server.stderr(), "127.0.0.1:3100");
  });

  await t.step("it does not start off loopback", async () => {
    await using server = await listen(project, ["--port", "0", "--host", "0.0.0.0"]);
    equal(server.url, undefined);
    equal(await server.status, 2);
    contains(server.stderr(), "CMX_HTTP_TOKEN");
  });
});

Deno.test("a server that is stopping", async (t) => {
  await using upstream = gate();
  const config = { domains: [things(upstream)], executor: { timeout: 120_000 } };
  using project = projectWith(config, { "things.json": THINGS });

  await t.step("it answers 503 on both routes", async () => {
    // The notice is short and a busy machine can miss it, so each try has a server of its own.
    await eventually("both routes answer 503", async () => {
      await using server = await listen(project, ["--port", "0"]);
      const health = () => statusOf(send(new URL("/health", server.url), { method: "GET" }));
      server.signal("SIGTERM");
      await eventually("it is stopping", async () => await health() !== 200);
      const statuses = await Promise.all([health(), statusOf(send(server.url))]);
      return statuses.every((status) => status === 503);
    });
  });

  await t.step("a second signal ends it without waiting for its runs", async () => {
    await using server = await listen(project, ["--port", "0"]);
    const running = statusOf(send(server.url, { message: executeMessage("sdk.api.listThings()") }));
    await eventually("the call is made", () => upstream.requests.length);
    server.signal("SIGTERM");
    await eventually("it has stopped listening", async () => await statusOf(send(server.url)) === "closed");
    server.signal("SIGTERM");
    equal(await running, "closed");
    notEqual(await server.status, 0);
  });
});
