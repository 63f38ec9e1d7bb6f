import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { parse } from "../../../deps/jsonc_parser.ts";
import { spec } from "../../support/api.ts";
import { connect } from "../../support/client.ts";
import { cli, folder, SHOP } from "../../support/project.ts";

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
  equal((await cli(["init"], { cwd: project.dir })).code, 0);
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
    deepEqual((await report(copy)).slice(4), [
      "tools python failed",
      "gitHub mcp-bridge failed",
      "remote mcp-bridge failed",
    ]);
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
