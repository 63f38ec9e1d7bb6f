// What a script means is what goes on the wire.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, jsonBody, openapi, param, returns, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { READWRITE } from "../../support/project.ts";

const TEXT = { type: "string" };
const BINARY = { type: "string", format: "binary" };
const object = (properties, rest) => ({ type: "object", properties, ...rest });
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const bodyOf = (content) => ({ required: true, content });
/** Bytes that are not UTF-8, as a script writes them. */
const BYTES = "new Uint8Array([255, 0, 105])";

async function served(paths, rest, domain) {
  const server = api();
  const cmx = await serve({ domains: [openapi(server.url, { auth: READWRITE, ...domain })] }, {
    "api.json": spec(paths, rest),
  }, { env: { TENANT: "tenant-one" } });
  return {
    cmx,
    server,
    async sent(call) {
      await cmx.value(`sdk.api.${call}`);
      return server.last;
    },
    async refuses(call, pattern) {
      const before = server.requests.length;
      const { text, isError } = await cmx.execute(`sdk.api.${call}`);
      ok(isError && /INVALID_ARGUMENTS|TYPECHECK_ERROR/.test(text), `${call}\n${text}`);
      match(text, pattern);
      equal(server.requests.length, before);
    },
    async [Symbol.asyncDispose]() {
      await cmx[Symbol.asyncDispose]();
      await server[Symbol.asyncDispose]();
    },
  };
}

const formOf = ({ bytes, headers }) => new Response(bytes, { headers }).formData();

Deno.test("every way of saying file sends the bytes", async (t) => {
  const fields = {
    plain: [BINARY],
    nullable: [{ anyOf: [BINARY, { type: "null" }] }],
    oneOf: [{ oneOf: [ref("File")] }],
    typeList: [{ type: ["string", "null"], format: "binary" }],
    allOf: [{ allOf: [ref("File")] }],
    mediaType: [{ type: "string", contentMediaType: "application/octet-stream" }],
    csv: [{ contentMediaType: "text/csv" }],
    swagger: [{ type: "file" }],
    byEncoding: [{}, { contentType: "application/pdf" }],
  };
  const lists = {
    list: { type: "array", items: BINARY },
    maybeList: { anyOf: [{ type: "array", items: BINARY }, { type: "null" }] },
  };
  const open = {
    either: { anyOf: [BINARY, TEXT] },
    untyped: {},
    text: TEXT,
    encoded: { type: "string", format: "byte" },
  };
  const pick = (index) =>
    Object.fromEntries(Object.entries(fields).map(([name, parts]) => [name, parts[index]]));
  const bodies = {
    any: { "*/*": { schema: BINARY } },
    octets: { "application/octet-stream": {} },
    json: { "application/json": { schema: ref("File") } },
    anyUntyped: { "*/*": {} },
    csv: { "text/csv": { schema: BINARY } },
    xml: { "application/xml": {} },
    beside: { "application/json": { schema: object({ url: TEXT }) }, "application/zip": { schema: BINARY } },
  };
  const both = { schema: object({ title: TEXT, file: BINARY }) };
  await using http = await served({
    "/form": {
      post: {
        operationId: "form",
        requestBody: bodyOf({
          "multipart/form-data": { schema: object({ ...pick(0), ...lists, ...open }), encoding: pick(1) },
        }),
      },
    },
    "/both": {
      post: {
        operationId: "both",
        requestBody: bodyOf({ "application/json": both, "multipart/form-data": both }),
      },
    },
    ...Object.fromEntries(
      Object.entries(bodies).map((
        [name, content],
      ) => [`/${name}`, { put: { operationId: `put_${name}`, requestBody: bodyOf(content) } }]),
    ),
  }, { components: { schemas: { File: BINARY } } });
  const part = async (name, value) =>
    (await formOf(await http.sent(`form({ ${name}: ${value} })`))).get(name);
  const bytesOf = async (file) => [...await file.bytes()];

  await t.step("as a part of a form", async () => {
    for (const name of Object.keys(fields)) {
      for (const value of [BYTES, '"/wBp"', '{ base64: "/wBp", filename: "a.bin" }']) {
        deepEqual(await bytesOf(await part(name, value)), [255, 0, 105], name);
      }
    }
    for (const name of Object.keys(lists)) {
      deepEqual(await bytesOf(await part(name, `[${BYTES}]`)), [255, 0, 105], name);
    }
    equal(await part("nullable", "null"), null);
  });

  await t.step("where the schema leaves it open, the value decides", async () => {
    for (const name of ["either", "untyped", "text"]) {
      deepEqual(await bytesOf(await part(name, BYTES)), [255, 0, 105], name);
      equal(await part(name, '"aGk="'), "aGk=");
    }
    equal(await part("encoded", BYTES), "/wBp");
  });

  await t.step("as the whole body", async () => {
    for (const name of Object.keys(bodies)) {
      deepEqual([...(await http.sent(`put_${name}({ body: ${BYTES} })`)).bytes], [255, 0, 105], name);
    }
    equal(http.server.last.headers["content-type"], "application/zip");
    const { body, headers } = await http.sent('putAny({ body: "aGk=" })');
    deepEqual([body, headers["content-type"]], ["hi", "application/octet-stream"]);
    equal((await http.sent('putCsv({ body: "a,b" })')).body, "a,b");
    equal((await http.sent("putAnyUntyped({ body: { a: 1 } })")).body, '{"a":1}');
  });

  await t.step("a file makes it multipart, where JSON is offered too", async () => {
    deepEqual(await bytesOf((await formOf(await http.sent(`both({ file: ${BYTES} })`))).get("file")), [
      255,
      0,
      105,
    ]);
    equal((await http.sent('both({ title: "a" })')).body, '{"title":"a"}');
  });
});

