import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { parse } from "../../../deps/jsonc_parser.ts";
import { spec } from "../../support/api.ts";
import { connect } from "../../support/client.ts";
import { git, NO_GIT } from "../../support/git.ts";
import { CLI, cli, folder, NO_PYTHON, SHOP, utf16 } from "../../support/project.ts";
import { FIXTURE_SERVER } from "../../support/sources.ts";
import { atTerminal } from "./terminal.ts";

const MCP_JSON = `{\r
\t// Ours.\r
\t"mcpServers": {\r
\t\t"git-hub": { "command": "gh-mcp", "args": ["--token", "argument-secret"], "env": { "GH_TOKEN": "literal-secret" } },\r
\t\t"remote": { "url": "http://127.0.0.1:9/mcp?api_key=query-secret", "headers": { "Authorization": "Bearer header-secret" } }\r
\t},\r
\t"other": true\r
}\r\n`;

const report = async (project) =>
  JSON.parse((await cli(["test", "--json", project.dir])).stdout).domains.map(({ name, adapter, status }) =>
    `${name} ${adapter} ${status}`
  );

Deno.test("init in an existing project", async (t) => {
  using project = folder({
    "src/app.js":
      `require("fs").writeFileSync("ran", ""); const app = module.exports = require("express")(); app.get("/a", () => {});`,
    "bin/www": "require('../src/app').listen(process.env.PORT || 4321)",
    "specs/billing.openapi.json": spec({ "/b": { get: {} } }, { servers: [{ url: "http://127.0.0.1:9" }] }),
    "data/shop.sqlite": SHOP,
    "Thumbs.db": "not SQLite",
    "docs/a.md": "# A",
    "tools.py": "open('ran', 'w')\ndef report(): pass",
    "node_modules/x/openapi.json": spec({}),
    ".mcp.json": MCP_JSON,
  });
  const { code, stdout } = await cli(["init"], { cwd: project.dir });
  equal(code, 0);
  const config = project.read("codemode-x.config.js");

  await t.step("adds what is safe to add, and runs nothing", async () => {
    deepEqual(await report(project), [
      "api express ready",
      "billing openapi ready",
      "db database ready",
      "docs markdown ready",
    ]);
    match(config, /baseUrl: "http:\/\/localhost:4321"/);
    ok(![...Deno.readDirSync(project.dir)].some(({ name }) => name === "ran"));
  });

  await t.step("leaves the rest commented out, valid, and free of secrets", async () => {
    ok(!config.includes("-secret"), config);
    using copy = folder({ "codemode-x.config.js": config.replace(/^ {4}\/\/ (?=[{ }])/gm, "") });
    deepEqual((await report(copy)).filter((line) => /python|bridge/.test(line)), [
      "tools python failed",
      "gitHub mcp-bridge failed",
      "remote mcp-bridge failed",
    ]);
  });

  await t.step("says where each private value went, what was left out, and what to do next", () => {
    match(stdout, /MCP_GIT_HUB_GH_TOKEN: GH_TOKEN of the MCP server "git-hub", from \.mcp\.json/);
    match(stdout, /Left out:\n {2}- Python module tools\.py[^]*\n\nCheck it[^\n]*\n[^\n]* test\n$/);
    ok(!stdout.includes("-secret") && config.includes("strict: true"));
    equal(project.read(".gitignore"), ".env\n");
    equal(Deno.statSync(project.path(".env")).mode & 0o777, 0o600);
  });

  await t.step("merges an entry that works from any folder", async () => {
    const text = project.read(".mcp.json");
    const { mcpServers: { "codemode-x": entry, ...others }, other } = parse(text);
    deepEqual({ mcpServers: others, other }, parse(MCP_JSON));
    ok(text.includes("\t// Ours.\r\n") && !/[^\r]\n/.test(text));
    using elsewhere = folder({ "package.json": {}, "deno.json": { nodeModulesDir: "manual" } });
    await using cmx = await connect(elsewhere, entry);
    equal(await cmx.value("(await sdk.db.queryUsers()).length"), 3);
  });

  await t.step("a second run changes nothing", async () => {
    project.write("codemode-x.config.js", `${config}// Edited.`);
    const before = [project.read(".mcp.json"), project.read("codemode-x.config.js")];
    equal((await cli(["init", "--yes"], { cwd: project.dir })).code, 0);
    deepEqual([project.read(".mcp.json"), project.read("codemode-x.config.js")], before);
  });
});

Deno.test("init in an empty folder, and beside a broken .mcp.json", async () => {
  using project = folder({ ".mcp.json": "{ broken" });
  const { code, stderr } = await cli(["init", "--yes"], { cwd: project.dir });
  deepEqual([code, project.read(".mcp.json"), [...Deno.readDirSync(project.dir)].length], [1, "{ broken", 1]);
  match(stderr, /nothing was written/);
  Deno.removeSync(project.path(".mcp.json"));
  await cli(["init", "--yes"], { cwd: project.dir });
  deepEqual(await report(project), []);
});

