// Signing in to an HTTP API.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, freePort, openapi, spec } from "../../support/api.ts";
import { connect, serve } from "../../support/client.ts";
import { authorizationServer, login } from "../../support/oauth.ts";
import { beforeEachStep, cli, projectWith, READWRITE } from "../../support/project.ts";

const secured = (scheme) =>
  spec({
    "/me": {
      get: { operationId: "getMe", security: [{ main: ["read"] }] },
      put: { operationId: "putMe", security: [{ main: ["write"] }] },
    },
  }, { components: { securitySchemes: { main: scheme } } });
const codeFlow = (issuer) => ({
  type: "oauth2",
  flows: {
    authorizationCode: { authorizationUrl: `${issuer}/auth`, tokenUrl: `${issuer}/token`, scopes: {} },
  },
});

Deno.test('auth: { type: "login" }', async (t) => {
  const redirectUrl = `http://127.0.0.1:${freePort()}/back`;
  const client = {
    client_id: "ours",
    client_secret: "the client+secret",
    redirect_uris: [redirectUrl],
    grant_types: ["authorization_code", "refresh_token"],
  };
  using authority = await authorizationServer({ clients: [client] });
  await using server = api(async ({ headers }) => {
    const claims = await authority.claimsOf(headers.authorization);
    return Response.json({ scope: claims?.scope }, { status: claims ? 200 : 401 });
  });
  const projectFor = (auth, scheme) =>
    projectWith({ domains: [openapi(server.url, { auth: { type: "login", ...auth } })] }, {
      "api.json": secured(scheme),
    });
  beforeEachStep(t, () => {
    server.requests.length = 0;
    authority.grants.length = 0;
  });

  await t.step("takes its URLs from the spec, and asks only for the scopes that it may use", async () => {
    using project = projectFor({
      clientId: "ours",
      clientSecretEnvVar: "SECRET",
      redirectUrl,
      audience: "shop",
    }, codeFlow(authority.issuer));
    const env = { CMX_STATE_DIR: project.path("state"), SECRET: client.client_secret };
    await using cmx = await connect(project, { env });
    await cmx.fails("sdk.api.getMe()", "UNAVAILABLE", /codemode-x login api/);
    equal(server.requests.length, 0);
    match((await cli(["test"], { cwd: project.dir, env })).stdout, /Nobody is signed in/);

    const { code, text, asked } = await login(project, "api", { env });
    deepEqual([code, asked.get("audience")], [0, "shop"], text);
    deepEqual(await cmx.value("sdk.api.getMe()"), { scope: "read" });
    authority.refuseAccessTokens();
    await cmx.value("Promise.all([1, 2, 3, 4, 5].map(() => sdk.api.getMe()))");
    equal(authority.refreshes(), 1);
  });

  await t.step("registers itself with an OpenID issuer that the spec names", async () => {
    using project = projectFor(READWRITE, {
      type: "openIdConnect",
      openIdConnectUrl: `${authority.issuer}/.well-known/openid-configuration`,
    });
    const env = { CMX_STATE_DIR: project.path("state") };
    const { code, text } = await login(project, "api", { env });
    equal(code, 0, text);
    match((await cli(["exec", "sdk.api.putMe()"], { cwd: project.dir, env })).stdout, /"scope":"read write"/);
  });

  await t.step("says what to set when it lacks a client or a URL", async () => {
    for (
      const [scheme, advice] of [[codeFlow(authority.issuer), /clientId, redirectUrl/], [{
        type: "http",
        scheme: "bearer",
      }, /authorizationUrl and a tokenUrl/]]
    ) {
      using project = projectFor({}, scheme);
      const { code, text } = await login(project, "api");
      equal(code, 1);
      match(text, advice);
    }
  });
});

