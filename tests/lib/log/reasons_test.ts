// The log gives the reason that a source had, and keeps what is secret in that reason to itself.
import { match, ok } from "../../support/assert.ts";
import { api, openapi } from "../../support/api.ts";
import { serve } from "../../support/client.ts";
import { cli, folder, NO_PYTHON, projectWith } from "../../support/project.ts";
import { denoSource } from "../../support/sources.ts";
import { DEBUG, hasNone, logged } from "./support.ts";

const KEY_LINES = ["MIIEvQIBADANBgkqhkiG9w0BAQEFAASC", "BKcwggSjAgEAAoIBAQC7VJTUt9Us8cKj"];
const LONG_TOKEN = "t0ken".repeat(40);

/** A bridged server that answers the handshake, and leaves every other request to `otherwise`. */
const bridged = (otherwise) => `
  const answer = (id, rest) => console.log(JSON.stringify({ jsonrpc: "2.0", id, ...rest }));
  const info = { protocolVersion: "2025-06-18", capabilities: { tools: {} }, serverInfo: { name: "a", version: "1" } };
  for await (const chunk of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
    for (const { id, method } of chunk.trim().split("\\n").map((line) => JSON.parse(line))) {
      if (method === "initialize") answer(id, { result: info });
      else if (id !== undefined) { ${otherwise} }
    }
  }`;

Deno.test("the log of domains that fail to load", { ignore: NO_PYTHON }, async (t) => {
  const challenge = {
    "www-authenticate": 'Bearer error="invalid_token", error_description="It has expired"',
  };
  await using server = api(({ path }) =>
    path === "/down.json"
      ? new Response("No healthy upstream", { status: 502 })
      : new Response("Not on the allow list", { status: 401, headers: challenge })
  );
  const withScript = (name, env) => ({
    name,
    adapter: "mcp-bridge",
    source: denoSource([`${name}.js`], env),
  });
  const database = (name, source) => ({ name, adapter: "database", source, options: { writable: true } });
  const shell = (name, script, words) => ({
    name,
    adapter: "mcp-bridge",
    source: `sh -c '${script}' sh ${words}`,
  });
  const pem = ["-----BEGIN PRIVATE KEY-----", ...KEY_LINES, "-----END PRIVATE KEY-----"].join("\n");
  using project = projectWith({
    domains: [
      { name: "exits", adapter: "python", source: "exits.py" },
      { name: "wraps", adapter: "python", source: "wraps.py" },
      withScript("unlisted"),
      withScript("pem", { PRIVATE_KEY: pem }),
      withScript("wrapped", { ITS_TOKEN: "ghp_0123456789abcdefghij", ITS_PASSWORD: "correct horse battery" }),
      withScript("cut", { ITS_TOKEN: LONG_TOKEN }),
      shell(
        "line",
        "echo Bad arguments $@ >&2; exit 1",
        '--api-key="key-in-a-line" pg://ann:pass/word@db:x/a',
      ),
      openapi(server.url, { source: `${server.url}/api.json`, auth: { type: "bearer", envVar: "KEY" } }),
      openapi(server.url, { name: "down", source: `${server.url}/down.json` }),
      database("words", "host=127.0.0.1 user=ann password=in-keywords"),
      database("slash", "postgres:/ann:after-one-slash@127.0.0.1/shop"),
      database("port", `postgres://ann@127.0.0.1:${server.port}/shop`),
    ],
  }, {
    ".env": "KEY=the-api-key",
    "exits.py": "import sys\nprint('config.ini is missing', file=sys.stderr)\nsys.exit(2)\n",
    "wraps.py":
      "try:\n    {}['DSN']\nexcept KeyError as error:\n    raise RuntimeError('No start') from error\n",
    "unlisted.js": bridged(
      'console.error("The licence has expired"); answer(id, { error: { code: -32603, message: "Internal error" } })',
    ),
    "pem.js": 'console.error({ key: Deno.env.get("PRIVATE_KEY").split("\\n") }); Deno.exit(1)',
    "wrapped.js": String
      .raw`console.error("│ ghp_0123456789a │\n│ bcdefghij, correct horse │\n│ battery │"); Deno.exit(1)`,
    "cut.js": 'console.error(Deno.env.get("ITS_TOKEN"), "x ".repeat(600)); Deno.exit(1)',
  });
  const { stdout, stderr } = await cli(["test", "--verbose"], { cwd: project.dir });

  const reasons = {
    "what a Python module printed before it exited": /\[child\] Python for exits .*config\.ini is missing/,
    "the cause of a Python exception":
      /\[domain\] wraps: failed .*No start.*KeyError: 'DSN' \(wraps\.py, line 2\)/,
    "the stderr of a server that cannot list its tools": /\[child\] .* of unlisted .*The licence has expired/,
    "why a token was refused": /\[http\] GET \S+\/api\.json -> HTTP 401 .*It has expired/,
    "the reason in a refusal's body":
      /\[domain\] api: failed .*check the domain's auth.*Not on the allow list/,
    "that a spec's server is at fault": /\[domain\] down: failed .*server is working.*No healthy upstream/,
    "that keywords are no address": /\[domain\] words: failed .*write postgres:\/\/user:password@host/,
    "that another kind of server has the port": /\[domain\] port: failed .*URL's host and port/,
  };
  for (const [name, pattern] of Object.entries(reasons)) {
    await t.step(`gives ${name}`, () => match(stderr, pattern));
  }

  const secrets = {
    "a key in a command that is one line": ["key-in-a-line"],
    "the password in a URL that cannot be read": ["pass/word", "in-keywords", "after-one-slash"],
    "a private key that is printed line by line": KEY_LINES,
    "a secret that has been wrapped across lines": ["0123456789a", "bcdefghij", "horse"],
    "the rest of a secret at the start of a stderr that was cut": ["t0kent0ken"],
  };
  for (const [name, values] of Object.entries(secrets)) {
    await t.step(`and the report hide ${name}`, () => hasNone(stdout + stderr, ...values));
  }
});

Deno.test("the log says that a bridged server's answer was spoilt by other output", async () => {
  const script = bridged(
    `if (method === "tools/list") answer(id, { result: { tools: [{ name: "get_it", inputSchema: {} }] } });
    else console.log("private data" + JSON.stringify({ jsonrpc: "2.0", id, result: {} }))`,
  );
  const domains = [{ name: "m", adapter: "mcp-bridge", source: denoSource(["server.js"]) }];
  await using cmx = await serve({ domains }, { "server.js": script }, DEBUG);
  const cancel = new AbortController();
  const running = cmx.execute("sdk.m.getIt()", { signal: cancel.signal }).catch(() => {});
  await logged(cmx, /\[mcp\] the MCP server of m printed a line that is not MCP, of \d+ characters/);
  cancel.abort();
  await running;
  hasNone(cmx.stderr, "private data");
});

Deno.test("a config that cannot be loaded", async (t) => {
  const stderrFor = async (config) => {
    using project = folder({ "codemode-x.config.js": config });
    return (await cli(["test", "--verbose"], { cwd: project.dir })).stderr;
  };

  await t.step("has the line that threw in the log", async () => {
    match(
      await stderrFor("\nexport default process.env.NOPE.trim()"),
      /\[config\] .* threw TypeError.*config\.js:2:/,
    );
  });

  await t.step("does not show a key on the line of a syntax error", async () => {
    const stderr = await stderrFor('export default { headers: { "X-Api-Key": "written-inline" } oops }');
    ok(stderr.includes("oops"), stderr);
    hasNone(stderr, "written-inline");
  });
});
