import { api, gate } from "./support/api.ts";
import { deepEqual, equal, match, ok, rejects } from "./support/assert.ts";
import { contains, eventually, hasFields, omits } from "./support/checks.ts";
import { errorCode, serve } from "./support/client.ts";
import {
  body,
  DB,
  object,
  parameter,
  READWRITE,
  SHOP,
  spec,
  STRING,
  THINGS,
  things,
} from "./support/samples.ts";

const PARCEL = object({ code: STRING, state: { enum: ["delayed", "delivered"] } }, ["code", "state"]);
const CODE = parameter("code", "path", { description: "Printed on the label" });
const CARRIER = spec({
  "GET /parcels/{code}": {
    operationId: "trackParcel",
    summary: "Track a shipped parcel.",
    parameters: [CODE],
    responses: { 200: { description: "OK", ...body({ $ref: "#/components/schemas/Parcel" }) } },
  },
  "DELETE /parcels/{code}": { operationId: "cancelParcel", summary: "Cancel a parcel.", parameters: [CODE] },
  "GET /depots": { operationId: "listDepots", summary: "List the depots that hold a parcel." },
}, { components: { schemas: { Parcel: PARCEL } } });

Deno.test("the two tools, on stdio", async (t) => {
  await using server = api(() => [{ depotCity: "Oslo" }]);
  await using cmx = await serve({
    sdkName: "postoffice",
    description: "Parcels and their senders.",
    domains: [things(server, { name: "carrier" }), DB],
  }, { "things.json": CARRIER, "shop.db": SHOP });
  const { client } = cmx;

  await t.step("the server names itself, the SDK and the domains", async () => {
    equal(client.getServerVersion().name, "codemode-x");
    match(client.getServerVersion().version, /^\d+\.\d+\.\d+/);
    hasFields(client.getServerCapabilities(), { tools: { listChanged: true } });
    contains(client.getInstructions(), "postoffice", "carrier", "db");
    hasFields(await client.ping(), {});
  });

  await t.step("there are exactly two tools", async () => {
    const { tools } = await client.listTools();
    const annotations = { readOnlyHint: true };
    const searchInput = object({ query: STRING, domain: STRING, limit: { type: "integer" } }, ["query"]);
    hasFields(tools, [
      { name: "cmx_search", inputSchema: searchInput, annotations },
      { name: "cmx_execute", inputSchema: object({ code: STRING }, ["code"]), annotations },
    ]);
    for (const { description } of tools) contains(description, "Parcels and their senders.", "carrier");
  });

  await t.step("keywords give signatures", async () => {
    const text = await cmx.search("track a shipped parcel");
    contains(text, "sdk.carrier.trackParcel(params: {", "code: string", "Promise<Parcel>");
    contains(text, "Track a shipped parcel.", "[GET /parcels/{code}]");
  });

  await t.step("a write is marked, and so is one that is forbidden", async () => {
    contains(await cmx.search("cancel parcel"), "sdk.carrier.cancelParcel", "[WRITE]", "forbidden");
  });

  await t.step("a name or a route gives the method in full", async () => {
    for (const query of ["trackParcel", "sdk.carrier.trackParcel", "GET /parcels/{code}"]) {
      contains(await cmx.search(query), "sdk.carrier.trackParcel(", "Printed on the label");
    }
  });

  await t.step("type Name gives a type", async () => {
    contains(await cmx.search("type Parcel"), "type Parcel =", '"delayed" | "delivered"');
  });

  await t.step("an empty query lists the domains, or one domain's methods", async () => {
    contains(await cmx.search(""), "carrier", "db");
    contains(await cmx.search("", { domain: "carrier" }), "trackParcel", "listDepots");
  });

  await t.step("domain and limit narrow the hits", async () => {
    const inDb = await cmx.search("parcel users", { domain: "db" });
    contains(inDb, "sdk.db.queryUsers");
    omits(inDb, "sdk.carrier.");
    const limited = await cmx.search("parcel", { limit: 1 });
    equal(new Set(limited.match(/sdk\.\w+\.\w+/g)).size, 1);
  });

  await t.step("a result's shape is shown once it has been observed", async () => {
    await cmx.value("sdk.carrier.listDepots()");
    contains(await cmx.search("listDepots"), "/* observed */", "depotCity");
  });

  await t.step("a call with no code is an error reply, and an unknown tool a protocol error", async () => {
    equal((await cmx.call("cmx_execute", {})).isError, true);
    await rejects(cmx.call("no_such_tool", {}), { code: -32602 });
  });
});

Deno.test("a run in progress", async (t) => {
  await using server = gate();
  await using cmx = await serve(
    { domains: [things(server, { auth: READWRITE })], audit: "audit.jsonl" },
    { "things.json": THINGS },
  );

  await t.step("where writes are allowed, cmx_execute is not marked read-only", async () => {
    const { tools: [, execute] } = await cmx.client.listTools();
    equal(execute.annotations.readOnlyHint, false);
  });

  await t.step("a small SDK is whole in the description", async () => {
    await cmx.search("");
    const { tools: [, execute] } = await cmx.client.listTools();
    contains(execute.description, "sdk.api.listThings(", "sdk.api.createThing(");
  });

  await t.step("it reports progress, and the client can cancel it", async () => {
    const cancel = new AbortController();
    const progress = [];
    const options = { signal: cancel.signal, onprogress: (update) => progress.push(update) };
    const refused = rejects(cmx.execute("sdk.api.listThings()", options));
    await eventually(
      "the call is made and progress has come",
      () => server.requests.length && progress.length,
    );
    cancel.abort();
    await refused;
    ok(progress[0].progress > 0);

    await eventually("the run has ended", () => /"run".*"code".*\n/.test(cmx.project.read("audit.jsonl")));
    const lines = cmx.project.read("audit.jsonl").trim().split("\n").map((line) => JSON.parse(line));
    deepEqual(lines.map(({ type, outcome }) => [type, outcome]), [["call", "abandoned"], [
      "run",
      "CANCELLED",
    ]]);
  });

  await t.step("with an audit file, the domain's host cannot be fetched", async () => {
    equal(errorCode((await cmx.execute(`await fetch("${server.url}/direct")`)).text), "SECURITY_ERROR");
  });
});