Deno.test("init finds what newer projects have, and names what it cannot read", async () => {
  using project = folder({
    "website/docs/a.md": "# A",
    "src/content/docs/b/c.mdx": "# C",
    "src/app.js": `const app = require("express")(); app.get("/a", () => {}); app.listen(config.port);`,
    "src/old.js": Uint8Array.of(47, 47, 0xe9),
    "api/schema.graphql": "type Query { me: String }",
    "api/queries.graphql": "query { me }",
    ".env.example": utf16("PORT=4100\r\nDATABASE_URL=postgres://me:example-password@localhost/app\r\n"),
    ".cursor/mcp.json": "{ broken",
    ".vscode/mcp.json": `{ // Ours.
      "inputs": [{ "id": "api-key", "description": "Your key" }],
      "servers": { "a": { "url": "http://127.0.0.1:9/mcp", "headers": { "X-Key": "\${input:api-key}" } }, },
    }`,
  });
  const { stdout } = await cli(["init", "--yes"], { cwd: project.dir });
  const config = project.read("codemode-x.config.js");
  for (
    const part of [
      '"./website/docs"',
      '"./src/content/docs"',
      "localhost:4100",
      '"./api/schema.graphql"',
      '"${DATABASE_URL}"',
    ]
  ) {
    ok(config.includes(part), part);
  }
  ok(!/queries|example-password/.test(config));
  match(config, /headers: \{ "X-Key": "\$\{MCP_API_KEY\}" \}/);
  match(stdout, /Fill these in, in \.env:\n +MCP_API_KEY: Your key/);
  match(stdout, /- src\/old\.js: line 1 is not UTF-8/);
  match(stdout, /- \.cursor\/mcp\.json: Cannot parse/);
});

Deno.test("init writes no secret into a .env that git tracks", { ignore: NO_GIT }, async () => {
  using project = folder({
    ".env": "A=1\n",
    ".mcp.json": { mcpServers: { a: { command: "a", env: { KEY: "a-secret" } } } },
  });
  for (const args of [["init"], ["add", ".env"]]) await git(project.dir, args);
  const { stdout } = await cli(["init"], { cwd: project.dir });
  equal(project.read(".env"), "A=1\n");
  match(stdout, /tracked by git[^]*MCP_A_KEY/);
});

Deno.test("init on a terminal", { ignore: NO_PYTHON }, async () => {
  const { command, args, env } = FIXTURE_SERVER;
  const codex = `model = "x" # Mine.

[mcp_servers."the fixture"]
command = ${JSON.stringify(command)}
args = ${JSON.stringify(args)}

[mcp_servers."the fixture".env]
${
    Object.entries({ ...env, TOKEN: "codex-secret" }).map(([name, value]) =>
      `${name} = ${JSON.stringify(value)}`
    ).join("\n")
  }

# This one stays.
[mcp_servers.other]
url = "http://127.0.0.1:9/mcp"
`;
  const desktop = ".config/Claude/claude_desktop_config.json";
  using home = folder({
    ".codex/config.toml": codex,
    [desktop]: { mcpServers: { mine: { command: "x", env: { K: "desktop-secret" } } } },
  });
  using project = folder({ "shop.db": SHOP });
  const [down, pick, enter] = ["\x1b[B", " ", "\r"];
  const { code, output } = await atTerminal([Deno.execPath(), ...CLI, "init"], {
    cwd: project.dir,
    env: {
      XDG_CONFIG_HOME: home.path(".config"),
      CODEX_HOME: home.path(".codex"),
      CLAUDE_CONFIG_DIR: home.dir,
    },
    answers: [["Which sources", down + down + pick + enter], ["Register it", down + pick + enter], [
      "Take the bridged",
      pick + enter,
    ]],
  });
  equal(code, 0, output);
  match(output, /strict forbids \d+ methods[^\n]*\n +options: \{ readOnly: \["/);
  deepEqual(await report(project), ["db database ready", "theFixture mcp-bridge ready"]);
  const written = project.read(".env") + project.read("codemode-x.config.js");
  ok(written.includes("codex-secret") && !/desktop-secret|"mine"|"other"/.test(written));
  equal(home.read(".codex/config.toml.bak"), codex);
  match(
    home.read(".codex/config.toml"),
    /^model = "x" # Mine\.\n\n# This one stays\.\n\[mcp_servers\.other\]\nurl = .*\n\n\[mcp_servers\.codemode-x\]\n/,
  );
  ok(!home.read(desktop).includes("codemode-x"));
});
