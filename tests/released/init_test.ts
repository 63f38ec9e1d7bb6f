import { api } from "./support/api.ts";
import { deepEqual, equal } from "./support/assert.ts";
import { contains, omits } from "./support/checks.ts";
import { connect } from "./support/client.ts";
import { cli, folder, report } from "./support/project.ts";
import { SHOP, THINGS } from "./support/samples.ts";

const configIn = (project) => project.list().find((name) => name.startsWith("codemode-x.config."));

Deno.test("init", async (t) => {
  await using server = api();
  const other = { command: "./other-server", env: { API_TOKEN: "a-secret-value" } };
  using project = folder({
    "data/shop.db": SHOP,
    "docs/guide.md": "# Refunds\nWithin a month.\n",
    "openapi.json": { ...THINGS, servers: [{ url: server.url }] },
    "app.js": `const express = require("express");
      require("node:fs").writeFileSync("ran", "");
      const app = express();
      app.get("/users", (req, res) => res.json([]));
      app.listen(process.env.PORT);`,
    "stats.py": 'open("ran", "w")\ndef get_mean(values: list[float]) -> float:\n    return 0\n',
    ".mcp.json": { mcpServers: { other } },
  });
  const servers = () => JSON.parse(project.read(".mcp.json")).mcpServers;
  await cli(project, ["init", "--yes"]);

  await t.step("--yes adds the sources that only need reading, and runs nothing", async () => {
    const adapters = (await report(project)).json.domains.map(({ adapter }) => adapter);
    contains(adapters, "database", "markdown", "openapi", "express");
    omits(adapters, "python", "mcp-bridge");
    omits(project.list(), "ran");
  });

  await t.step("other servers keep their entries, and their secrets stay out of the config", () => {
    deepEqual(servers().other, other);
    omits(project.read(configIn(project)), "a-secret-value");
  });

  await t.step("the entry in .mcp.json starts the server from any folder, read-only", async () => {
    using elsewhere = folder();
    const { command, args } = servers()["codemode-x"];
    await using cmx = await connect(elsewhere, { command, args });
    const [, domain] = /sdk\.(\w+)\.queryUsers/.exec(await cmx.search("queryUsers"));
    equal(await cmx.value(`(await sdk.${domain}.queryUsers()).length`), 3);
    await cmx.fails(`sdk.${domain}.deleteUsers({ id: 1 })`, "FORBIDDEN");
  });

  await t.step("-y keeps an existing config and entry", async () => {
    const edited = `${project.read(configIn(project))}\n// Mine.\n`;
    project.write(configIn(project), edited);
    project.write(".mcp.json", { mcpServers: { "codemode-x": { command: "./mine" } } });
    await cli(project, ["init", "-y"]);
    equal(project.read(configIn(project)), edited);
    deepEqual(servers(), { "codemode-x": { command: "./mine" } });
  });
});

Deno.test("init with no terminal asks nothing, and writes where --config says", async () => {
  using project = folder({ "sub/shop.db": SHOP });
  await cli(project, ["init", "--config", "sub/mine.json"]);
  equal(JSON.parse(project.read("sub/mine.json")).domains[0].adapter, "database");
  contains(project.list("sub"), ".mcp.json");
});
