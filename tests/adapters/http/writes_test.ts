import { deepEqual, equal, match } from "../../support/assert.ts";
import { api, freePort, jsonBody, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { READWRITE } from "../../support/project.ts";

const VERBS = ["post", "put", "patch", "delete"];

Deno.test("a write that gets no plain answer", async (t) => {
  await using server = api(({ path, target }) => {
    if (path === "/list") return Response.json([]);
    const location = new URL(target, server.url).searchParams.get("to") ?? "/list";
    return new Response(null, { status: Number(path.slice(1)), headers: { location } });
  });
  const operations = [...VERBS, "get"].map((verb) => [verb, { operationId: verb }]);
  const parameters = [param("status", "path", {}), param("to", "query")];
  await using cmx = await serve({ domains: [openapi(server.url, { auth: READWRITE })] }, {
    "api.json": spec({ "/{status}": { parameters, ...Object.fromEntries(operations) } }),
  });
  async function attempt(verb, args) {
    server.requests.length = 0;
    const outcome = await cmx.value(
      `sdk.api.${verb}(${JSON.stringify(args)}).catch((error) => ({ ...error, message: error.message }))`,
    );
    return { outcome, arrived: server.requests.map(({ method, path }) => `${method} ${path}`) };
  }

  await t.step("is repeated elsewhere only after a 307 or 308", async () => {
    for (const verb of VERBS) {
      const method = verb.toUpperCase();
      for (const [status, next] of [[302, "GET"], [303, "GET"], [307, method], [308, method]]) {
        deepEqual(await attempt(verb, { status }), {
          outcome: [],
          arrived: [`${method} /${status}`, `${next} /list`],
        });
      }
    }
  });

  await t.step("fails on a 301, instead of passing for done", async () => {
    for (const verb of VERBS) {
      const { outcome, arrived } = await attempt(verb, { status: 301 });
      deepEqual([outcome.code, outcome.status, arrived.length], ["UPSTREAM_ERROR", 301, 1]);
      match(outcome.message, /redirects to http:\/\/127.0.0.1:\d+\/list/);
    }
    deepEqual((await attempt("get", { status: 301 })).outcome, []);
  });

  await t.step("is not called unsent when only the GET after it failed", async () => {
    for (const to of ["/503", `http://127.0.0.1:${freePort()}/`]) {
      const { outcome } = await attempt("post", { status: 303, to });
      deepEqual([outcome.code, outcome.retryable], ["UPSTREAM_ERROR", false]);
      match(outcome.hint, /has probably taken effect/);
    }
  });

  await t.step("is not retryable when a gateway lost its answer", async () => {
    for (const status of [502, 504]) {
      const { outcome } = await attempt("post", { status });
      equal(outcome.retryable, false);
      match(outcome.hint, /may or may not have taken effect/);
      equal((await attempt("get", { status })).outcome.retryable, true);
    }
  });
});

Deno.test("no argument can be spelt so that it arrives as a filled parameter or a method override", async () => {
  await using server = api();
  const [object, text] = [{ type: "object" }, { type: "string" }];
  const fields = { type: "object", properties: { tenant: text, more: object }, additionalProperties: true };
  const form = { schema: fields, encoding: { more: { explode: true } } };
  const auth = { ...READWRITE, provider: { type: "env", mapping: { tenant: "TENANT" } } };
  const domains = [
    openapi(server.url, { auth }),
    { name: "app", adapter: "express", source: "app.js", baseUrl: server.url, auth },
  ];
  await using cmx = await serve({ domains }, {
    "app.js": 'require("express")().get("/rows", (req, res) => res.json(req.query))',
    "api.json": spec({
      "/rows": {
        get: {
          operationId: "list",
          parameters: [
            param("tenant", "query"),
            param("more", "query", object),
            param("jar", "cookie", object),
          ],
        },
        post: {
          operationId: "form",
          requestBody: { content: { "application/x-www-form-urlencoded": form } },
        },
        put: {
          operationId: "parts",
          requestBody: { content: { "multipart/form-data": { schema: fields } } },
        },
        patch: { operationId: "json", requestBody: jsonBody(fields) },
      },
    }),
  }, { env: { TENANT: "acme" } });

  for (
    const call of [
      'api.list({ more: { tenant: "other" } })',
      'api.list({ more: { tenant: { not: "acme" } } })',
      'api.list({ jar: { tenant: "other" } })',
      'api.list({ more: { _method: "DELETE" } })',
      'api.form({ more: { tenant: "other" } })',
      'api.form({ "tenant[]": "other" })',
      'api.parts({ "tenant[]": "other" })',
      'app.getRows({ "tenant[]": "other" })',
      'app.getRows({ "[tenant]": "other" })',
      'app.getRows({ "_method[]": "DELETE" })',
    ]
  ) await cmx.fails(`sdk.${call}`, "INVALID_ARGUMENTS", /filled in by the host|change the request's method/);
  equal(server.requests.length, 0);

  await cmx.value('sdk.api.list({ more: { size: "tenant", owner: { tenant: 1 } } })');
  equal(decodeURIComponent(server.last.target), "/rows?tenant=acme&size=tenant&owner[tenant]=1");
  await cmx.value('sdk.api.json({ more: { tenant: "data" } })');
  deepEqual(JSON.parse(server.last.body), { more: { tenant: "data" }, tenant: "acme" });
});
