// Signing in to a remote MCP server, with a real authorization server.
import { deepEqual, equal, match, ok, rejects } from "../../support/assert.ts";
import { serveProtected } from "../../fixtures/modern_server.mjs";
import { api } from "../../support/api.ts";
import { connect, OWN_PROCESS } from "../../support/client.ts";
import { listen } from "../../support/http_server.ts";
import { ACCEPT, connectModern } from "../../support/modern.ts";
import { authorizationServer, login } from "../../support/oauth.ts";
import { beforeEachStep, cli, projectWith, READWRITE } from "../../support/project.ts";

Deno.test("a signed-in server that speaks only 2026-07-28", async (t) => {
  using authority = await authorizationServer();
  await using remote = serveProtected(authority);
  const domain = {
    name: "notes",
    adapter: "mcp-bridge",
    source: remote.url,
    auth: READWRITE,
    approval: "writes",
  };
  using project = projectWith({ domains: [domain] });
  const env = { CMX_STATE_DIR: project.path("state") };
  const signIn = (finish) => login(project, "notes", { env, finish });
  const files = () =>
    [...Deno.readDirSync(project.path("state/sign-ins"))].filter(({ name }) => name.endsWith(".json")).map((
      { name },
    ) => `state/sign-ins/${name}`);
  const stored = () => JSON.parse(project.read(files()[0]));
  await using server = await listen(project, { env });
  await using cmx = await connectModern(server.mcp, { onElicit: () => ACCEPT });
  const signedOut = (client = cmx) =>
    client.fails("sdk.notes.era()", "UNAVAILABLE", /codemode-x login notes/);
  beforeEachStep(t, () => {
    project.empty("state");
    remote.notes.length = 0;
    Object.assign(authority, {
      grants: [],
      refusesSignIn: false,
      beforeToken: undefined,
      afterToken: undefined,
    });
  });

  await t.step("before a sign-in, a call names the command", () => signedOut());

  await t.step("a refusal, a wrong state or a wrong issuer signs nobody in", async () => {
    authority.refusesSignIn = true;
    const refused = await signIn();
    authority.refusesSignIn = false;
    const tampered = (key) =>
      signIn(async (url) => {
        url.searchParams.set(key, "http://127.0.0.1:1");
        match(await (await fetch(url)).text(), /Cannot sign in/);
      });
    const attempts = [[refused, /access_denied: No, thanks/], [await tampered("state"), /state is wrong/], [
      await tampered("iss"),
      /issuer/i,
    ]];
    for (const [{ code, text }, reason] of attempts) {
      equal(code, 1);
      match(text, reason);
    }
    deepEqual(authority.grants, []);
    await signedOut();
  });

  await t.step("after one login, a write is approved over HTTP with no restart", async () => {
    const { code, text, asked } = await signIn();
    equal(code, 0, text);
    deepEqual([asked.get("code_challenge_method"), asked.get("resource")], ["S256", remote.url]);
    await cmx.value("sdk.notes.addNote({ text: 'hello' })");
    deepEqual(remote.notes, ["hello"]);
  });

  await t.step("the tokens are private, and redacted", async () => {
    await signIn();
    const { v, accessToken, refreshToken } = stored();
    equal(v, 1);
    if (Deno.build.os !== "windows") {
      deepEqual(
        [files()[0], "state/sign-ins"].map((name) => Deno.statSync(project.path(name)).mode & 0o777),
        [0o600, 0o700],
      );
    }
    remote.notes.push("hello", accessToken, refreshToken);
    deepEqual(await cmx.value("sdk.notes.listNotes()"), ["hello", "[REDACTED]", "[REDACTED]"]);
  });

  await t.step("the tokens are not sent to another server under the same name", async () => {
    await signIn();
    await using other = serveProtected(authority);
    using moved = projectWith({ domains: [{ ...domain, source: other.url }] });
    match((await cli(["test"], { cwd: moved.dir, env })).stdout, /codemode-x login notes/);
    deepEqual(other.headers.filter(({ authorization }) => authorization), []);
  });

  await t.step("parallel calls from two servers share one refresh", async () => {
    await signIn();
    await cmx.value("sdk.notes.era()");
    await using second = await connect(project, { env });
    await second.value("sdk.notes.era()");
    authority.refuseAccessTokens();
    authority.beforeToken = () => new Promise((resolve) => setTimeout(resolve, 200));
    const five = "Promise.all([1, 2, 3, 4, 5].map(() => sdk.notes.era()))";
    deepEqual((await Promise.all([cmx.value(five), second.value(five)])).flat(), Array(10).fill("modern"));
    equal(authority.refreshes(), 1);
  });

  await t.step("a token is renewed before it expires", async () => {
    await signIn();
    await cmx.value("sdk.notes.era()");
    project.write(files()[0], { ...stored(), renewAt: Date.now() });
    await cmx.value("sdk.notes.era()");
    equal(authority.refreshes(), 1);
  });

  async function killDuringRefresh(moment) {
    await signIn();
    await cmx.value("sdk.notes.era()");
    await using doomed = await connect(project, { ...OWN_PROCESS, env });
    await doomed.value("sdk.notes.era()");
    const before = stored();
    authority.refuseAccessTokens();
    authority[moment] = () => {
      authority[moment] = undefined;
      Deno.kill(doomed.pid, "SIGKILL");
      return new Promise(() => {});
    };
    await rejects(doomed.execute("sdk.notes.era()"));
    deepEqual(stored(), before);
  }

  await t.step("a kill before the refresh is served loses nothing, and leaves no lock", async () => {
    await killDuringRefresh("beforeToken");
    equal(await cmx.value("sdk.notes.era()"), "modern");
  });

  await t.step("a kill after it was served asks for a new sign-in, which may be pasted", async () => {
    await killDuringRefresh("afterToken");
    await signedOut();
    const { code, text } = await signIn((url, type) => type(`what?\n"${url}"`));
    equal(code, 0, text);
    match(text, /Paste the whole address/);
    equal(await cmx.value("sdk.notes.era()"), "modern");
  });

  await t.step("a revoked sign-in is tried once", async () => {
    await signIn();
    await cmx.value("sdk.notes.era()");
    await authority.revokeEverything();
    await signedOut();
    await signedOut();
    equal(authority.refreshes(), 1);
  });

  await t.step("logout revokes and forgets", async () => {
    await signIn();
    const { refreshToken } = stored();
    ok(await authority.knows(refreshToken));
    match((await cli(["logout", "notes"], { cwd: project.dir, env })).stdout, /^Revoked/);
    deepEqual([files(), await authority.knows(refreshToken)], [[], false]);
    await signedOut();
  });

  await t.step("a damaged file, or a later release's, is named and kept", async () => {
    await signIn();
    const [[file], good] = [files(), project.read(files()[0])];
    for (
      const [content, reason] of [[good.slice(0, 400), /is damaged/], [
        good.replace('"v": 1', '"v": 2'),
        /later release/,
      ]]
    ) {
      project.write(file, content);
      match(await signedOut(), reason);
      equal(project.read(file), content);
    }
  });
});

