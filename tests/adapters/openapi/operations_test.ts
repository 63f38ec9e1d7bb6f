import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, jsonBody, openapi, param, returns, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { cli, projectWith, READWRITE, utf16 } from "../../support/project.ts";

const TEXT = { type: "string" };
const object = (properties, required) => ({ type: "object", properties, required });
const body = (type, schema, encoding) => ({ required: true, content: { [type]: { schema, encoding } } });

// The "style examples" of the OpenAPI specification: a text, a list and an object.
const VALUES = ["blue", ["blue", "black"], { R: 100, G: 200 }];
const STYLES = [
  ["path", undefined, undefined, "blue", "blue,black", "R,100,G,200"],
  ["path", "simple", true, "blue", "blue,black", "R=100,G=200"],
  ["path", "label", false, ".blue", ".blue,black", ".R,100,G,200"],
  ["path", "label", true, ".blue", ".blue.black", ".R=100.G=200"],
  ["path", "matrix", false, ";c=blue", ";c=blue,black", ";c=R,100,G,200"],
  ["path", "matrix", true, ";c=blue", ";c=blue;c=black", ";R=100;G=200"],
  ["query", undefined, undefined, "c=blue", "c=blue&c=black", "R=100&G=200"],
  ["query", "form", false, "c=blue", "c=blue,black", "c=R,100,G,200"],
  ["query", "spaceDelimited", undefined, "c=blue", "c=blue%20black", "c=R%20100%20G%20200"],
  ["query", "pipeDelimited", undefined, "c=blue", "c=blue%7Cblack", "c=R%7C100%7CG%7C200"],
  ["query", "deepObject", true, "c=blue", "c%5B0%5D=blue&c%5B1%5D=black", "c%5BR%5D=100&c%5BG%5D=200"],
  ["header", undefined, undefined, "blue", "blue,black", "R,100,G,200"],
  ["header", "simple", true, "blue", "blue,black", "R=100,G=200"],
  ["cookie", "form", false, "c=blue", "c=blue,black", "c=R,100,G,200"],
  ["cookie", undefined, undefined, "c=blue", "c=blue; c=black", "R=100; G=200"],
];