Deno.test("client credentials send their audience", async () => {
  await using server = api(({ path }) =>
    path === "/token" ? Response.json({ access_token: "fetched-token" }) : undefined
  );
  const auth = {
    type: "oauth2",
    tokenUrl: `${server.url}/token`,
    clientIdEnvVar: "ID",
    clientSecretEnvVar: "SECRET",
    audience: "https://shop.example/?a&b",
  };
  await using cmx = await serve({ domains: [openapi(server.url, { auth })] }, { "api.json": secured({}) }, {
    env: { ID: "the-id", SECRET: "the-secret" },
  });
  await cmx.value("sdk.api.getMe()");
  equal(new URLSearchParams(server.requests[0].body).get("audience"), auth.audience);
});

Deno.test("test prints the auth line that a spec needs", async () => {
  const cases = {
    key: [
      { type: "apiKey", in: "header", name: "X-Key" },
      'auth: { type: "header", key: "X-Key", envVar: "KEY_KEY" }',
    ],
    myShop: [{ type: "http", scheme: "Bearer" }, 'auth: { type: "bearer", envVar: "MY_SHOP_TOKEN" }'],
    basic: [{ type: "http", scheme: "basic" }, 'auth: { type: "basic", userEnvVar: "BASIC_USER"'],
    person: [codeFlow("https://id.example"), 'auth: { type: "login"'],
    machine: [
      { type: "oauth2", flows: { clientCredentials: { tokenUrl: "/token" } } },
      'type: "oauth2", tokenUrl: "https://api.example/token"',
    ],
    jar: [{ type: "apiKey", in: "cookie", name: "sid" }, "options: { cookies: true }"],
  };
  const domains = Object.keys(cases).map((name) =>
    openapi("https://api.example", { name, source: `${name}.json` })
  );
  const given = { ...domains[0], name: "given", auth: { type: "header", key: "X-Key", envVar: "KEY" } };
  using project = projectWith(
    { domains: [...domains, given] },
    Object.fromEntries(Object.entries(cases).map(([name, [scheme]]) => [`${name}.json`, secured(scheme)])),
  );
  const report = JSON.parse((await cli(["test", "--json"], { cwd: project.dir })).stdout);
  for (const { name, warnings } of report.domains) {
    ok(
      name === "given" ? !warnings.length : warnings.join().includes(cases[name][1]),
      `${name}: ${warnings}`,
    );
  }
});

Deno.test("a cookie jar keeps a session that scripts never see", async () => {
  await using elsewhere = api();
  const redirect = (location, cookies = []) =>
    new Response(null, {
      status: 303,
      headers: [["location", location], ...cookies.map((line) => ["set-cookie", line])],
    });
  await using server = api(({ path, headers }) => {
    if (path === "/in") return redirect("/me", ["sid=a-long-session-id; HttpOnly", "other=1; Path=/admin"]);
    if (path === "/out") return redirect("/me", ["sid=; Max-Age=0"]);
    return path === "/away" ? redirect(elsewhere.url) : Response.json({ cookie: headers.cookie ?? "none" });
  });
  const paths = Object.fromEntries(
    ["in", "out", "me", "away"].map((name) => [`/${name}`, { get: { operationId: name } }]),
  );
  await using cmx = await serve({
    domains: [openapi(server.url, { options: { cookies: true } }), openapi(server.url, { name: "plain" })],
  }, { "api.json": spec(paths) });

  const reply = await cmx.value("sdk.api.in({ $response: true })");
  deepEqual([reply.body, reply.headers["set-cookie"]], [{ cookie: "sid=[REDACTED]" }, undefined]);
  await cmx.value("sdk.api.me()");
  equal(server.last.headers.cookie, "sid=a-long-session-id");
  await cmx.value("sdk.api.away()");
  equal(elsewhere.last.headers.cookie, undefined);
  deepEqual(await cmx.value("sdk.plain.in()"), { cookie: "none" });
  deepEqual(await cmx.value("sdk.api.out()"), { cookie: "none" });
});
