// A reload never sends a credential to another server than its own, and never strands a placeholder.
import { deepEqual, equal } from "../../support/assert.ts";
import { serveProtected } from "../../fixtures/modern_server.mjs";
import { api, openapi, spec } from "../../support/api.ts";
import { connect } from "../../support/client.ts";
import { authorizationServer, login } from "../../support/oauth.ts";
import { CLI, eventually, projectWith, READWRITE, SHOP, WRITABLE_DB } from "../../support/project.ts";

const WATCH = { args: [...CLI, "start", "--watch"] };
const reloaded = (cmx) => eventually(() => cmx.stderr.includes("Reloaded"), "the config is reloaded");

Deno.test("a run in flight keeps the sign-in of the server that it began with", async () => {
  using staging = await authorizationServer();
  using production = await authorizationServer();
  await using before = serveProtected(staging);
  await using after = serveProtected(production);
  const resumed = Promise.withResolvers();
  await using gate = api(() => resumed.promise);
  const domains = [
    { name: "notes", adapter: "mcp-bridge", source: "${NOTES_URL}", auth: READWRITE },
    openapi(gate.url),
  ];
  using project = projectWith({ domains }, {
    ".env": `NOTES_URL=${before.url}`,
    "api.json": spec({ "/wait": { get: { operationId: "wait" } } }),
  });
  const env = { CMX_STATE_DIR: project.path("state") };
  await login(project, "notes", { env });
  await login(project, "notes", { env: { ...env, NOTES_URL: after.url } });
  const seenByStaging = new Set();
  const { claimsOf } = staging;
  staging.claimsOf = (authorization, audience) => {
    seenByStaging.add(authorization);
    return claimsOf(authorization, audience);
  };

  await using cmx = await connect(project, { ...WATCH, env });
  const running = cmx.value("await sdk.notes.era(); await sdk.api.wait(); return await sdk.notes.era()");
  await eventually(() => gate.requests.length, "the run is waiting");
  project.write(".env", `NOTES_URL=${after.url}`);
  await reloaded(cmx);
  resumed.resolve();
  await running;
  deepEqual([...seenByStaging], [`Bearer ${staging.issued[0].access_token}`]);
});

Deno.test("a placeholder is still restored after its mask has been removed", async () => {
  using project = projectWith({ domains: [{ ...WRITABLE_DB, mask: ["name"] }] }, { "shop.db": SHOP });
  await using cmx = await connect(project, WATCH);
  const placeholder = await cmx.value("(await sdk.db.queryUsers({ id: 1 }))[0].name");
  project.write("codemode-x.config.json", { sdkName: "test", domains: [WRITABLE_DB] });
  await reloaded(cmx);
  await cmx.value(`sdk.db.insertUsers({ id: 9, name: "${placeholder}" })`);
  equal(project.sql("shop.db", "SELECT name FROM users WHERE id = 9")[0].name, "Ann");
});