Deno.test("openapi: what arrives on the wire", async (t) => {
  await using server = api();
  const post = (operationId, requestBody, parameters) => ({ post: { operationId, requestBody, parameters } });
  const paths = {
    ...Object.fromEntries(STYLES.map(([place, style, explode], index) => [
      `/s${index}${place === "path" ? "/{c}" : ""}`,
      { get: { operationId: `style${index}`, parameters: [param("c", place, {}, { style, explode })] } },
    ])),
    "/items/{id}": {
      parameters: [param("id", "path"), param("X-Trace", "header")],
      get: {
        operationId: "items/get-one",
        parameters: [param("id", "query"), {
          name: "filter",
          in: "query",
          content: { "application/json": {} },
        }],
      },
      put: { operationId: "putItem", requestBody: jsonBody(object({ id: { type: "integer" } })) },
      patch: {
        parameters: [param("dry", "query", { type: "boolean" })],
        requestBody: jsonBody(object({ n: { type: "integer" }, s: TEXT })),
      },
    },
    "/list": post("list", jsonBody({ type: "array", items: TEXT })),
    "/maybe": post("maybe", jsonBody(object({ a: TEXT, b: TEXT }, ["a"]), { required: undefined })),
    "/free": post("free", jsonBody({ type: "object" })),
    "/either/{id}": post(
      "either",
      jsonBody({
        oneOf: [
          { ...object({ card: TEXT }, ["card"]), additionalProperties: false },
          object({ iban: TEXT }, ["iban"]),
        ],
      }),
      [param("id", "path")],
    ),
    "/form": post("form", body("application/x-www-form-urlencoded", object({ a: TEXT, tags: {}, meta: {} }))),
    "/multi": post(
      "multi",
      body(
        "multipart/form-data",
        object({ note: TEXT, meta: {}, file: { type: "string", format: "binary" } }),
      ),
    ),
    "/text": post("text", body("text/csv", TEXT)),
    "/bytes": post("bytes", body("application/octet-stream", { type: "string", format: "binary" })),
  };
  await using cmx = await serve({ domains: [openapi(`${server.url}/v1/`, { auth: READWRITE })] }, {
    "api.json": spec(paths),
  });
  const sent = async (call) => (await cmx.value(`sdk.api.${call}`), server.last);

  await t.step("every style", async () => {
    for (const [index, [place, , , ...expected]] of STYLES.entries()) {
      for (const [at, value] of VALUES.entries()) {
        const { target, headers } = await sent(`style${index}({ c: ${JSON.stringify(value)} })`);
        equal(
          { header: headers.c, cookie: headers.cookie }[place] ?? target.replace(/^\/v1\/s\d+[/?]/, ""),
          expected[at],
          String(STYLES[index]),
        );
      }
    }
  });

  await t.step("values stay values", async () => {
    const { target, headers } = await sent(
      `itemsGetOne({ id: "../a b?c#d/é%2e", id_query: "x&y=z+", filter: { a: 1 }, "X-Trace": "t" })`,
    );
    equal(target, "/v1/items/..%2Fa%20b%3Fc%23d%2F%C3%A9%252e?id=x%26y%3Dz%2B&filter=%7B%22a%22%3A1%7D");
    equal(headers["x-trace"], "t");
    const before = server.requests.length;
    for (const id of ["", ".", ".."]) {
      await cmx.fails(`sdk.api["items/get-one"]({ id: "${id}" })`, "INVALID_ARGUMENTS", /part of the path/);
    }
    await cmx.fails(
      `sdk.api.itemsGetOne({ id: "1", "X-Trace": "a\\r\\nX-Evil: 1" })`,
      "INVALID_ARGUMENTS",
      /line breaks/,
    );
    equal(server.requests.length, before);
  });

  await t.step("JSON bodies", async () => {
    const patched = await sent(
      `updateItemsById({ id: "7", dry: true, n: 9007199254740993n, s: "9007199254740993" })`,
    );
    deepEqual([patched.method, patched.target, patched.body], [
      "PATCH",
      "/v1/items/7?dry=true",
      '{"n":9007199254740993,"s":"9007199254740993"}',
    ]);
    equal(patched.headers["content-type"], "application/json");
    const put = await sent(`putItem({ id: "a", body: { id: 2 } })`);
    deepEqual([put.path, put.body], ["/v1/items/a", '{"id":2}']);
    equal((await sent(`list({ body: ["a"] })`)).body, '["a"]');
    equal((await sent(`free({ any: 1 })`)).body, '{"any":1}');
    equal((await sent(`maybe()`)).body, "");
    await cmx.fails(`sdk.api.maybe({ b: "x" })`, "TYPECHECK_ERROR", /"a" is required/);
    equal((await sent(`either({ id: "1", card: "c" })`)).body, '{"card":"c"}');
    await cmx.fails(`sdk.api.either({ id: "1" })`, "TYPECHECK_ERROR", /"card" is required/);
  });

  await t.step("form, multipart, text and binary bodies", async () => {
    equal(
      decodeURIComponent(
        (await sent(`form({ a: "1 2", tags: ["x", "y"], meta: { k: { deep: [1] } } })`)).body,
      ),
      "a=1 2&tags=x&tags=y&meta[k][deep][0]=1",
    );
    const multi = await sent(
      `multi({ note: "hi", meta: { a: 1 }, file: { base64: "AP8=", filename: 'a"\\r\\nb.bin' } })`,
    );
    const form = await new Response(multi.bytes, { headers: multi.headers }).formData();
    deepEqual([form.get("note"), form.get("meta"), [...await form.get("file").bytes()]], ["hi", '{"a":1}', [
      0,
      255,
    ]]);
    match(multi.body, /filename="a%22%0D%0Ab.bin"/);
    const text = await sent(`text({ body: "a,b" })`);
    deepEqual([text.body, text.headers["content-type"]], ["a,b", "text/csv"]);
    deepEqual([...(await sent(`bytes({ body: new Uint8Array([0, 255]) })`)).bytes], [0, 255]);
  });
});

