// Released after 7bdc753: strict, options.approve, options.servers, and the arguments that start with $.
import { api } from "./support/api.ts";
import { deepEqual, equal } from "./support/assert.ts";
import { contains, hasFields } from "./support/checks.ts";
import { section, serve } from "./support/client.ts";
import { READWRITE, spec } from "./support/samples.ts";

const TOOLS = `export default [{ name: "median", description: "", handler: () => 2 }];`;

Deno.test("strict refuses a method with no evidence, and an undefined filter", async () => {
  const domains = [
    { name: "own", adapter: "module", source: "tools.mjs" },
    { name: "db", adapter: "database", source: "a.db", options: { writable: true } },
  ];
  for (const strict of [false, true]) {
    await using cmx = await serve({ strict, domains }, { "tools.mjs": TOOLS });
    await cmx.value(`sdk.db.rawQuery({ sql: "CREATE TABLE notes (id INTEGER PRIMARY KEY)" })`);
    await cmx.fails(
      "const row = { id: 1 }; sdk.db.queryNotes({ id: row.ID })",
      "INVALID_ARGUMENTS",
      "TYPECHECK_ERROR",
    );
    const unfiltered = "sdk.db.queryNotes({ id: {}.missing })";
    if (strict) {
      await cmx.fails("sdk.own.median()", "FORBIDDEN");
      await cmx.fails(unfiltered, "INVALID_ARGUMENTS");
    } else {
      equal(await cmx.value("sdk.own.median()"), 2);
      contains(section((await cmx.execute(unfiltered)).text, "Note"), "id");
    }
  }
});

Deno.test("an HTTP domain's further options and arguments", async (t) => {
  const events = () =>
    new Response('event: add\nid: 1\ndata: {"n":1}\n\n', {
      headers: { "content-type": "text/event-stream" },
    });
  const missing = () => Response.json({}, { status: 404, headers: { "x-id": "1" } });
  await using server = api(({ path }) => ({ "/events": events, "/missing": missing })[path]?.() ?? {});
  const requestBody = { content: { "application/json": { schema: { type: "object" } } } };
  const document = spec({
    "POST /a": { requestBody },
    "DELETE /a": {},
    "GET /events": {},
    "GET /missing": {},
    "GET /files/{Key+}": { operationId: "file", servers: [{ url: "https://files.test" }] },
  });
  const options = { approve: ["DELETE *"], servers: { "https://files.test": `${server.url}/mapped` } };
  const domain = {
    name: "api",
    adapter: "openapi",
    source: "api.json",
    baseUrl: server.url,
    auth: READWRITE,
    options,
  };
  await using cmx = await serve({ domains: [domain] }, { "api.json": document });

  await t.step("options.approve and options.servers", async () => {
    await cmx.fails("sdk.api.deleteA()", "DECLINED");
    await cmx.value('sdk.api.file({ Key: "a/b" })');
    equal(server.last().path, "/mapped/files/a/b");
  });

  await t.step("$accept and $contentType", async () => {
    await cmx.value('sdk.api.createA({ n: 1, $accept: "text/csv", $contentType: "application/vnd.a+json" })');
    hasFields(server.last(), {
      body: '{"n":1}',
      headers: { accept: "text/csv", "content-type": "application/vnd.a+json" },
    });
  });

  await t.step("$stream", async () => {
    hasFields(await cmx.value("sdk.api.getEvents({ $stream: { items: 1, ms: 20000 } })"), [{
      event: "add",
      id: "1",
      data: { n: 1 },
    }]);
  });

  await t.step("an error's request and headers", async () => {
    const caught = 'sdk.api.getMissing().catch((error) => [error.request, error.headers["x-id"]])';
    deepEqual(await cmx.value(caught), ["GET /missing", "1"]);
  });
});
