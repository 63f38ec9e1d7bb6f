import { api } from "../support/api.ts";
import { deepEqual, equal } from "../support/assert.ts";
import { contains } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { parameter, READWRITE, spec, THINGS, things } from "../support/samples.ts";

const YAML = `openapi: 3.1.0
info: { title: Test, version: "1" }
paths:
  /pets:
    get:
      operationId: listPets
      deprecated: true
      parameters:
        - $ref: "./parts.json#/kind"
`;

Deno.test("openapi: kinds of spec", async (t) => {
  await using server = api(({ path, headers }) => {
    if (path !== "/spec.json") return { ok: true };
    return headers.authorization === "Bearer a-long-token" ? THINGS : new Response(null, { status: 401 });
  });
  const servers = [{ url: `${server.url}/{version}`, variables: { version: { default: "v2" } } }];
  const auth = { type: "bearer", envVar: "API_TOKEN" };
  await using cmx = await serve({
    domains: [
      things(server, { name: "yaml", source: "specs/api.yaml" }),
      things(server, { name: "remote", source: `${server.url}/spec.json`, auth }),
      things(server, { name: "based", baseUrl: `${server.url}/mine` }),
      { name: "served", adapter: "openapi", source: "things.json" },
      { name: "swagger", adapter: "openapi", source: "swagger.json" },
      { name: "nowhere", adapter: "openapi", source: "bare.json" },
    ],
  }, {
    ".env": "API_TOKEN=a-long-token",
    "specs/api.yaml": YAML,
    "specs/parts.json": { kind: parameter("kind", "query", { schema: { enum: ["cat", "dog"] } }) },
    "things.json": { ...THINGS, servers },
    "bare.json": THINGS,
    "swagger.json": {
      swagger: "2.0",
      schemes: ["http"],
      host: server.host,
      basePath: "/old",
      paths: {
        "/pets": {
          get: { operationId: "listPets", parameters: [{ name: "n", in: "query", type: "integer" }] },
        },
      },
    },
  });
  async function addressOf(call) {
    await cmx.value(`sdk.${call}`);
    return server.last().path + server.last().search;
  }

  await t.step("3.1 in YAML, with a $ref into another file", async () => {
    equal(await addressOf("yaml.listPets({ kind: 'cat' })"), "/pets?kind=cat");
    await cmx.fails("sdk.yaml.listPets({ kind: 'eel' })", "INVALID_ARGUMENTS");
    contains((await cmx.search("listPets", { domain: "yaml" })).toLowerCase(), "deprecated");
  });

  await t.step("Swagger 2.0", async () => {
    equal(await addressOf("swagger.listPets({ n: 1 })"), "/old/pets?n=1");
  });

  await t.step("a spec at a URL, behind the API's own auth", async () => {
    equal(await addressOf("remote.listThings()"), "/things");
  });

  await t.step("the address comes from servers, unless baseUrl replaces it", async () => {
    equal(await addressOf("served.listThings()"), "/v2/things");
    equal(await addressOf("based.listThings()"), "/mine/things");
  });

  await t.step("with neither, it can be searched but not called", async () => {
    contains(await cmx.search("list things", { domain: "nowhere" }), "sdk.nowhere.listThings");
    contains(await cmx.fails("sdk.nowhere.listThings()", "UNAVAILABLE"), "baseUrl");
  });
});

const CAMEL_CASE = {
  "issues/list-for-repo": "issuesListForRepo",
  "get_user_by_id": "getUserById",
  "Pets.FindAll": "petsFindAll",
  "LIST_ORDERS": "listOrders",
  "listHTTPRoutes_v2": "listHTTPRoutesV2",
  "get user's name": "getUsersName",
  "2fa-status": "_2faStatus",
  "größe-lesen": "größeLesen",
  "then": "then_",
};
// The one that is already camelCase keeps the name, and the others follow in the order of their spellings.
const COLLISIONS = { "get_item": "getItem3", "getItem": "getItem", "get-item": "getItem2" };

/** For each route with no operationId: its name, then what also resolves. */
const ROUTES = {
  "GET /api/users": ["getUsers"],
  "GET /api/users/{id}": ["getUsersById", "getUser"],
  "GET /api/users/{id}/orders": ["getUsersOrders"],
  "POST /api/users": ["createUsers", "createUser", "postUsers"],
  "PUT /api/users/{id}": ["updateUsersById", "updateUser", "putUser"],
  "PATCH /api/teams/{id}": ["updateTeamsById", "updateTeam", "patchTeam"],
  "DELETE /api/users/{id}": ["deleteUsersById", "deleteUser"],
  "GET /v1/line-items": ["getV1LineItems", "getLineItems"],
  "GET /": ["getRoot"],
  "DELETE /v1/tags/{id}": ["deleteV1TagsById"],
  "DELETE /v2/tags/{id}": ["deleteV2TagsById"],
};

Deno.test("method names", async (t) => {
  const spellings = Object.entries({ ...CAMEL_CASE, ...COLLISIONS });
  const named = spellings.map(([operationId], index) => [`GET /${index}`, { operationId }]);
  const unnamed = Object.keys(ROUTES).map((route) => [
    route,
    { parameters: route.includes("{id}") ? [parameter("id", "path")] : [] },
  ]);
  await using server = api(({ method, path }) => `${method} ${path}`);
  await using cmx = await serve({
    domains: [things(server), things(server, { name: "routes", source: "routes.json", auth: READWRITE })],
  }, { "things.json": spec(Object.fromEntries(named)), "routes.json": spec(Object.fromEntries(unnamed)) });

  for (const [index, [spelling, name]] of spellings.entries()) {
    await t.step(`${spelling} is ${name}`, async () => {
      equal(await cmx.value(`sdk.api.${name}()`), `GET /${index}`);
      if (spelling !== "then") equal(await cmx.value(`sdk.api["${spelling}"]()`), `GET /${index}`);
    });
  }

  for (const [route, names] of Object.entries(ROUTES)) {
    await t.step(`${route} is ${names.join(" or ")}`, async () => {
      const args = route.includes("{id}") ? "{ id: '7' }" : "";
      const reached = await cmx.value(`[${names.map((name) => `await sdk.routes.${name}(${args})`)}]`);
      deepEqual(reached, names.map(() => route.replace("{id}", "7")));
      contains(await cmx.search(route, { domain: "routes" }), `sdk.routes.${names[0]}(`);
    });
  }

  await t.step("a short name that could mean two writes means neither", async () => {
    await cmx.fails("sdk.routes.deleteTag({ id: '7' })", "UNKNOWN_METHOD", "TYPECHECK_ERROR");
  });
});
