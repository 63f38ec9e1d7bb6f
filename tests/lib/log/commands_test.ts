// What `--verbose` and CMX_LOG show of a command and of loading its domains.
import { equal, match, ok } from "../../support/assert.ts";
import { api, freePort, spec } from "../../support/api.ts";
import { cli, DB, folder, projectWith, SHOP } from "../../support/project.ts";
import { denoSource } from "../../support/sources.ts";
import { hasNone } from "./support.ts";

const LINE = /^\d{4}-\d\d-\d\dT[\d:.]{12}Z \[[a-z]+\] \S/;
const SCRIPT = "return (await sdk.db.queryUsers({ id: 1 }))[0].name";
const withoutTimes = (text) => text.replace(/\(\d+ms/, "(");

Deno.test("the log goes to stderr only, and only when it is asked for", async () => {
  using project = projectWith({ domains: [DB] }, { "shop.db": SHOP });
  const quiet = await cli(["exec", SCRIPT], { cwd: project.dir });
  const verbose = await cli(["exec", "--verbose", SCRIPT], { cwd: project.dir });
  equal(quiet.stderr, "");
  equal(withoutTimes(verbose.stdout), withoutTimes(quiet.stdout));
  for (const line of verbose.stderr.trimEnd().split("\n")) match(line, LINE);
  match(verbose.stderr, /\[domain\] db: loading shop\.db with the database adapter/);
  match(verbose.stderr, /\[domain\] db: ready in [\d.]+ ms, with \d+ methods/);
  match(verbose.stderr, /\[child\] the sandbox \(pid \d+\): started/);
  match(verbose.stderr, /\[child\] the sandbox \(pid \d+\): was stopped after \d+ ms/);
  match(verbose.stderr, /\[run\] \w{8}: ok in \d+ ms, after 1 call/);
  hasNone(verbose.stderr, "Ann", SCRIPT);
});

Deno.test("CMX_LOG can stand in .env", async () => {
  using project = projectWith({}, { ".env": "CMX_LOG=debug\n" });
  match((await cli(["search", "x"], { cwd: project.dir })).stderr, /\[search\] answered in/);
});

Deno.test("every command takes --verbose", async () => {
  const { stdout } = await cli(["--help"]);
  const commands = Array.from(stdout.matchAll(/^ {2}([a-z]+) /gm), ([, name]) => name);
  ok(commands.length >= 10, stdout);
  for (const command of commands) {
    const { code, stderr } = await cli([command, "--verbose", "--help"]);
    equal(code, 0);
    match(stderr, new RegExp(`\\[server\\] codemode-x .*: ${command}\\n`));
  }
});

Deno.test("the log tells a cold cache from a warm one and a damaged one", async () => {
  const paths = { "/pets": { get: { operationId: "listPets", responses: {} } } };
  const domain = { name: "api", adapter: "openapi", source: "api.json", baseUrl: "http://127.0.0.1:9" };
  using project = projectWith({ domains: [domain] }, { "api.json": spec(paths) });
  const options = { cwd: project.dir, env: { CMX_CACHE_DIR: project.path("cache") } };
  const log = async () => (await cli(["search", "--verbose", "pets"], options)).stderr;
  match(await log(), /\[cache\] api: miss/);
  match(await log(), /\[cache\] api: hit/);
  for (const { name, isFile } of Deno.readDirSync(project.path("cache"))) {
    if (isFile) project.write(`cache/${name}`, "This is not what was written.".repeat(10));
  }
  match(await log(), /\[cache\] Ignoring .*damaged/);
});

Deno.test("the log says why each domain failed", async (t) => {
  await using signInPage = api(() =>
    new Response("<html>Sign in</html>", { status: 401, headers: { "content-type": "text/html" } })
  );
  const port = freePort();
  const domains = [
    { name: "spec", adapter: "openapi", source: `${signInPage.url}/openapi.json` },
    { name: "pg", adapter: "database", source: `postgres://app:hunter2-secret@127.0.0.1:${port}/shop` },
    { name: "absent", adapter: "mcp-bridge", source: { command: "no-such-program-here" } },
    { name: "crash", adapter: "mcp-bridge", source: denoSource(["crash.js"]) },
    { name: "stuck", adapter: "mcp-bridge", source: denoSource(["stuck.js"]) },
    { name: "tools", adapter: "module", source: "tools.js" },
  ];
  using project = projectWith({ domains, executor: { startupMs: 5_000 } }, {
    "stuck.js": 'console.error("Press Enter to accept the licence"); setInterval(() => {}, 1_000);',
    "crash.js": 'console.log("Starting up"); console.error("Set WIDGET_HOME first"); Deno.exit(3);',
    "tools.js": "\n\nundefinedName();",
  });
  const { stderr } = await cli(["test", "--verbose"], { cwd: project.dir });
  const reasons = {
    "a spec behind a sign-in": /\[http\] GET \S+\/openapi\.json -> HTTP 401 \(text\/html\) in/,
    "a database that is down": /\[sql\] connect to PostgreSQL at 127\.0\.0\.1:\d+.* -> failed in .*refused/i,
    "a program that is missing": /\[domain\] absent: failed in .*no such program/,
    "a server that exits": /\[child\] .*exited with status 3 after .*Set WIDGET_HOME first/,
    "a server that never answers": /\[child\] the MCP server of stuck .*Press Enter to accept the licence/,
    "a server that prints to stdout": /\[mcp\] .* printed a line that is not MCP: Starting up/,
    "a module that throws": /\[domain\] .*ReferenceError: undefinedName .*tools\.js\S*:3:1/,
  };
  for (const [name, pattern] of Object.entries(reasons)) await t.step(name, () => match(stderr, pattern));
  await t.step("without the database's password", () => hasNone(stderr, "hunter2-secret"));
});

Deno.test("add logs its probes without the key in the URL", async () => {
  await using server = api(() => new Response("", { status: 404 }));
  using project = folder();
  const url = `${server.url}/s/Zx81Qp4Lm09Tt/mcp?k=hV72nn41Ppq`;
  const { stderr } = await cli(["add", "--verbose", url], { cwd: project.dir });
  match(stderr, /\[http\] GET \S+\/s\/\[REDACTED\]\/mcp\?k=\[REDACTED\] -> HTTP 404/);
  hasNone(stderr, "Zx81Qp4Lm09Tt", "hV72nn41Ppq");
});
