// Which values count as secrets, and where each is replaced.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, spec } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { FIXTURE_SERVER } from "../../support/sources.ts";

const REDACTED = "[REDACTED]";
const TOOLS = `export default [
  { name: "echo", readOnly: true, inputSchema: { type: "object" }, handler: ({ texts }) => texts },
];`;
const ECHO = { name: "own", adapter: "module", source: "tools.js" };
const NAME_PARTS = ["key", "token", "secret", "passw", "credential", "authorization", "cookie"];
const PATH_KEY = "a1b2c3d4e5f6g7h8i9j0k1";
const KEY_LINE = "MIIEvQIBADANBgkqhkiG9w0BAQEFAASC";

const echo = (cmx, texts) => cmx.value(`sdk.own.echo({ texts: ${JSON.stringify(texts)} })`);

Deno.test("the values that count as secrets", async (t) => {
  await using server = api(() => new Response(null, { status: 404 }));
  const host = `127.0.0.1:${server.port}`;
  const basic = (userEnvVar) => ({ type: "basic", userEnvVar, passwordEnvVar: "PHRASE" });
  const bearer = (envVar) =>
    openapi(server.url, { name: envVar.toLowerCase(), auth: { type: "bearer", envVar } });
  const bridged = {
    ...FIXTURE_SERVER,
    args: [
      ...FIXTURE_SERVER.args,
      ...["--api-key", "after-a-flag", "--token=after-equals", "Authorization: Bearer after-a-header"],
      ...["--region", "after-another-flag", `http://ann:url-in-args@${host}`],
    ],
    env: { ...FIXTURE_SERVER.env, ITS_TOKEN: "in-bridged-env", ITS_DB: `http://ann:url-in-env@${host}` },
  };
  const headers = {
    "X-Api-Key": "in-a-header",
    "X-Team": "another-header",
    Link: `http://ann:url-in-header@${host}`,
  };
  const domains = [
    ECHO,
    { name: "docs", adapter: "markdown", source: "guide.md" },
    ...["PLAIN", "THREE", "FOUR", "ODD"].map(bearer),
    openapi(server.url, { name: "short", auth: basic("FIFTEEN") }),
    openapi(server.url, {
      name: "oauth",
      auth: { type: "oauth2", tokenUrl: server.url, clientIdEnvVar: "CLIENT", clientSecretEnvVar: "PHRASE" },
    }),
    openapi(server.url, { name: "long", auth: basic("SIXTEEN") }),
    openapi(`${server.url}/?api_key=in-base-url&page=other-parameter`, { options: { headers } }),
    { name: "remote", adapter: "openapi", source: `${server.url}/api.json?token=in-the-source` },
    { name: "local", adapter: "mcp-bridge", source: bridged },
    { name: "hosted", adapter: "mcp-bridge", source: `${server.url}/${PATH_KEY}/mcp` },
  ];
  const dotEnv = [
    ...NAME_PARTS.map((part) => `MY_${part.toUpperCase()}=named-${part}`),
    "DB_PASSWORD=password",
    "STRIPE_KEY=sk_test_51NxAbCdEfGh0123",
    "DB_PASSWORD_ADMIN=Wünter<2024>",
    "REGION=not-named-so",
    "SEVEN_KEY=seven-7",
    "EIGHT_KEY=eight-88",
    `CACHE=redis://ann:url-in-dotenv@${host}`,
    `LOCAL=postgres://postgres:postgres@${host}/app`,
    `JAVA=jdbc:mysql://ann:url-for-jdbc@${host}/app`,
    `PRISMA=sqlserver://${host};user=sa;password=after-semicolon;encrypt=true`,
    `SLASH=postgres://ann:1234/like-a-port@${host}/app`,
    `PLUS=http://${host}/v1?api_key=with+plus/sign==`,
    `PAGE=http://${host}/people/ann@example.com`,
    `IN_QUERY=postgres://${host}/app?password=Qw3;in-a-query`,
    `IN_PLACE=postgres://ann:Zx9/kq;in-place@${host}/app`,
    "MAX_SECRET=m4x!of-him",
    "MAX_TOKENS=unlimited",
    "MS_SQL_PASSWORD=84736251",
    "COOKIE_MAX_AGE=31536000",
    "LONG_PASSWORD=correct-horse-battery-staple",
    `GOOGLE_CREDENTIALS='${JSON.stringify({ private_key: `-----BEGIN-----\n${KEY_LINE}\n-----END-----` })}'`,
  ];
  const env = {
    CMX_HTTP_TOKEN: "of-the-server",
    PLAIN: "named-by-auth",
    THREE: "q7z",
    FOUR: "q8zx",
    ODD: 'a "b"/c&d',
    FIFTEEN: "user-of-15-char",
    SIXTEEN: "user-of-16-chars",
    PHRASE: "pass-phrase",
    CLIENT: "shop",
    ALL_PROXY: `socks5://ann:of-the-proxy@${host}`,
    NO_PROXY: "*",
  };
  await using cmx = await serve({ domains }, {
    "tools.js": TOOLS,
    "api.json": spec({ "/me": { get: { operationId: "me" } } }),
    "guide.md": "# Deploying\nSign in with named-by-auth to deploy.",
    ".env": dotEnv.join("\n"),
  }, { env });
  const areSecret = async (...texts) => deepEqual(await echo(cmx, texts), texts.map(() => REDACTED));
  const areNot = async (...texts) => deepEqual(await echo(cmx, texts), texts);

  await t.step("CMX_HTTP_TOKEN, and what auth names", () => areSecret("of-the-server", "named-by-auth"));

  await t.step("a Basic user name or a client id, from 16 characters", async () => {
    await areSecret("user-of-16-chars", "pass-phrase");
    await areNot("user-of-15-char", "shop");
  });

  await t.step("a value with a secret-like name", async () => {
    await areSecret(...NAME_PARTS.map((part) => `named-${part}`), "in-a-header", "in-bridged-env");
    await areNot("not-named-so", "another-header");
  });

  await t.step("such a value only from 8 characters", async () => {
    await areSecret("eight-88");
    await areNot("seven-7");
  });

  await t.step("a bridged server's arguments, and a key in its path", async () => {
    await areSecret("after-a-flag", "after-equals", "after-a-header", PATH_KEY);
    await areNot("after-another-flag");
  });

  await t.step("the password and the secret-like parameters of a URL, wherever it stands", async () => {
    await areSecret("in-the-source", "in-base-url", "of-the-proxy");
    await areSecret("url-in-dotenv", "url-in-header", "url-in-args", "url-in-env");
    await areNot("other-parameter");
  });

  await t.step("the same in a connection string that is no valid URL", async () => {
    await areSecret("url-for-jdbc", "after-semicolon", "1234/like-a-port", "with+plus/sign==");
    await areSecret("Qw3;in-a-query", "Zx9/kq;in-place");
    await areNot("postgres", `${server.port}/people/ann`);
  });

  await t.step("a value whose name says max, unless it is a word or a number", async () => {
    await areSecret("m4x!of-him", "84736251");
    await areNot("31536000", "unlimited");
  });

  await t.step("a line of a key inside JSON, and the escapes of .NET, Gson and nested JSON", async () => {
    await areSecret(
      KEY_LINE,
      "with\\u002Bplus/sign==",
      "with+plus/sign\\u003d\\u003d",
      String.raw`a \\\"b\\\"/c&d`,
    );
    deepEqual(await echo(cmx, ["correct-horse-battery-stapl…"]), [`${REDACTED}…`]);
  });

  await t.step("a secret under 4 characters only as a whole string", async () => {
    deepEqual(await echo(cmx, ["q7z", "a q7z b", "a q8zx b"]), [REDACTED, "a q7z b", `a ${REDACTED} b`]);
  });

  await t.step("the JSON-escaped and URL-encoded forms", async () => {
    await areSecret('a \\"b\\"/c&d', 'a \\"b\\"\\/c&d', "a%20%22b%22%2Fc%26d", "a+%22b%22%2Fc%26d");
    await areSecret("a%20%22b%22/c%26d", "a%20%22b%22%2fc%26d", "Wünter&lt;2024&gt;");
    await areSecret("W\\u00fcnter<2024>", "Wünter\\u003c2024\\u003e");
  });

  await t.step("the start of a secret that was cut short", async () => {
    const cut = await echo(cmx, ["key=sk_test_51NxAbCdE…", "sk_test_51NxAbCd..."]);
    deepEqual(cut, [`key=${REDACTED}…`, `${REDACTED}...`]);
    await areNot("sk_test_...", "sk_test_51NxAbCdX…", "sk_test_51NxAbCdE");
  });

  await t.step("a stock password does not count", () => areNot("password"));

  await t.step("a result with a secret replaced has a note", async () => {
    const counting = (text) => cmx.noted(`(await sdk.own.echo({ texts: ["${text}"] })).length`);
    match((await counting("named-by-auth")).note, /equals a secret/);
    equal((await counting("ordinary")).note, "");
  });

  await t.step("a search reply is redacted", async () => {
    const reply = await cmx.search("deploy", { domain: "docs" });
    match(reply, /Sign in with \[REDACTED\]/);
    ok(!reply.includes("named-by-auth"));
  });
});