Deno.test("login says what is wrong with its domain", async () => {
  using project = projectWith({ domains: [{ name: "docs", adapter: "markdown", source: "." }] });
  for (
    const [args, code, message] of [[[], 2, /one of docs/], [["doc"], 2, /did you mean "docs"/], [
      ["docs"],
      1,
      /takes no sign-in/,
    ]]
  ) {
    const result = await cli(["login", ...args], { cwd: project.dir });
    equal(result.code, code);
    match(result.stderr, message);
  }
});

Deno.test("a server with no metadata is tried at the paths of revision 2025-03-26", async () => {
  let registers = false;
  await using server = api(({ path, target, body }) => {
    const query = new URLSearchParams(target.split("?")[1]);
    if (path === "/register" && registers) return Response.json({ ...JSON.parse(body), client_id: "a" });
    if (path === "/token") return Response.json({ access_token: "a-token", token_type: "Bearer" });
    if (path !== "/authorize") return new Response(null, { status: path === "/mcp" ? 401 : 404 });
    return Response.redirect(`${query.get("redirect_uri")}?code=1&state=${query.get("state")}`);
  });
  using project = projectWith({
    domains: [{ name: "old", adapter: "mcp-bridge", source: `${server.url}/mcp` }],
  });
  const env = { CMX_STATE_DIR: project.path("state") };
  match((await login(project, "old", { env })).text, /publishes no OAuth metadata/);
  registers = true;
  equal((await login(project, "old", { env })).code, 0);
});