Deno.test("openapi: schemas render truthfully", async () => {
  const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
  const schemas = {
    Base: object({ id: { type: "integer", readOnly: true }, password: { ...TEXT, writeOnly: true } }, ["id"]),
    "tree-node": {
      allOf: [
        ref("Base"),
        object({
          kind: { enum: ["a", "b"], nullable: true },
          children: { type: "array", items: ref("tree-node") },
          either: { oneOf: [TEXT, { type: ["integer", "null"] }] },
        }),
      ],
    },
  };
  const paths = {
    "/nodes": {
      post: {
        operationId: "add",
        summary: "Add */ a node",
        deprecated: true,
        requestBody: jsonBody(ref("tree-node")),
        responses: returns(ref("tree-node")),
      },
    },
  };
  await using cmx = await serve({ domains: [openapi("http://127.0.0.1:9", { auth: READWRITE })] }, {
    "api.json": spec(paths, { components: { schemas } }),
  });
  const fields = (name) => `kind?: "a" | "b" | null; children?: ${name}[]; either?: string | number | null }`;
  deepEqual((await cmx.search("sdk.api.add")).split("\n").slice(0, 4), [
    "/** Add *\\/ a node [DEPRECATED] [POST /nodes] [WRITE] */",
    `sdk.api.add(params: { password?: string; ${fields("TreeNodeInput")}): Promise<TreeNode>`,
    `type TreeNodeInput = { password?: string; ${fields("TreeNodeInput")}`,
    `type TreeNode = { id: number; ${fields("TreeNode")}`,
  ]);
  match(await cmx.search("type TreeNode"), /type TreeNode = \{ id: number/);
});

Deno.test("openapi: Swagger 2.0, as UTF-16 YAML in a file named .txt", async () => {
  await using server = api();
  const yaml = `swagger: "2.0"
host: 127.0.0.1:${server.port}
basePath: /base
schemes: [http]
paths:
  /pets:
    get:
      parameters:
        - { name: a, in: query, type: array, items: { type: string } }
        - { name: b, in: query, type: array, collectionFormat: multi, items: { type: string } }
      responses: { 200: { schema: { type: array, items: { $ref: "#/definitions/Pet" } } } }
    post:
      parameters: [{ name: pet, in: body, required: true, schema: { $ref: "#/definitions/Pet" } }]
    put:
      parameters: [{ name: photo, in: formData, type: file }]
definitions:
  Pet: { type: object, required: [name], properties: { name: { type: string } } }`;
  await using cmx = await serve({ domains: [openapi(undefined, { source: "api.txt", auth: READWRITE })] }, {
    "api.txt": utf16(yaml.replaceAll("\n", "\r\n")),
  });
  await cmx.value(
    `await sdk.api.getPets({ a: ["1", "2"], b: ["1", "2"] }); await sdk.api.createPet({ name: "Rex" }); await sdk.api.updatePets({ photo: { text: "pixels" } })`,
  );
  const [get, post, put] = server.requests;
  deepEqual([get.target, post.body], ["/base/pets?a=1,2&b=1&b=2", '{"name":"Rex"}']);
  match(put.body, /name="photo"; filename="photo"[^]*pixels/);
  match(await cmx.search("getPets"), /Promise<Pet\[\]>\ntype Pet = \{ name: string \}/);
});

Deno.test("openapi: base URLs, sibling files and broken parts", async () => {
  const files = {};
  await using server = api(({ path }) => files[path] && Response.json(files[path]));
  const ping = { "/ping": { get: {} } };
  using project = projectWith({
    domains: [
      openapi(undefined, { name: "local" }),
      openapi(undefined, { name: "remote", source: `${server.url}/specs/api.json` }),
      openapi(undefined, { name: "nowhere", source: "bare.json" }),
    ],
  }, {
    "api.json": spec({
      "/pets": { $ref: "parts/pets.yaml" },
      "/broken": { get: { parameters: [{ $ref: "#/nope" }] }, head: {} },
    }, {
      servers: [{
        url: "http://127.0.0.1:{port}/{v}",
        variables: { port: { default: server.port }, v: { default: "v2" } },
      }],
    }),
    // Line ends as classic Mac OS wrote them.
    "parts/pets.yaml":
      "get:\n  responses:\n    200:\n      content:\n        application/json:\n          schema:\n            $ref: ./pet.json"
        .replaceAll("\n", "\r"),
    "parts/pet.json": object({ friend: { $ref: "#" }, hush: TEXT }),
    "bare.json": spec(ping),
  });
  files["/specs/api.json"] = spec({
    "/ping": { get: { responses: returns({ $ref: `file://${project.path("parts/pet.json")}` }) } },
  }, { servers: [{ url: "../rel" }] });
  const command = (...args) => cli(args, { cwd: project.dir });

  await command("exec", "await sdk.local.getPets(); await sdk.remote.getPing()");
  deepEqual(server.requests.map(({ path }) => path).filter((path) => !files[path]), [
    "/v2/pets",
    "/rel/ping",
  ]);
  match((await command("search", "getPets")).stdout, /type Pet = \{ friend\?: Pet; hush\?: string \}/);
  ok(!(await command("search", "getPing")).stdout.includes("hush"));
  match((await command("exec", "sdk.nowhere.getPing()")).stdout, /UNAVAILABLE.*no base URL[^]*add baseUrl/);
  const [local, remote] = JSON.parse((await command("test", "--json")).stdout).domains;
  deepEqual([local.tools.map(({ name }) => name), local.warnings], [["getPets", "headBroken"], [
    'Skipped GET /broken: $ref "#/nope" leads nowhere',
  ]]);
  match(remote.warnings[0], /never to local files/);
});

Deno.test("openapi: include and exclude take names, tags and globs", async () => {
  const get = (operationId, tag) => ({ get: { operationId, tags: [tag] } });
  const paths = {
    "/a": get("users/list", "users"),
    "/b": get("users/audit", "users"),
    "/c": get("repos/list", "repos"),
    "/admin/d": get("ban", "users"),
    "/e": get("other", "x"),
  };
  using project = projectWith({
    domains: [
      openapi("http://127.0.0.1:9", {
        options: { include: ["users", "repos/*"], exclude: ["usersAudit", "/admin/*", "typo"] },
      }),
    ],
  }, { "api.json": spec(paths) });
  const [{ tools, warnings }] = JSON.parse((await cli(["test", "--json", project.dir])).stdout).domains;
  deepEqual([tools.map(({ name }) => name), warnings], [["usersList", "reposList"], [
    'options.exclude: "typo" matches nothing',
  ]]);
});

Deno.test("openapi: descriptions lose their HTML, and keep what only looks like it", async () => {
  const paths = {
    "/cards": {
      get: {
        operationId: "listCards",
        description: '<p>Lists <a href="/docs">cards</a> of a <code>List&lt;User&gt;</code></p><p>Paged.</p>',
        parameters: [param("kind", "query", TEXT, { description: "<b>Debit</b><br>or credit" })],
      },
    },
    "/login": { get: { operationId: "logIn", description: "Pass ?code=<code> &amp; nothing else." } },
  };
  await using cmx = await serve({ domains: [openapi("http://127.0.0.1:9")] }, { "api.json": spec(paths) });
  match(await cmx.search("cards user"), /^\/\*\* Lists cards of a List<User> \[GET/);
  match(await cmx.search("listCards"), /List<User> Paged\. \[GET[^]*\/\*\* Debit or credit \*\//);
  match(await cmx.search("logIn"), /Pass \?code=<code> &amp; nothing else\./);
});