Deno.test("the media type fits the body", async () => {
  const vague = { schema: { type: "object" } };
  const patch = (operationId, content) => ({ patch: { operationId, requestBody: bodyOf(content) } });
  const user = { schema: object({ name: TEXT, age: { type: "integer" } }) };
  await using http = await served({
    "/k/{name}": patch("kube", {
      "application/json-patch+json": vague,
      "application/merge-patch+json": vague,
      "application/strategic-merge-patch+json": vague,
    }),
    "/typed": patch("typed", {
      "application/json-patch+json": { schema: { type: "array" } },
      "application/merge-patch+json": user,
    }),
    "/user": patch("user", {
      "application/json": user,
      "application/x-www-form-urlencoded": user,
      "application/xml": user,
    }),
    "/latin": patch("latin", { "text/plain; charset=iso-8859-1": {} }),
    "/any": patch("any", { "application/json": {} }),
  });
  const OPS = '[{"op":"remove","path":"/a"}]';
  const cases = [
    ['kube({ name: "a", spec: { n: 2 } })', "application/merge-patch+json", '{"spec":{"n":2}}'],
    ['kube({ name: "a", body: { spec: 1 } })', "application/merge-patch+json", '{"spec":1}'],
    [`kube({ name: "a", body: ${OPS} })`, "application/json-patch+json", OPS],
    [
      'kube({ name: "a", spec: 1, $contentType: "application/strategic-merge-patch+json" })',
      "application/strategic-merge-patch+json",
      '{"spec":1}',
    ],
    [`typed({ body: ${OPS} })`, "application/json-patch+json", OPS],
    ["typed({ age: null })", "application/merge-patch+json", '{"age":null}'],
    ['user({ name: "a b" })', "application/json", '{"name":"a b"}'],
    [
      'user({ name: "a b", $contentType: "application/x-www-form-urlencoded" })',
      "application/x-www-form-urlencoded",
      "name=a%20b",
    ],
    ['user({ body: "<a/>" })', "application/xml", "<a/>"],
    [
      'user({ age: 1, $contentType: "application/vnd.x+json; v=2" })',
      "application/vnd.x+json; v=2",
      '{"age":1}',
    ],
    ['user({ body: "a,b", $contentType: "text/csv" })', "text/csv", "a,b"],
    ['latin({ body: "é" })', "text/plain; charset=utf-8", "é"],
  ];
  for (const [call, ...expected] of cases) {
    const { headers, body } = await http.sent(call);
    deepEqual([headers["content-type"], body], expected, call);
  }
  await http.refuses(
    'kube({ name: "a", spec: 1, $contentType: "application/json-patch+json" })',
    /as application\/json-patch\+json/,
  );
  await http.refuses('user({ name: "a", $contentType: "text/csv" })', /must be text or bytes/);
  await http.refuses('user({ $contentType: "a/b\\r\\nx: y" })', /\$contentType/);
  await http.refuses("user({ age: null })", /"age" must be integer/);
  equal((await http.sent('user({ $accept: "text/csv" })')).headers.accept, "text/csv");
  match((await http.cmx.noted("sdk.api.any({ body: JSON.stringify({ a: 1 }) })")).note, /one JSON string/);
  match(await http.cmx.search("api.kube"), /\$contentType: .*merge-patch.*JSON Patch/);
});

Deno.test("another media type is no way around a field that the host fills in", async () => {
  const media = { schema: object({ tenant: TEXT, name: TEXT }) };
  const auth = { ...READWRITE, provider: { type: "env", mapping: { tenant: "TENANT" } } };
  await using http = await served(
    {
      "/a": {
        post: {
          operationId: "add",
          requestBody: bodyOf({ "application/json": media, "application/xml": media }),
        },
      },
    },
    {},
    { auth },
  );
  await http.refuses('add({ body: "<tenant>two</tenant>" })', /unknown parameter/);
  await http.refuses(
    `add({ body: '{"tenant":"two"}', $contentType: "application/json" })`,
    /unknown parameter/,
  );
  equal((await http.sent('add({ name: "a" })')).body, '{"name":"a","tenant":"tenant-one"}');
});

