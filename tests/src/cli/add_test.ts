import { withEntry } from "../../../src/cli/init/config_edit.ts";
import { spec } from "../../support/api.ts";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { beforeEachStep, CLI, cli, folder, NO_PYTHON, SHOP } from "../../support/project.ts";
import { FIXTURE_SERVER } from "../../support/sources.ts";
import { atTerminal } from "./terminal.ts";

const CONFIG =
  `// Mine.\r\nexport default {\r\n\tsdkName: 'shop', // Its name.\r\n\tdomains: [\r\n\t\t{ name: 'db', adapter: 'database', source: 'shop.db' } // The first.\r\n\t],\r\n};\r\n`;
const SECURED = spec({ "/things": { get: { operationId: "listThings" } } }, {
  servers: [{ url: "https://elsewhere.invalid/v2" }],
  security: [{ key: [] }],
  components: { securitySchemes: { key: { type: "apiKey", in: "header", name: "X-Key" } } },
});

function listen(routes) {
  const seen = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, ({ url, method }) => {
    const route = `${method} ${new URL(url).pathname}`;
    seen.push(route);
    return routes[route]?.() ?? new Response("Not here", { status: 404 });
  });
  return Object.assign(server, { seen, url: `http://127.0.0.1:${server.addr.port}` });
}

const FILES = {
  "codemode-x.config.js": CONFIG,
  "shop.db": SHOP,
  "data/other": SHOP,
  "my notes/a.md": "# A",
  "api.graphql": "type Query { me: String }",
  "app.js": `const app = require("express")(); app.get("/a", () => {}); app.listen(4100);`,
  "broken.json": '{ "openapi": "3.0.0", ',
  "notes.txt": "",
};

Deno.test("add", async (t) => {
  using projects = new DisposableStack();
  let project;
  beforeEachStep(t, () => {
    project = projects.use(folder(FILES));
  });
  const add = (...args) => cli(["add", ...args], { cwd: project.dir });
  const config = () => project.read("codemode-x.config.js");

  await t.step("works out the adapter of a file, and keeps every byte of the config", async () => {
    const sources = {
      "data/other": "database",
      "my notes": "markdown",
      "api.graphql": "graphql",
      "app.js": "express",
    };
    for (const [source, adapter] of Object.entries(sources)) {
      match((await add(source)).stdout, new RegExp(`the ${adapter} adapter[^]*✓`));
    }
    ok(
      config().startsWith(CONFIG.split("\r\n\t],")[0].replace("} //", "}, //")) && !/[^\r]\n/.test(config()),
    );
    match(config(), /name: "db2"/);
    match((await add("my notes")).stdout, /That is sdk\.docs already/);
  });

  await t.step(
    "finds a spec from an API's address, with GETs alone, and says what auth it needs",
    async () => {
      await using server = listen({ "GET /v3/api-docs": () => Response.json(SECURED) });
      const { stdout } = await add(server.url, "--name", "things");
      match(stdout, /add auth: \{ type: "header", key: "X-Key", envVar: "THINGS_KEY" \}/);
      ok(
        config().includes(`source: "${server.url}/v3/api-docs"`) &&
          config().includes(`baseUrl: "${server.url}/v2"`),
        config(),
      );
      deepEqual(server.seen.filter((route) => !route.startsWith("GET")), []);
    },
  );

  await t.step("takes a command, and keeps its private values out of the config", async () => {
    const { command, args, env } = FIXTURE_SERVER;
    const variables = Object.entries({ ...env, API_KEY: "hunter2-hunter2" }).map((pair) => pair.join("="));
    const { stdout, stderr } = await add("--name", "tools", "--", ...variables, command, ...args);
    match(stdout + stderr, /the mcp-bridge adapter[^]*✓ sdk\.tools/);
    ok(
      !(config() + stdout).includes("hunter2") &&
        project.read(".env").includes("MCP_TOOLS_API_KEY='hunter2-hunter2'"),
    );
  });

  await t.step("adds a server that wants a sign-in or a token, and says how to give it", async () => {
    const refuse = (challenge) => () =>
      new Response(null, { status: 401, headers: { "www-authenticate": challenge } });
    await using server = listen({
      "POST /mcp": refuse('Bearer resource_metadata="/x"'),
      "POST /graphql": refuse("Bearer"),
    });
    match((await add(`${server.url}/mcp`, "--name", "hosted")).stdout, /Sign in:\n.* login hosted\n$/);
    match(
      (await add(`${server.url}/graphql`, "--name", "gh")).stdout,
      /Fill these in, in \.env:\n +GH_TOKEN/,
    );
  });

  await t.step("changes nothing for a source that does not load, or is unknown", async () => {
    await using server = listen({});
    project.write(".env", "MINE=1\n");
    const before = [config(), project.read(".env")];
    const refusals = [
      [["broken.json"], /Cannot parse[^]*Nothing was written/],
      [["notes.txt"], /Cannot tell what/],
      [["no-such-thing"], /Cannot find a file, a folder or a program/],
      [[server.url], /Found no OpenAPI spec/],
      [["postgres://me:hunter3-hunter3@127.0.0.1:9/x"], /^(?![^]*hunter3)[^]*Nothing was written/],
      [["app.js", "--name", "db"], /already/],
    ];
    for (const [args, message] of refusals) {
      const { code, stderr } = await add(...args);
      equal(code, 1);
      match(stderr, message);
    }
    deepEqual([config(), project.read(".env")], before);
  });
});

Deno.test("add edits JSON with comments, and makes a config where there is none", async () => {
  using project = folder({
    "a/codemode-x.config.json": '{ "sdkName": "a", /* Mine. */ "domains": [] }',
    "b/shop.db": SHOP,
  });
  await cli(["add", "b/shop.db", "--config", "a"], { cwd: project.dir });
  match(project.read("a/codemode-x.config.json"), /Mine\.[^]*"source": "\.\.\/b\/shop\.db"/);
  match((await cli(["add", "shop.db"], { cwd: project.path("b") })).stdout, / init\n$/);
  match(
    (await cli(["exec", "(await sdk.db.queryUsers()).length"], { cwd: project.path("b") })).stdout,
    /^3$/m,
  );
});

Deno.test("the list of domains is found however the config is written", () => {
  const forms = [
    "module.exports = { domains: [] }",
    "const domains = [a,] as const; export default defineConfig({ domains })",
    "const config = { x: { domains: [0] }, 'domains': [...more /* ] */] } satisfies Config\nexport default config",
  ];
  deepEqual(forms.map((form) => withEntry(form, ["b,"]).replace(/\s/g, "").match(/\[[^[]*b,\]/)[0]), [
    "[b,]",
    "[a,b,]",
    "[...more,/*]*/b,]",
  ]);
  equal(withEntry("export default { domains: all.filter(Boolean) }", ["b,"]), undefined);
});

Deno.test(
  "add on a terminal asks where the API runs, and before it writes",
  { ignore: NO_PYTHON },
  async () => {
    using project = folder({ "api.graphql": "type Query { me: String }" });
    const add = (last) =>
      atTerminal([Deno.execPath(), ...CLI, "add", "api.graphql"], {
        cwd: project.dir,
        answers: [["Where does", "http://127.0.0.1:9/graphql\r"], ["Add it to", last]],
      });
    match((await add("n")).output, /nothing was written/);
    equal((await add("y")).code, 0);
    match(project.read("codemode-x.config.js"), /baseUrl: "http:\/\/127\.0\.0\.1:9\/graphql"/);
  },
);
