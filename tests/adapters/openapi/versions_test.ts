import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, jsonBody, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { cli, projectWith, READWRITE } from "../../support/project.ts";

const FILTER = { type: "object", properties: { name: { type: "string" }, tags: { type: "array" } } };
const whole = (mediaType) => ({
  name: "filter",
  in: "querystring",
  content: { [mediaType]: { schema: FILTER } },
});

async function warningsOf(document, domain) {
  using project = projectWith({ domains: [openapi("http://127.0.0.1:9", domain)] }, { "api.json": document });
  return JSON.parse((await cli(["test", "--json", project.dir])).stdout).domains[0].warnings;
}

Deno.test("openapi: what 3.2 adds", async () => {
  await using server = api(({ path }) =>
    path === "/moved" ? new Response(null, { status: 302, headers: { location: "/things" } }) : undefined
  );
  const document = spec({
    "/things": {
      query: {
        operationId: "find",
        requestBody: { content: { "application/json": { $ref: "#/components/mediaTypes/Filter" } } },
      },
      additionalOperations: { COPY: { operationId: "duplicate" } },
    },
    "/moved": { query: { operationId: "moved", requestBody: jsonBody(FILTER) } },
    "/form": { get: { operationId: "form", parameters: [whole("application/x-www-form-urlencoded")] } },
    "/json": { get: { operationId: "json", parameters: [whole("application/json")] } },
    "/cookie": {
      get: {
        operationId: "cookie",
        parameters: [param("a", "cookie", {}, { style: "cookie" }), param("b", "cookie")],
      },
    },
  }, { openapi: "3.2.0", components: { mediaTypes: { Filter: { schema: FILTER } } } });
  const domains = [openapi(server.url), openapi(server.url, { name: "rw", auth: READWRITE })];
  await using cmx = await serve({ domains }, { "api.json": document });
  const sent = async (call) => (await cmx.value(`sdk.${call}`), server.last);

  for (const name of ["find", "moved"]) {
    const { method, path, body } = await sent(`api.${name}({ name: "a" })`);
    deepEqual([method, path, body], ["QUERY", "/things", '{"name":"a"}']);
  }
  match(await cmx.search("api.find"), /name\?: string/);
  await cmx.fails("sdk.api.duplicate()", "FORBIDDEN");
  equal((await sent("rw.duplicate()")).method, "COPY");
  equal(
    (await sent('api.form({ filter: { name: "a&b", tags: [1, 2] } })')).target,
    "/form?name=a%26b&tags=1&tags=2",
  );
  equal((await sent('api.json({ filter: { name: "a" } })')).target, "/json?%7B%22name%22%3A%22a%22%7D");
  await cmx.fails('sdk.api.form({ filter: { _method: "DELETE" } })', "INVALID_ARGUMENTS", /method/);
  equal((await sent('api.cookie({ a: "x=1%2,y", b: "x=1" })')).headers.cookie, "a=x=1%2,y; b=x%3D1");
  await cmx.fails('sdk.api.cookie({ a: "x; admin=1" })', "INVALID_ARGUMENTS", /is a cookie/);
  deepEqual(await warningsOf(document), []);
});

Deno.test("openapi: test names whatever is skipped", async () => {
  const warnings = (await warningsOf(spec({
    "/a": {
      get: {
        requestBody: jsonBody({ $ref: "#/components/schemas/Gone" }),
        parameters: [
          param("x", "matrix"),
          param("id", "path"),
          param("Authorization", "header"),
          param("s", "query", {}, { style: "odd" }),
        ],
      },
      post: { callbacks: { done: {} } },
      trace: {},
      purge: {},
      "x-note": {},
    },
  }, { openapi: "3.3.0", webhooks: { ping: {} } }))).join("\n");
  const expected = [
    /Webhooks.*ping/,
    /Callbacks.*POST \/a/,
    /"purge" of \/a$/m,
    /TRACE \/a/,
    /body on GET/,
    /"x" of GET/,
    /"id" of GET/,
    /"Authorization"/,
    /styles.*"s"/,
    /schemas\/Gone/,
    /3\.3\.0/,
  ];
  for (const pattern of expected) match(warnings, pattern);
});

Deno.test("openapi: baseUrl warns of what it replaces, and options.servers maps a server", async () => {
  const swagger = { swagger: "2.0", host: "api.test", basePath: "/api/v2", paths: { "/a": { get: {} } } };
  match(
    (await warningsOf(swagger))[0],
    /drops the spec's base path \/api\/v2.*"http:\/\/127.0.0.1:9\/api\/v2"/,
  );
  deepEqual(await warningsOf(swagger, { baseUrl: "http://127.0.0.1:9/api/v2" }), []);

  const document = spec(
    { "/a": { get: {} }, "/up": { get: { servers: [{ url: "https://uploads.test" }] } } },
    { servers: [{ url: "https://api.test" }] },
  );
  match(
    (await warningsOf(document))[0],
    /https:\/\/uploads.test of GET \/up.*servers: \{ "https:\/\/uploads.test"/,
  );
  ok(
    (await warningsOf(document, { options: { servers: { "https://typo.test": "http://127.0.0.1:9" } } }))
      .some((each) => /typo.test" is no server/.test(each)),
  );

  await using main = api();
  await using uploads = api();
  const mapped = {
    auth: { type: "bearer", envVar: "TOKEN" },
    options: { servers: { "https://uploads.test/": `${uploads.url}/v1` } },
  };
  await using cmx = await serve({ domains: [openapi(main.url, mapped)] }, { "api.json": document }, {
    env: { TOKEN: "the-token" },
  });
  await cmx.value("[await sdk.api.getA(), await sdk.api.getUp()]");
  deepEqual([main.last.path, uploads.last.path, uploads.last.headers.authorization], [
    "/a",
    "/v1/up",
    "Bearer the-token",
  ]);
  deepEqual(await warningsOf(document, mapped), []);
});
