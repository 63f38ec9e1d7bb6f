// `http.auth`: the server as an OAuth resource server.
import { deepEqual, equal, match, notEqual, ok } from "../../support/assert.ts";
import { api, freePort, openapi, spec } from "../../support/api.ts";
import { listen } from "../../support/http_server.ts";
import { ACCEPT, connectModern, post, round } from "../../support/modern.ts";
import { authorizationServer, jose, login, signingKey } from "../../support/oauth.ts";
import { beforeEachStep, cli, projectWith, READWRITE, SHOP, WRITABLE_DB } from "../../support/project.ts";

const AUDIENCE = "https://cmx.example/mcp";

Deno.test("tokens of an issuer", async (t) => {
  const [first, second] = [await signingKey("first"), await signingKey("second")];
  let published = [first];
  await using issuer = api(({ path }) =>
    Response.json(
      path === "/keys"
        ? { keys: published.map((key) => key.publicJwk) }
        : { issuer: issuer.url, jwks_uri: `${issuer.url}/keys` },
    )
  );
  await using upstream = api(({ path }) =>
    path === "/in" ? Response.json({}, { headers: { "set-cookie": "sid=session-of-ann" } }) : undefined
  );
  const paths = { "/in": { get: { operationId: "enter" } }, "/me": { get: { operationId: "me" } } };
  using project = projectWith({
    audit: "audit.jsonl",
    http: { auth: { issuer: issuer.url, audience: AUDIENCE, writeScope: "write" } },
    executor: { maxResultChars: 500, maxParkedRuns: 2 },
    domains: [
      { ...WRITABLE_DB, approval: "writes", mask: ["email"] },
      openapi(upstream.url, { options: { cookies: true } }),
    ],
  }, { "shop.db": SHOP, "api.json": spec(paths) });
  await using server = await listen(project, { env: { CMX_HTTP_TOKEN: "team-token" } });

  const now = Math.floor(Date.now() / 1000);
  const claims = { iss: issuer.url, aud: AUDIENCE, sub: "ann", scope: "read write", exp: now + 600 };
  const sign = (changes, { privateKey, publicJwk } = first) =>
    new jose.SignJWT({ ...claims, ...changes }).setProtectedHeader({ alg: "RS256", kid: publicJwk.kid }).sign(
      privateKey,
    );
  async function attempt(token, { mcp } = server) {
    const response = await post(mcp, "tools/list", {}, { token });
    await response.text();
    return response;
  }
  const [annToken, boToken] = [await sign(), await sign({ sub: "bo" })];
  await using ann = await connectModern(server.mcp, { token: annToken, onElicit: () => ACCEPT });
  await using bo = await connectModern(server.mcp, { token: boToken });
  beforeEachStep(t, () => {
    published = [first];
    project.write("audit.jsonl", "");
    project.sql(
      "shop.db",
      "DELETE FROM orders; INSERT INTO orders VALUES (1, 1, 9.5), (2, 1, 20), (3, 3, 5)",
    );
  });

  await t.step("a request with no token is led to the issuer", async () => {
    const { status, headers } = await attempt();
    equal(status, 401);
    const [, url] = /resource_metadata="(.*?)"/.exec(headers.get("www-authenticate"));
    const { resource, authorization_servers } = await (await fetch(url)).json();
    deepEqual([resource, authorization_servers], [AUDIENCE, [issuer.url]]);
  });

  await t.step("each kind of bad token is refused", async () => {
    const bad = {
      expired: await sign({ exp: now - 60 }),
      endless: await sign({ exp: undefined }),
      early: await sign({ nbf: now + 600 }),
      "for another": await sign({ aud: "https://other.example" }),
      "from another": await sign({ iss: "https://other.example" }),
      nameless: await sign({ sub: undefined }),
      forged: await sign({}, { ...first, privateKey: second.privateKey }),
      unsigned: new jose.UnsecuredJWT(claims).encode(),
      symmetric: await new jose.SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(new Uint8Array(32)),
      garbled: "a.b.c",
      opaque: "abc",
    };
    for (const [kind, token] of Object.entries(bad)) {
      const { status, headers } = await attempt(token);
      deepEqual([status, headers.get("www-authenticate")?.includes("invalid_token")], [401, true], kind);
    }
    equal((await attempt("team-token")).status, 200);
  });

  await t.step("a write needs the scope, and the audit says who", async () => {
    await using reader = await connectModern(server.mcp, {
      token: await sign({ sub: "cy", scope: "read rewrite" }),
      onElicit: () => ACCEPT,
    });
    await reader.fails("sdk.db.deleteOrders({ id: 1 })", "FORBIDDEN", /lacks the scope "write"/);
    await reader.fails("sdk.db.rawQuery({ sql: 'DELETE FROM orders' })", "FORBIDDEN");
    deepEqual(await reader.value("sdk.db.rawQuery({ sql: 'SELECT count(*) n FROM orders' })"), [{ n: 3 }]);
    deepEqual(await ann.value("sdk.db.deleteOrders({ id: 1 })"), { changes: 1 });
    const lines = project.read("audit.jsonl").trim().split("\n").map((line) => JSON.parse(line));
    deepEqual(lines.map(({ user }) => user), [...Array(6).fill("cy"), "ann", "ann", "ann"]);
  });

  await t.step("handles, placeholders and cookies belong to their user", async () => {
    const [recall] = /recall\("\w+"\)/.exec((await ann.noted("'x'.repeat(900)")).note);
    equal(await ann.value(`${recall}.length`), 900);
    ok((await bo.execute(`${recall}.length`)).isError);

    const emailOf = (user) => user.value("(await sdk.db.queryUsers({ id: 1 }))[0].email");
    const email = await emailOf(ann);
    notEqual(await emailOf(bo), email);
    equal(await ann.value(`(await sdk.db.queryUsers({ email: "${email}" })).length`), 1);
    await bo.fails(`sdk.db.queryUsers({ email: "${email}" })`, "INVALID_ARGUMENTS");

    await ann.value("await sdk.api.enter(); await sdk.api.me()");
    equal(upstream.last.headers.cookie, "sid=session-of-ann");
    await bo.value("sdk.api.me()");
    equal(upstream.last.headers.cookie, undefined);
  });

  await t.step("no caller's token goes upstream", async () => {
    for (const user of [ann, bo]) await user.value("sdk.api.me()");
    await ann.value("sdk.api.enter()");
    ok(upstream.requests.length);
    ok(!JSON.stringify(upstream.requests).includes("eyJ"));
  });

  await t.step("a parked run is its user's, and one user cannot use up maxParkedRuns", async () => {
    const start = (token) => round(server.mcp, "sdk.db.deleteOrders({ id: 2 })", { token });
    const asked = await start(annToken);
    match((await asked.answer(ACCEPT, { token: boToken })).text, /^UNAVAILABLE/);
    match((await start(annToken)).text, /maxParkedRuns/);
    await (await start(boToken)).answer({ action: "decline" });
    match((await asked.answer(ACCEPT, { token: await sign({ exp: now + 900 }) })).text, /"changes":1/);
  });

  await t.step("a new key works at once, and the one it replaced no longer does", async () => {
    await using rotating = await listen(project);
    equal((await attempt(annToken, rotating)).status, 200);
    published = [await signingKey("third"), second];
    equal((await attempt(await sign({}, second), rotating)).status, 200);
    equal((await attempt(await sign({}, { ...second, publicJwk: {} }), rotating)).status, 200);
    equal((await attempt(annToken, rotating)).status, 401);
  });
});

