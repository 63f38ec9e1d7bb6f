// The catalog on disk: it changes no answer, whatever state it is in.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect, OWN_PROCESS } from "../../support/client.ts";
import { processTree } from "../../support/processes.ts";
import { DB, eventually, folder, NO_PYTHON, projectWith, SHOP } from "../../support/project.ts";
import { denoSource } from "../../support/sources.ts";

const TOPICS = ["invoice", "parcel", "customer", "refund", "coupon"];

function spec(noun = "thing") {
  const operation = (at) => ({
    operationId: `get_${TOPICS[at % 5]}_${noun}${at}`,
    summary: `Get ${TOPICS[at % 5]} ${noun} number ${at}`,
    description: `About the ${TOPICS[at % 3]}. `.repeat(1 + at % 20),
    parameters: [{ $ref: "#/components/parameters/state" }],
    responses: {
      200: { content: { "application/json": { schema: { $ref: "#/components/schemas/Item" } } } },
    },
  });
  return {
    openapi: "3.0.0",
    paths: Object.fromEntries(
      Array.from({ length: 120 }, (_, at) => [`/items${at}`, { get: operation(at) }]),
    ),
    components: {
      parameters: { state: { name: "state", in: "query", schema: { enum: ["open", "closed"] } } },
      schemas: {
        Item: { properties: { id: { type: "integer" }, parent: { $ref: "#/components/schemas/Item" } } },
      },
    },
  };
}

const page = (at, word = TOPICS[at % 5]) =>
  `# Page ${at}\n\n${`All about the ${word} and more. `.repeat(30 + at * 9)}`;
const PAGES = Object.fromEntries(Array.from({ length: 12 }, (_, at) => [`docs/p${at}.md`, page(at)]));
const DOCS = { name: "docs", adapter: "markdown", source: "docs" };
const QUERIES = [
  "",
  "closed invoice",
  "refnd",
  "about the coupon",
  "getParcelThing1",
  "type Item",
  "users",
  "zebra",
];

function listen(handle) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handle);
  return Object.assign(server, { url: `http://127.0.0.1:${server.addr.port}` });
}

const entries = (cache) => Array.from(Deno.readDirSync(cache.dir), ({ name }) => cache.path(name));
const launch = (project, cache, options) =>
  connect(project, { ...options, env: { CMX_CACHE_DIR: cache.dir } });

async function answers(project, cache) {
  await using cmx = await launch(project, cache);
  const all = [];
  for (const query of QUERIES) all.push(await cmx.search(query));
  all.push((await cmx.client.listTools()).tools);
  all.push(
    await cmx.value(
      "[await sdk.docs.p3Page3(), await sdk.db.queryUsers({ id: 1 }), await sdk.api.getRefundThing3()]",
    ),
  );
  all.push(await cmx.fails("sdk.api.getRefundThing3({ state: 1 })", "INVALID_ARGUMENTS"));
  all.push(await cmx.fails("sdk.api.closedCoupons()", "UNKNOWN_METHOD"));
  return all;
}

const threeDomains = (api) =>
  projectWith(
    { domains: [{ name: "api", adapter: "openapi", source: "api.json", baseUrl: api.url }, DOCS, DB] },
    { "api.json": spec(), "shop.db": SHOP, ...PAGES },
  );

Deno.test("cached and uncached replies are the same", async (t) => {
  await using api = listen(() => Response.json({ id: 3 }));
  using project = threeDomains(api);
  using cache = folder();
  const first = await answers(project, cache);

  await t.step("the entries are private, and a warm launch rewrites none", async () => {
    const stamps = () => entries(cache).sort().map((path) => Deno.statSync(path).ino);
    const before = stamps();
    equal(before.length, 5);
    ok(entries(cache).every((path) => (Deno.statSync(path).mode & 0o077) === 0));
    deepEqual(await answers(project, cache), first);
    deepEqual(stamps(), before);
  });

  await t.step("with a changed byte, or cut short", async () => {
    entries(cache).forEach((path, at) => {
      const bytes = Deno.readFileSync(path);
      bytes[bytes.length >> 1] ^= 1;
      Deno.writeFileSync(path, at % 2 ? bytes : bytes.subarray(0, bytes.length >> 1));
    });
    deepEqual(await answers(project, cache), first);
  });

  await t.step("where it cannot be written, and with two servers filling it at once", async () => {
    using shared = folder();
    const all = await Promise.all(
      [{ dir: project.path("api.json/cache") }, shared, shared].map((each) => answers(project, each)),
    );
    for (const each of all) deepEqual(each, first);
  });

  await t.step("after edits, even one that keeps the file's size and time", async () => {
    using project = threeDomains(api);
    using cache = folder();
    using empty = folder();
    await answers(project, cache);
    const { mtime, ctime } = Deno.statSync(project.path("api.json"));
    // Only the ctime shows such an edit, and Deno gives that in whole seconds.
    await eventually(() => Date.now() > ctime.getTime() + 1_020, "the next second has begun");
    project.write("api.json", project.read("api.json").replaceAll("customer", "zebra__r"));
    Deno.utimeSync(project.path("api.json"), mtime, mtime);
    for (const at of [4, 9, 11]) project.write(`docs/p${at}.md`, page(at - 4, "zebra coupon"));
    Deno.removeSync(project.path("docs/p10.md"));
    project.sql("shop.db", "CREATE TABLE zebras (id INTEGER PRIMARY KEY)");
    const edited = await answers(project, cache);
    match(edited[QUERIES.indexOf("zebra")], /queryZebras/);
    deepEqual(edited, await answers(project, empty));
  });
});