Deno.test("slashes are kept where the spec says, and a value stays in its place", async () => {
  const get = (operationId, ...parameters) => ({
    get: { operationId, parameters },
    delete: { operationId: `${operationId}Delete`, parameters },
  });
  const path = (name, rest, schema = TEXT) => param(name, "path", schema, rest);
  await using http = await served({
    "/r/{p}": get("reserved", path("p", { allowReserved: true })),
    "/{scope}/locks": get("azure", path("scope", { "x-ms-skip-url-encoding": true })),
    "/s3/{Key+}": get("s3", path("Key")),
    "/contents/{path}": get("github", path("path", { "x-multi-segment": true })),
    "/v1/{+name}:get": get("google", path("name")),
    "/v2/{name=shelves/*}": get("gateway", path("name")),
    "/v3/{name}": get("patterned", path("name", {}, { type: "string", pattern: "shelves/[^/]+" })),
    "/one/{name}": get("single", path("name", {}, { type: "string", pattern: "[^/]+" })),
    "/find?q={term}": get("find", path("term")),
  }, {
    "x-ms-paths": {
      "/box?comp=list": get("listBox", param("comp", "query", { enum: ["list"] }, { required: true })),
      "/box?_overload=two": get("overload"),
    },
  });
  const targets = {
    'reserved({ p: "a/b c?d#e%2F" })': "/r/a/b%20c%3Fd%23e%252F",
    'azure({ scope: "/subscriptions/1" })': "/subscriptions/1/locks",
    's3({ Key: "a/b.txt" })': "/s3/a/b.txt",
    's3({ "Key+": "a/b.txt" })': "/s3/a/b.txt",
    's3({ Key: "a//dir/" })': "/s3/a//dir/",
    'github({ path: "" })': "/contents/",
    'github({ path: "src/" })': "/contents/src/",
    'google({ name: "a/b:c" })': "/v1/a/b%3Ac:get",
    'gateway({ name: "shelves/1" })': "/v2/shelves/1",
    'patterned({ name: "shelves/1" })': "/v3/shelves/1",
    'single({ name: "a/b" })': "/one/a%2Fb",
    'find({ term: "a&b" })': "/find?q=a%26b",
    "listBox()": "/box?comp=list",
    'listBox({ comp: "list" })': "/box?comp=list",
    "overload()": "/box",
  };
  for (const [call, target] of Object.entries(targets)) equal((await http.sent(call)).target, target, call);
  const escapes = [
    'reserved({ p: "a/../b" })',
    's3({ Key: ".." })',
    's3({ Key: "" })',
    's3({ Key: "/" })',
    'azure({ scope: "" })',
    'azure({ scope: "//host" })',
    'githubDelete({ path: "" })',
  ];
  for (const call of escapes) await http.refuses(call, /part of the path/);
  match(await http.cmx.search("api.s3"), /\[GET \/s3\/\{Key\+\}\][^]*params: \{ Key: string \}/);
});