Deno.test("an issuer that cannot be reached lets nobody in", async () => {
  using project = projectWith({
    http: { auth: { issuer: `http://127.0.0.1:${freePort()}`, audience: AUDIENCE } },
  });
  await using server = await listen(project);
  const response = await post(server.mcp, "tools/list", {}, { token: "a.b.c" });
  equal(response.status, 503);
  match(await response.text(), /Cannot check the token/);
});

Deno.test("a client finds a real issuer through the metadata, signs in, and writes", async () => {
  using authority = await authorizationServer();
  const port = freePort();
  const url = `http://127.0.0.1:${port}/mcp`;
  using team = projectWith({
    audit: "audit.jsonl",
    http: { auth: { issuer: authority.issuer, audience: url, writeScope: "write" } },
    domains: [WRITABLE_DB],
  }, { "shop.db": SHOP });
  await using _server = await listen(team, { port });
  using own = projectWith({
    domains: [{ name: "team", adapter: "mcp-bridge", source: url, auth: READWRITE }],
  });
  equal((await login(own, "team")).code, 0);
  const { stdout } = await cli(["exec", "sdk.team.cmxExecute({ code: 'sdk.db.deleteOrders({ id: 1 })' })"], {
    cwd: own.dir,
  });
  match(stdout, /"changes":1/);
  match(team.read("audit.jsonl"), /"user":"ann"/);
});