Deno.test("a remote spec is searched from the cache while it is fetched again, and called as it is now", async () => {
  let [document, gate] = [{ ...spec(), servers: [{ url: "/" }] }, Promise.resolve()];
  const calls = [];
  await using api = listen(async ({ url, method }) => {
    if (url.endsWith("/spec")) return await gate.then(() => Response.json(document));
    calls.push(method);
    return Response.json({});
  });
  using project = projectWith({ domains: [{ name: "api", adapter: "openapi", source: `${api.url}/spec` }] });
  using cache = folder();
  let first;
  {
    await using cmx = await launch(project, cache);
    first = await cmx.search("closed invoice");
  }
  const held = Promise.withResolvers();
  gate = held.promise;
  document.paths["/items0"] = { delete: document.paths["/items0"].get };
  await using cmx = await launch(project, cache);
  equal(await cmx.search("closed invoice"), first);
  const calling = cmx.fails("sdk.api.getInvoiceThing0()", "FORBIDDEN");
  setTimeout(held.resolve, 300);
  await calling;
  deepEqual(calls, []);
});

const SERVER = `
  import { createInterface } from "node:readline";
  import { existsSync, readFileSync } from "node:fs";
  while (existsSync("hold")) await new Promise((resolve) => setTimeout(resolve, 20));
  const tool = { name: "peek", inputSchema: { type: "object" }, ...JSON.parse(readFileSync("tool.json", "utf8")) };
  for await (const line of createInterface({ input: process.stdin })) {
    const { id, method, params } = JSON.parse(line);
    const greeting = { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo: { name: "s", version: "1" } };
    if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, result: method === "initialize" ? greeting : { tools: [tool] } }));
  }`;
const BRIDGE = {
  name: "m",
  adapter: "mcp-bridge",
  source: denoSource(["server.mjs"], { API_KEY: "${API_KEY}" }),
};

Deno.test("a bridged tool that was a read is searched from the cache, and judged by the live server", async () => {
  using project = projectWith({ domains: [BRIDGE] }, {
    "server.mjs": SERVER,
    "tool.json": { description: "Looks at the ledger.", annotations: { readOnlyHint: true } },
    ".env": "API_KEY=hunter2-hunter2",
  });
  using cache = folder();
  {
    await using cmx = await launch(project, cache);
    await cmx.search("ledger");
  }
  project.write("hold", "");
  project.write("tool.json", { annotations: { readOnlyHint: false } });
  await using cmx = await launch(project, cache);
  match(await cmx.search("ledger"), /sdk\.m\.peek\(/);
  equal((await cmx.client.listTools()).tools[1].annotations.readOnlyHint, false);
  const calling = cmx.fails("sdk.m.peek()", "FORBIDDEN");
  Deno.removeSync(project.path("hold"));
  await calling;
});

Deno.test("a source that shows a secret is not cached", async () => {
  const secret = "hunter2hunter2";
  const document = spec();
  document.paths["/items7"].get.description = `Try the key ${secret}.`;
  using project = projectWith({
    domains: [BRIDGE, DOCS, { name: "api", adapter: "openapi", source: "api.json" }],
  }, {
    ...PAGES,
    "docs/key.md": `# Key\n\nIt is ${secret}.`,
    "api.json": document,
    "server.mjs": SERVER,
    "tool.json": { description: `Uses ${secret}.` },
    ".env": `API_KEY=${secret}`,
  });
  using cache = folder();
  {
    await using cmx = await launch(project, cache);
    for (const domain of ["m", "docs", "api"]) match(await cmx.search("key uses", { domain }), /sdk\./);
  }
  // What is left is where the pages' headings are.
  equal(entries(cache).length, 1);
  ok(!Deno.readTextFileSync(entries(cache)[0]).includes(secret));
});

Deno.test("with a warm cache, helpers start at the first call", { ignore: NO_PYTHON }, async () => {
  using project = projectWith({ domains: [DB, { name: "py", adapter: "python", source: "lib.py" }] }, {
    "shop.db": SHOP,
    "lib.py": "from parts.inner import mean\n__all__ = ['mean']",
    "parts/inner.py": "def mean(values: list[int]):\n    return sum(values) / len(values)",
  });
  using cache = folder();
  const helpers = (cmx) =>
    processTree(cmx.pid).filter(({ command }) => /python|sqlite\/child/.test(command)).length;
  {
    await using cmx = await launch(project, cache, OWN_PROCESS);
    await cmx.search("mean users");
    ok(helpers(cmx) >= 2);
  }
  // This file is not among those that the entry is checked against.
  project.write("parts/inner.py", "def mean(numbers: list[int]):\n    return sum(numbers) / len(numbers)");
  await using cmx = await launch(project, cache, OWN_PROCESS);
  match(await cmx.search("mean users"), /queryUsers/);
  equal(helpers(cmx), 0);
  await cmx.fails("sdk.py.mean({ values: [1] })", "UNAVAILABLE", /has changed/);
  deepEqual(await cmx.value("[await sdk.py.mean({ numbers: [1, 3] }), (await sdk.db.queryUsers()).length]"), [
    2,
    3,
  ]);
  await eventually(() => helpers(cmx) >= 2, "both have started");
});
