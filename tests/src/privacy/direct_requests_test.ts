// Which hosts a script may fetch from.
import { deepEqual, equal } from "../../support/assert.ts";
import { api, openapi, param, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { listen } from "../../support/http_server.ts";
import { connectModern } from "../../support/modern.ts";
import { projectWith, READWRITE } from "../../support/project.ts";

const FILES = {
  "api.json": spec({ "/me": { get: { operationId: "me", parameters: [param("tenant", "query")] } } }),
  "app.js": "const app = require('express')(); app.get('/me', (req, res) => res.json({}));",
  ".env": "TENANT=tenant-7",
};

const statusFrom = (server) => `(await fetch("${server.url}")).status`;

Deno.test("the host of a domain is granted only if nothing guards it", async (t) => {
  await using express = api();
  await using filled = api();
  await using listed = api();
  const provider = { type: "env", mapping: { tenant: "TENANT" } };
  await using cmx = await serve({
    domains: [
      { name: "app", adapter: "express", source: "app.js", baseUrl: express.url, auth: READWRITE },
      openapi(filled.url, { name: "filled", auth: { ...READWRITE, provider } }),
      openapi(listed.url, { name: "listed", approval: "always" }),
    ],
    executor: { allowNet: [`127.0.0.1:${listed.port}`] },
  }, FILES);

  await t.step("an express domain's is", async () => equal(await cmx.value(statusFrom(express)), 200));

  await t.step("that of a domain with a provider is not", async () => {
    await cmx.fails(statusFrom(filled), "SECURITY_ERROR");
    equal(filled.requests.length, 0);
  });

  await t.step("a guarded one is, if allowNet lists it", async () => {
    equal(await cmx.value(statusFrom(listed)), 200);
  });
});

Deno.test("with http.auth, the host of no domain is granted", async () => {
  await using server = api();
  using project = projectWith({
    http: { auth: { issuer: server.url, audience: "cmx" } },
    domains: [openapi(server.url, { auth: READWRITE })],
  }, FILES);
  await using served = await listen(project, { env: { CMX_HTTP_TOKEN: "team-token" } });
  await using cmx = await connectModern(served.mcp, { token: "team-token" });
  await cmx.fails(statusFrom(server), "SECURITY_ERROR");
  equal(server.requests.length, 0);
});

Deno.test("hosts are compared by name", async () => {
  const domainAt = (name, host, rest) => openapi(`http://${host}:8080`, { name, auth: READWRITE, ...rest });
  await using cmx = await serve({
    domains: [
      domainAt("guarded", "api.test", { approval: "writes" }),
      domainAt("same", "api.test"),
      domainAt("alias", "alias.test"),
    ],
  }, FILES);
  const { tools } = await cmx.client.listTools();
  const { description } = tools.find(({ name }) => name === "cmx_execute");
  deepEqual(description.match(/\w+\.test:8080/g), ["alias.test:8080"]);
});
