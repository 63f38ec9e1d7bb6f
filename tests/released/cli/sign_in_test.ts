import { createHash } from "node:crypto";
import { api } from "../support/api.ts";
import { deepEqual, equal } from "../support/assert.ts";
import { contains, hasFields } from "../support/checks.ts";
import { connect } from "../support/client.ts";
import { cli, fixture, projectWith, report } from "../support/project.ts";

const SPEC = { openapi: "3.0.3", info: {}, paths: { "/me": { get: { operationId: "getMe" } } } };

Deno.test("sign-in v1 is found, used, renewed and revoked", async () => {
  let good = "Bearer stored-access-token";
  await using server = api(({ path, headers }) => {
    if (path === "/token") return { access_token: "second-token", token_type: "Bearer", expires_in: 600 };
    return path === "/revoke" || headers.authorization === good ? "ann" : new Response(null, { status: 401 });
  });
  const baseUrl = `${server.url}/v1`;
  using project = projectWith({
    domains: [{ name: "api", adapter: "openapi", source: "api.json", baseUrl, auth: { type: "login" } }],
  }, { "api.json": SPEC });
  const key = JSON.stringify(["api", [baseUrl], null, null, null, null, null]);
  const file = `../state/sign-ins/${createHash("sha256").update(key).digest("hex").slice(0, 32)}.json`;
  const stored = Deno.readTextFileSync(fixture("formats/sign_in_v1.json"));
  await using cmx = await connect(project);
  contains(await cmx.fails("sdk.api.getMe()", "UNAVAILABLE"), "codemode-x login api");

  project.write(file, stored.replaceAll("127.0.0.1:PORT", server.host));
  equal(await cmx.value("sdk.api.getMe()"), "ann");
  good = "Bearer second-token";
  equal(await cmx.value("sdk.api.getMe()"), "ann");
  deepEqual(
    Object.fromEntries(new URLSearchParams(server.requests.find(({ path }) => path === "/token").body)),
    {
      grant_type: "refresh_token",
      refresh_token: "stored-refresh-token",
      client_id: "registered-client",
      client_secret: "registered-secret",
      resource: baseUrl,
    },
  );
  hasFields(JSON.parse(project.read(file)), {
    accessToken: "second-token",
    refreshToken: "stored-refresh-token",
  });

  await cli(project, ["logout", "api"]);
  equal(server.count("/revoke"), 1);
  await cmx.fails("sdk.api.getMe()", "UNAVAILABLE");
});

Deno.test("the config keys for sign-ins and teams are accepted", async () => {
  const url = "http://127.0.0.1:9";
  const login = {
    type: "login",
    scope: "readwrite",
    issuer: url,
    authorizationUrl: url,
    tokenUrl: url,
    redirectUrl: url,
    clientId: "id",
    clientSecretEnvVar: "SECRET",
    scopes: ["a"],
    audience: "a",
  };
  const machine = {
    type: "oauth2",
    tokenUrl: url,
    clientIdEnvVar: "A",
    clientSecretEnvVar: "B",
    audience: "a",
  };
  const common = { adapter: "openapi", source: "api.json", baseUrl: url, options: { cookies: true } };
  using project = projectWith({
    http: { cors: ["https://app.example"], auth: { issuer: url, audience: "a", writeScope: "write" } },
    executor: { maxParkedRuns: 2 },
    domains: [{ ...common, name: "person", auth: login }, { ...common, name: "machine", auth: machine }],
  }, { "api.json": SPEC });
  deepEqual((await report(project)).methods("person"), ["getMe"]);
  contains((await cli(project, ["login", "--help"])).stdout, "--no-browser");
});
