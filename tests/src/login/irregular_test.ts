// A sign-in outlasts a token endpoint that is busy, or whose replies stray from the standard.
import { api, openapi, spec } from "../../support/api.ts";
import { equal } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { login } from "../../support/oauth.ts";
import { projectWith, READWRITE } from "../../support/project.ts";

const REPLIES = {
  "a list as its scope": { scope: ["a", "b"] },
  "nulls": { scope: null, id_token: null, expires_in: null },
  "no token type": { token_type: undefined },
  "an empty refresh token": { refresh_token: "" },
};
const REFUSALS = [
  [429, { error: "access_denied" }],
  [500, { error: "invalid_grant" }],
  [400, { error: "access_denied", error_description: "Rate limit exceeded" }],
];

Deno.test("a renewal", async (t) => {
  const state = { fields: {} };
  function answerForToken(form) {
    if (state.refusal) return Response.json(state.refusal[1], { status: state.refusal[0] });
    if (form.has("refresh_token") && form.get("refresh_token") !== state.refreshToken) {
      return Response.json({ error: "invalid_grant" }, { status: 400 });
    }
    const tokens = { access_token: crypto.randomUUID(), refresh_token: crypto.randomUUID(), ...state.fields };
    state.accessToken = tokens.access_token;
    state.refreshToken = tokens.refresh_token || state.refreshToken;
    return Response.json({ token_type: "Bearer", ...tokens });
  }
  await using server = api(({ path, target, headers, body }) => {
    const query = new URLSearchParams(target.split("?")[1]);
    if (path === "/token") return answerForToken(new URLSearchParams(body));
    if (path === "/authorize") {
      return Response.redirect(`${query.get("redirect_uri")}?code=c&state=${query.get("state")}`);
    }
    if (headers.authorization !== `Bearer ${state.accessToken}`) return new Response(null, { status: 401 });
  });
  const endpoints = { authorizationUrl: `${server.url}/authorize`, tokenUrl: `${server.url}/token` };
  using project = projectWith({
    domains: [openapi(server.url, { auth: { ...READWRITE, type: "login", clientId: "c", ...endpoints } })],
  }, { "api.json": spec({ "/me": { get: { operationId: "me" }, post: { operationId: "pay" } } }) });
  equal((await login(project, "api")).code, 0);
  await using cmx = await connect(project);
  const expire = (changes) =>
    Object.assign(state, { accessToken: "", fields: {}, refusal: undefined }, changes);

  for (const [name, fields] of Object.entries(REPLIES)) {
    await t.step(`with ${name} is stored`, async () => {
      for (const changes of [{ fields }, {}]) {
        expire(changes);
        equal(await cmx.value("(await sdk.api.me()).ok"), true);
      }
    });
  }

  for (const refusal of REFUSALS) {
    await t.step(`that gets ${JSON.stringify(refusal)} can be tried again`, async () => {
      expire({ refusal });
      await cmx.fails("sdk.api.me()", "UNAVAILABLE", /Cannot renew/);
      expire();
      equal(await cmx.value("(await sdk.api.me()).ok"), true);
    });
  }

  await t.step("that is refused for good ends the sign-in, whatever its advice", async () => {
    expire({
      refusal: [400, { error: "invalid_grant", error_description: "Please sign in and try again." }],
    });
    await cmx.fails("sdk.api.me()", "UNAVAILABLE", /must run "codemode-x login api"/);
    expire();
    equal((await login(project, "api")).code, 0);
  });

  await t.step("after a refused write says that the write can be repeated", async () => {
    expire();
    await cmx.fails("sdk.api.pay()", "UPSTREAM_ERROR", /has been renewed/);
    equal(await cmx.value("(await sdk.api.pay()).ok"), true);
  });
});
