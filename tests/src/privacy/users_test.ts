// What the server remembers of one user never reaches another. docs/http.md lists whose each thing is.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, spec } from "../../support/api.ts";
import { listen } from "../../support/http_server.ts";
import { connectModern, round } from "../../support/modern.ts";
import { jose, signingKey } from "../../support/oauth.ts";
import { beforeEachStep, projectWith, READWRITE } from "../../support/project.ts";

const SESSION = "f3a9c1d27be84c60";
const get = (operationId) => ({ get: { operationId } });
const SPEC = spec({
  "/in": get("enter"),
  "/me": get("me"),
  "/budget": get("budget"),
  "/pay": { post: { operationId: "pay" } },
});

function answer({ path, headers }) {
  const cookies = [["set-cookie", "author=standard"], ["set-cookie", `sid=${SESSION}`]];
  if (path === "/in") return Response.json({}, { headers: cookies });
  if (path === "/budget") return Response.json({ ProjectFalcon: 120, layoffs: "soon" });
  return Response.json({ email: "private@example.com", cookie: headers.cookie });
}

Deno.test("two users of one server", async (t) => {
  const key = await signingKey("key");
  await using issuer = api(({ path }) =>
    Response.json(
      path === "/keys" ? { keys: [key.publicJwk] } : { issuer: issuer.url, jwks_uri: `${issuer.url}/keys` },
    )
  );
  await using source = api(answer);
  using project = projectWith({
    audit: "audit.jsonl",
    http: { auth: { issuer: issuer.url, audience: "cmx", writeScope: "write" } },
    domains: [
      openapi(source.url, {
        auth: READWRITE,
        approval: "writes",
        mask: ["email"],
        options: { cookies: true },
      }),
      { name: "files", adapter: "workspace", source: "ws", auth: READWRITE },
    ],
  }, { "api.json": SPEC });
  await using server = await listen(project);
  const tokenOf = (sub, scope = "write") =>
    new jose.SignJWT({ iss: issuer.url, aud: "cmx", sub, scope }).setExpirationTime("10m")
      .setProtectedHeader({ alg: "RS256", kid: "key" }).sign(key.privateKey);
  await using first = await connectModern(server.mcp, { token: await tokenOf("1042") });
  await using second = await connectModern(server.mcp, { token: await tokenOf("42") });
  beforeEachStep(t, () => {
    source.requests.length = 0;
    project.empty("ws");
  });

  await t.step("a cookie that holds a preference is redacted for nobody", async () => {
    await first.value("sdk.api.enter()");
    project.write("ws/note.txt", "standard shipping");
    for (const user of [first, second]) {
      equal(await user.value("sdk.files.readFile({ path: 'note.txt' })"), "standard shipping");
    }
  });

  await t.step("a session cookie is redacted for its own user, and changes nothing for another", async () => {
    await first.value("sdk.api.enter()");
    equal(await first.value("(await sdk.api.me()).cookie"), "author=standard; sid=[REDACTED]");
    project.write("ws/note.txt", `order ${SESSION}`);
    equal(await second.value("sdk.files.readFile({ path: 'note.txt' })"), `order ${SESSION}`);
  });

  await t.step("nor does that user get it as bytes, nor the audit file in a script", async () => {
    await first.value("sdk.api.enter()");
    project.write("ws/note.txt", SESSION);
    await first.fails("sdk.files.readBytes({ path: 'note.txt' })", "FORBIDDEN");
    await first.value(`"${SESSION}".length`);
    match(project.read("audit.jsonl"), /\[REDACTED\]\\"\.length/);
  });

  await t.step("a placeholder is unknown to another user, whatever follows it", async () => {
    const placeholder = await first.value("(await sdk.api.me()).email");
    for (const content of [placeholder, `${placeholder}10`]) {
      await second.fails(
        `sdk.files.writeFile({ path: "x", content: "${content}" })`,
        "INVALID_ARGUMENTS",
        /unknown/,
      );
    }
    deepEqual([...Deno.readDirSync(project.path("ws"))], []);
  });

  await t.step("the keys of a result show only in its own user's searches and errors", async () => {
    await first.value("sdk.api.budget()");
    match(await first.search("api.budget"), /ProjectFalcon/);
    const shown = [
      await second.search("api.budget"),
      await second.search("the budget"),
      (await second.execute("sdk.api.budget({ nope: 1 })")).text,
      (await second.execute("sdk.api.budgets()")).text,
    ];
    for (const text of shown) ok(text.includes("budget") && !text.includes("Falcon"), text);
    ok(!JSON.stringify(await second.client.listTools()).includes("Falcon"));
  });

  await t.step("a token without the write scope cannot answer for a run that may write", async () => {
    const asked = await round(server.mcp, "sdk.api.pay()", { token: await tokenOf("42") });
    const refused = await asked.answer(undefined, { token: await tokenOf("42", "read") });
    match(refused.text, /^FORBIDDEN: .*lacks the scope "write"/);
    equal(source.requests.length, 0);
    await asked.answer();
    equal(source.requests.length, 1);
  });
});
