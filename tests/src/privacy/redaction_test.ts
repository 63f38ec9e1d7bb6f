// Redaction hides every secret that is in use, and damages no data.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { api, openapi, spec } from "../../support/api.ts";
import { connect, serve } from "../../support/client.ts";
import { beforeEachStep, READWRITE, SHOP, utf16, WRITABLE_DB } from "../../support/project.ts";

const FILES = { name: "files", adapter: "workspace", source: "ws", auth: READWRITE };
const SECRET = "hunter2-hunter2";

Deno.test("secrets in use stay redacted, however many others come and go", async () => {
  let issued = 0;
  await using source = api(({ path, headers }) => {
    if (path === "/token") return Response.json({ access_token: "the-lasting-token", expires_in: 3600 });
    if (path === "/brief") {
      return Response.json({ access_token: `brief-token-${issued++}`, expires_in: 0.001 });
    }
    if (path === "/admin/in") {
      return Response.json({}, { headers: { "set-cookie": "sid=the-admin-session; Path=/admin" } });
    }
    if (path === "/echo") return Response.json([headers.authorization, "the-admin-session"]);
    return Response.json({}, { headers: { "set-cookie": `lb=${crypto.randomUUID()}` } });
  });
  const oauth = (path) => ({
    type: "oauth2",
    tokenUrl: source.url + path,
    clientIdEnvVar: "ID",
    clientSecretEnvVar: "PASS",
  });
  const get = (operationId) => ({ get: { operationId } });
  await using cmx = await serve({
    domains: [
      openapi(source.url, { auth: oauth("/token"), options: { cookies: true } }),
      openapi(source.url, { name: "brief", auth: oauth("/brief") }),
    ],
  }, {
    ".env": "ID=the-client\nPASS=the-password",
    "api.json": spec({ "/me": get("me"), "/echo": get("echo"), "/admin/in": get("enter") }),
  });
  const echoed = await cmx.value(`await sdk.api.enter();
    for (let i = 0; i < 270; i++) await Promise.all([sdk.api.me(), sdk.brief.me()]);
    return await sdk.api.echo()`);
  deepEqual(echoed, ["Bearer [REDACTED]", "[REDACTED]"]);
});

Deno.test("a variable that only describes a key is no secret, unless its value looks like one", async () => {
  const ordinary = {
    SORT_KEY: "created_at",
    CACHE_KEY_PREFIX: "production",
    MAX_TOKENS: "10000000",
    KEYCLOAK_ADMIN: "administrator",
    TOKEN_URL: "https://id.example/token",
  };
  const secret = {
    STRIPE_KEY: "plain-words-only",
    PRIMARY_KEY: "c2VjcmV0IGtleQ9x",
    TOKEN_URL_2: "another-value",
  };
  const all = { ...ordinary, ...secret };
  const dotEnv = Object.entries(all).map((pair) => pair.join("=")).join("\n");
  await using cmx = await serve({ domains: [FILES] }, { ".env": dotEnv, "ws/all.json": Object.values(all) });
  const values = await cmx.value("sdk.files.readFile({ path: 'all.json' })");
  deepEqual(values, [...Object.values(ordinary), "[REDACTED]", "[REDACTED]", "[REDACTED]"]);
});