Deno.test("a database password that occurs in ordinary data is redacted only inside a URL", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const ordinary = ["letters", "12345", "a1!", "changeme", "the-owner", "the-database"];
  const secret = ["eightltr", "123456", "a1!b"];
  const urlWith = (password) =>
    `postgres://the-owner:${password}@127.0.0.1:${listener.addr.port}/the-database`;
  const databases = [...ordinary, ...secret].map((password, index) => ({
    name: `db${index}`,
    adapter: "database",
    source: urlWith(password),
  }));
  await using cmx = await serve({ domains: [ECHO, ...databases] }, { "tools.js": TOOLS });
  deepEqual(await echo(cmx, ordinary), ordinary);
  deepEqual(await echo(cmx, secret), secret.map(() => REDACTED));
  for (const password of ordinary) {
    const [url] = await echo(cmx, [urlWith(password)]);
    equal(url, urlWith(password).replace(`:${password}@`, REDACTED));
  }
});

Deno.test("a token stays secret until 32 newer ones have replaced it", async () => {
  let issued = 0;
  await using server = api(({ path }) => {
    if (path === "/token") {
      return Response.json({ access_token: `token-${++issued}-of-many`, expires_in: 0.001 });
    }
  });
  const auth = {
    type: "oauth2",
    tokenUrl: `${server.url}/token`,
    clientIdEnvVar: "ID",
    clientSecretEnvVar: "PASS",
  };
  await using cmx = await serve({ domains: [ECHO, openapi(server.url, { auth })] }, {
    "tools.js": TOOLS,
    "api.json": spec({ "/me": { get: { operationId: "me" } } }),
    ".env": "ID=the-client\nPASS=the-password",
  });
  while (issued < 40) await cmx.value("sdk.api.me()");
  const [oldestKept, forgotten] = [32, 33].map((age) => `token-${issued - age}-of-many`);
  deepEqual(await echo(cmx, [oldestKept, forgotten]), [REDACTED, forgotten]);
});