Deno.test("valid arguments are taken, and signatures say what they are", async (t) => {
  const post = (operationId, schema) => ({
    post: { operationId, requestBody: jsonBody(schema), responses: returns(schema) },
  });
  const subtype = (parent, properties, rest) => ({ allOf: [ref(parent), object(properties, rest)] });
  const required = { required: true };
  await using http = await served({
    "/t/{id}": {
      patch: {
        operationId: "edit",
        parameters: [param("id", "path", ref("Id"))],
        requestBody: jsonBody(object({ id: ref("Id"), name: TEXT }, { required: ["id"] })),
      },
    },
    "/kv": post(
      "put",
      object({ key: { type: "string", format: "byte" }, ttl: { type: "string", format: "int64" } }),
    ),
    "/pets": post("addPet", ref("Pet")),
    "/homes": post("addHome", object({ pets: { type: "array", items: ref("Pet") } })),
    "/labels": post(
      "label",
      object({
        nested: { patternProperties: { "^n_": { type: "integer" } } },
        shut: { patternProperties: { "^n_": {} }, additionalProperties: false },
      }, { patternProperties: { "^x-": TEXT } }),
    ),
    "/unlisted": post("unlisted", object({ a: TEXT }, { required: ["b"] })),
    "/list": {
      get: {
        operationId: "list",
        parameters: [
          param("q", "query"),
          param("ids", "query", { type: "array" }),
          param("csv", "query", { type: "array" }, { explode: false }),
          param("filter", "query", { type: "object" }, { style: "deepObject" }),
          param("v", "query", { type: "integer", default: 2 }, required),
          param("page", "query", { type: "integer", default: 1 }),
          param("X-Version", "header", { type: "string", default: "2024" }),
        ],
      },
    },
  }, {
    components: {
      schemas: {
        Id: { type: "integer", readOnly: true },
        Pet: object({ kind: TEXT }, {
          required: ["kind"],
          discriminator: { propertyName: "kind", mapping: { dog: "#/components/schemas/Dog" } },
        }),
        Dog: subtype("Pet", { bark: { type: "integer" } }, { required: ["bark"] }),
        Puppy: subtype("Dog", { weeks: { type: "integer" } }),
        Cat: subtype("Pet", { purr: { type: "boolean" } }),
      },
    },
  });
  const signature = (name) => http.cmx.search(`api.${name}`);
  const echoes = async (name, args) =>
    deepEqual(JSON.parse((await http.sent(`${name}(${JSON.stringify(args)})`)).body), args);

  await t.step("a parameter is not hidden by a readOnly field", async () => {
    match(await signature("edit"), /params: \{ id: number; name\?: string \}/);
    const { path, body } = await http.sent('edit({ id: 7, name: "a" })');
    deepEqual([path, body], ["/t/7", '{"name":"a"}']);
    await http.refuses('edit({ name: "a" })', /"id" is required/);
  });

  await t.step("base64 is named both ways, and a quoted integer may be a number", async () => {
    match(
      await signature("put"),
      /params\?: \{ key\?: string \/\* base64 \*\/; ttl\?: string \| number \}\): Promise<\{ key\?: string \/\* base64 \*\/; ttl\?: string \}/,
    );
    equal(
      (await http.sent('put({ key: new TextEncoder().encode("hi"), ttl: 300 })')).body,
      '{"key":"aGk=","ttl":"300"}',
    );
    match(
      (await http.cmx.noted('sdk.api.put({ key: "name" })')).note,
      /"name" was sent as base64, but looks like plain text/,
    );
    equal((await http.cmx.noted('sdk.api.put({ key: btoa("name") })')).note, "");
    await http.refuses("put({ ttl: 1.5 })", /"ttl" must be string/);
  });

  await t.step("a discriminator's subtypes", async () => {
    for (
      const pet of [{ kind: "dog", bark: 3 }, { kind: "Puppy", bark: 1, weeks: 2 }, {
        kind: "Cat",
        purr: true,
      }, { kind: "fish" }]
    ) await echoes("addPet", pet);
    await http.refuses('addPet({ kind: "Cat", bark: 3 })', /unknown parameter "bark"/);
    await http.refuses('addPet({ kind: "dog" })', /"bark" is required/);
    await http.refuses(
      'addHome({ pets: [{ kind: "dog", bark: "loud" }] })',
      /"pets\[0\]\.bark" must be integer/,
    );
    match(await signature("addPet"), /params: .*\{ kind: "dog" \} & \{ .*?bark: number/);
    match(await signature("addHome"), /type Pet = .*\{ kind: "dog" \} & Dog[^]*type Dog = .*bark: number/);
  });

  await t.step("keys that no pattern matches, and required names that are not listed", async () => {
    await echoes("label", { "x-a": "b", other: 1, nested: { n_a: 1, free: "text" } });
    await http.refuses('label({ nested: { n_a: "text" } })', /"nested.n_a" must be integer/);
    await http.refuses("label({ shut: { free: 1 } })", /unknown parameter "shut.free"/);
    await echoes("unlisted", { b: 1 });
    match(await signature("unlisted"), /params: \{ a\?: string; b: unknown \}/);
  });

  await t.step("null, defaults and empty lists", async () => {
    const { target, headers } = await http.sent("list({ q: null, page: null })");
    deepEqual([target, headers["x-version"]], ["/list?v=2", "2024"]);
    equal((await http.sent('list({ "X-Version": "2025" })')).headers["x-version"], "2025");
    match(await signature("list"), /Default 2\. \*\/ v\?: number/);
    await http.refuses("list({ v: {}.missing })", /"v" is undefined/);
    const noteOf = async (args) => (await http.cmx.noted(`sdk.api.list(${args})`)).note;
    match(await noteOf("{ ids: [] }"), /"ids" is an empty list.*not sent/);
    match(await noteOf("{ filter: { tags: [] } }"), /"filter.tags" is an empty list/);
    match(await noteOf('{ csv: ["a,b"] }'), /may split it/);
    equal(await noteOf('{ ids: [1], csv: ["a"] }'), "");
  });

  await t.step("limit: 0 in a search is no limit given", async () => {
    equal(await http.cmx.search("pet", { limit: 0 }), await http.cmx.search("pet"));
  });
});