Deno.test("the redaction marker", async (t) => {
  const settings = `host=db\npassword=${SECRET}\nport=5432\n`;
  await using cmx = await serve({ domains: [FILES, WRITABLE_DB] }, {
    ".env": `DB_PASSWORD=${SECRET}`,
    "shop.db": SHOP,
  });
  const { project } = cmx;
  const READ = "const text = await sdk.files.readFile({ path: 'app.ini' });";
  const refused = (code) => cmx.fails(code, "INVALID_ARGUMENTS", /\[REDACTED\].*secret[^]*Nothing was sent/);
  beforeEachStep(t, () => {
    project.empty("ws");
    project.write("ws/app.ini", settings);
  });

  await t.step("is not written back over the secret, as text or as bytes", async () => {
    await refused(
      `${READ} await sdk.files.writeFile({ path: "app.ini", content: text.replace("db", "db2") })`,
    );
    for (const prefix of ["", "#", "##"]) {
      await refused(
        `${READ} await sdk.files.writeBytes({ path: "app.ini", content: Buffer.from("${prefix}" + text) })`,
      );
    }
    equal(project.read("ws/app.ini"), settings);
  });

  await t.step("is not written back by a later run that has it pasted in", async () => {
    const text = await cmx.value(`${READ} return text`);
    await refused(
      `await sdk.files.writeFile({ path: "app.ini", content: ${JSON.stringify(`# New\n${text}`)} })`,
    );
    await refused(`await sdk.files.writeBytes({ path: "app.ini", content: "${btoa(text)}" })`);
    equal(project.read("ws/app.ini"), settings);
  });

  await t.step("nor by one that has it alone, as a result had", async () => {
    project.write("ws/key.json", { key: SECRET });
    await cmx.value("sdk.files.readJson({ path: 'key.json' })");
    await refused("await sdk.files.writeFile({ content: '[REDACTED]', path: 'app.ini' })");
  });

  await t.step("is not written back in URL encoding", async () => {
    await refused(
      `${READ} await sdk.files.writeFile({ path: "app.ini", content: encodeURIComponent(text) })`,
    );
  });

  await t.step("is not written back after YAML or a change of case", async () => {
    project.write("ws/app.yml", `key: ${SECRET}`);
    await refused(`import YAML from "yaml";
      const content = YAML.stringify(YAML.parse(await sdk.files.readFile({ path: "app.yml" })));
      await sdk.files.writeFile({ path: "app.yml", content })`);
    await refused(`${READ} await sdk.files.writeFile({ path: "app.ini", content: text.toLowerCase() })`);
    await refused("await sdk.files.writeFile({ path: 'app.yml', content: 'key:\\n  - REDACTED' })");
  });

  await t.step("is needed in UTF-16 too, so such bytes are refused", async () => {
    project.write("ws/wide.txt", utf16(SECRET));
    await cmx.fails("sdk.files.readBytes({ path: 'wide.txt' })", "FORBIDDEN");
  });

  await t.step("is not needed in an error about JSON, which quotes none of the file", async () => {
    project.write("ws/bad.json", `{ "key": ${SECRET} }`);
    const error = await cmx.fails(
      "sdk.files.readJson({ path: 'bad.json' })",
      "UPSTREAM_ERROR",
      /not valid JSON/,
    );
    equal(error.includes("hunter"), false);
  });

  await t.step("is written as text once the server has restarted", async () => {
    const text = await cmx.value(`${READ} return text`);
    await using restarted = await connect(project);
    const { note } = await restarted.noted(
      `await sdk.files.writeFile({ path: "copy.ini", content: ${JSON.stringify(text)} })`,
    );
    equal(project.read("ws/copy.ini"), text);
    match(note, /\[REDACTED\] was sent as plain text/);
  });

  await t.step("is not written back to a row", async () => {
    project.sql("shop.db", `UPDATE users SET email = '${SECRET}' WHERE id = 2`);
    await refused(`const [row] = await sdk.db.queryUsers({ id: 2 });
      await sdk.db.rawQuery({ sql: "UPDATE users SET email = ?, age = 1 WHERE id = 2", params: [row.email] })`);
    deepEqual(project.sql("shop.db", "SELECT email FROM users WHERE id = 2"), [{ email: SECRET }]);
  });

  await t.step("does not stop a write of the other parts", async () => {
    await cmx.value(`${READ} await sdk.files.appendFile({ path: "app.ini", content: text.split("\\n")[0] })`);
    equal(project.read("ws/app.ini"), `${settings}host=db`);
  });

  await t.step("may be written where it is the script's or the file's own, with a note", async () => {
    await cmx.value(`${READ} return 1`);
    project.write("ws/report.txt", "Agent [REDACTED] arrived");
    const { note } = await cmx.noted(`const report = await sdk.files.readFile({ path: "report.txt" });
      await sdk.files.writeFile({ path: "report.txt", content: report + "." })`);
    equal(project.read("ws/report.txt"), "Agent [REDACTED] arrived.");
    match(note, /\[REDACTED\] was sent as plain text/);
  });

  await t.step("gets a note in a filter, where it matches nothing", async () => {
    project.sql("shop.db", `UPDATE users SET email = '${SECRET}' WHERE id = 2`);
    const { value, note } = await cmx.noted(`const [{ email }] = await sdk.db.queryUsers({ id: 2 });
      return await sdk.db.queryUsers({ email })`);
    deepEqual(value, []);
    match(note, /\[REDACTED\] was sent as plain text/);
  });
});

Deno.test("a placeholder that is used as a key is restored too", async () => {
  await using cmx = await serve({ domains: [FILES, { ...WRITABLE_DB, mask: ["email"] }] }, {
    "shop.db": SHOP,
  });
  await cmx.value(`const [{ email }] = await sdk.db.queryUsers({ id: 1 });
    await sdk.files.writeJson({ path: "by_email.json", value: { [email]: 1 } })`);
  deepEqual(JSON.parse(cmx.project.read("ws/by_email.json")), { "ann@example.com": 1 });
});

Deno.test("a server without masks notes a placeholder that it writes as text", async () => {
  await using cmx = await serve({ domains: [FILES] });
  const { note } = await cmx.noted(
    "sdk.files.writeFile({ path: 'a.txt', content: 'MASKED_3fa9c2d1b07e55' })",
  );
  match(note, /placeholder was sent as plain text/);
});
