import { api } from "./support/api.ts";
import { deepEqual, equal } from "./support/assert.ts";
import { contains, hasFields, omits } from "./support/checks.ts";
import { serve } from "./support/client.ts";
import { THINGS, things } from "./support/samples.ts";

Deno.test("each form of auth", async (t) => {
  let revoked;
  await using server = api(({ headers }) =>
    revoked && headers.authorization === revoked ? new Response(null, { status: 401 }) : { headers }
  );
  await using issuer = api(() => ({
    access_token: `issued-token-${issuer.requests.length}`,
    token_type: "Bearer",
    expires_in: 3600,
  }));
  const forms = {
    bearer: { type: "bearer", envVar: "API_TOKEN" },
    header: { type: "header", key: "X-Api-Key", envVar: "API_TOKEN" },
    query: { type: "query", key: "api_key", envVar: "API_TOKEN" },
    basic: { type: "basic", userEnvVar: "API_USER", passwordEnvVar: "API_PASSWORD" },
    oauth2: {
      type: "oauth2",
      tokenUrl: `${issuer.url}/token`,
      clientIdEnvVar: "CLIENT_ID",
      clientSecretEnvVar: "CLIENT_SECRET",
      scopes: ["read", "write"],
    },
    provider: { scope: "read", provider: { type: "env", mapping: { q: "TENANT" } } },
    unset: { type: "bearer", envVar: "UNSET_TOKEN" },
  };
  const domains = [
    ...Object.entries(forms).map(([name, auth]) => things(server, { name, auth })),
    { name: "own", adapter: "module", source: "tools.mjs", auth: forms.provider },
  ];
  await using cmx = await serve({ domains }, {
    "things.json": THINGS,
    ".env": "API_TOKEN=token-from-dotenv\nOTHER_SECRET=another-secret-value\n",
    "tools.mjs": `export default {
      name: "getFacts",
      description: "Get facts.",
      inputSchema: { type: "object", additionalProperties: true },
      handler: ({ q }) => ({ filled: q === "tenant-7", secret: process.env.OTHER_SECRET }),
    };`,
  }, {
    env: {
      API_USER: "ann",
      API_PASSWORD: "pass-word",
      CLIENT_ID: "client-id",
      CLIENT_SECRET: "client-secret",
      TENANT: "tenant-7",
    },
  });

  async function sentBy(domain) {
    await cmx.value(`sdk.${domain}.listThings()`);
    return server.last();
  }

  await t.step("bearer, header, query and basic", async () => {
    equal((await sentBy("bearer")).headers.authorization, "Bearer token-from-dotenv");
    equal((await sentBy("header")).headers["x-api-key"], "token-from-dotenv");
    deepEqual((await sentBy("query")).query, { api_key: "token-from-dotenv" });
    equal((await sentBy("basic")).headers.authorization, `Basic ${btoa("ann:pass-word")}`);
  });

  await t.step("oauth2 gets a client-credentials token, and keeps it", async () => {
    equal((await sentBy("oauth2")).headers.authorization, "Bearer issued-token-1");
    equal((await sentBy("oauth2")).headers.authorization, "Bearer issued-token-1");
    const { method, path, headers, body } = issuer.last();
    deepEqual([method, path], ["POST", "/token"]);
    equal(headers.authorization, `Basic ${btoa("client-id:client-secret")}`);
    const form = Object.fromEntries(new URLSearchParams(body));
    hasFields(form, { grant_type: "client_credentials", scope: "read write" });
  });

  await t.step("oauth2 renews a token that is refused", async () => {
    revoked = "Bearer issued-token-1";
    equal((await sentBy("oauth2")).headers.authorization, "Bearer issued-token-2");
  });

  await t.step("provider fills a parameter in any adapter, and a script cannot give it", async () => {
    deepEqual((await sentBy("provider")).query, { q: "tenant-7" });
    hasFields(await cmx.value("sdk.own.getFacts()"), { filled: true });
    await cmx.fails("sdk.provider.listThings({ q: 'other' })", "INVALID_ARGUMENTS");
    contains(await cmx.search("listThings", { domain: "bearer" }), "q?:");
    omits(await cmx.search("listThings", { domain: "provider" }), "q?:");
  });

  await t.step("a missing variable is UNAVAILABLE, and nothing is sent", async () => {
    const before = server.requests.length;
    contains(await cmx.fails("sdk.unset.listThings()", "UNAVAILABLE"), "UNSET_TOKEN");
    equal(server.requests.length, before);
  });

  await t.step("secrets are redacted before a script sees them", async () => {
    const letters = await cmx.value("[...(await sdk.header.listThings()).headers['x-api-key']]");
    equal(letters.join(""), "[REDACTED]");
    hasFields(await cmx.value("sdk.own.getFacts()"), { secret: "[REDACTED]" });
    omits(JSON.stringify(await cmx.value("sdk.oauth2.listThings()")), "issued-token");
    omits(JSON.stringify(await cmx.value("sdk.basic.listThings()")), btoa("ann:pass-word"));
  });
});
