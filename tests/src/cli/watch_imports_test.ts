// Under --watch, scripts cannot change what the config imports.
import { existsSync } from "node:fs";
import { equal, match, ok } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { CLI, cli, eventually, folder, READWRITE } from "../../support/project.ts";

const DOMAINS = JSON.stringify([
  { name: "files", adapter: "workspace", source: "w", auth: READWRITE },
  { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE },
]);
const configWith = (imports, domains = DOMAINS) =>
  `${imports}\nexport default { sdkName: "t", domains: ${domains} };`;

Deno.test("a config that imports a writable file through another is not watched", async () => {
  using project = folder({
    "codemode-x.config.js": configWith('import "./shared.js";'),
    "shared.js": 'await import("./w/" + "limits.json", { with: { type: "json" } });',
    "w/limits.json": {},
  });
  const { code, stderr } = await cli(["start", "--watch"], { cwd: project.dir });
  equal(code, 1);
  match(stderr, /Cannot watch .*limits\.json, which it imports, through "files"/);
});

Deno.test("a reload is refused if the config has come to import a writable file", async (t) => {
  const planted = 'Deno.writeTextFileSync("ran", "");';
  using project = folder({
    "codemode-x.config.js": configWith('import "./safe.js"; import "node:path";'),
    "safe.js": "",
    "w/planted.js": planted,
    "w/planted.cjs": planted,
    "saved/planted.ts": planted,
    "other/limits.js": "",
    "indirect.js": 'import "./w/planted.js";',
    "awaits.js": 'await import("./w/planted.js");',
    "node_modules/pkg/index.js": 'require("../../w/planted.cjs");',
  });
  Deno.symlinkSync("w/planted.js", project.path("inward.js"));
  Deno.symlinkSync("../other", project.path("w/outward"));
  await using cmx = await connect(project, { args: [...CLI, "start", "--watch"] });

  async function reloadWith(config) {
    const from = cmx.stderr.length;
    project.write("codemode-x.config.js", config);
    await eventually(() => /Reloaded|last good/.test(cmx.stderr.slice(from)), "the edit is seen");
    return cmx.stderr.slice(from);
  }

  for (
    const specifier of [
      "./indirect.js",
      "./awaits.js",
      "./inward.js",
      "./w/outward/limits.js",
      "./saved/planted",
      project.path("w/planted.cjs"),
      "pkg",
    ]
  ) {
    await t.step(specifier.replace(project.dir, ""), async () => {
      const said = await reloadWith(configWith(`import ${JSON.stringify(specifier)};`));
      match(said, /which it imports, through "(files|lib)"[^]*last good/);
      ok(!existsSync(project.path("ran")) && !said.includes("INTERNAL_ERROR"), said);
    });
  }

  await t.step("a new domain that would make an import writable", async () => {
    const config = configWith('import "./other/limits.js";', DOMAINS.replace('"w"', '"other"'));
    match(await reloadWith(config), /which it imports[^]*last good/);
  });

  await t.step("other imports are reloaded", async () => {
    match(await reloadWith(configWith('import "./safe.js"; import "./other/limits.js";')), /Reloaded/);
  });
});

Deno.test("a reload never goes back to what an import held at the start", async (t) => {
  using project = folder({
    "codemode-x.config.js": configWith(
      'import first from "./a.js"; import second from "./b.json" with { type: "json" };',
      '[{ name: "files", adapter: "workspace", source: "w", auth: { scope: first && second.scope } }]',
    ),
    "a.js": "export default true",
    "b.json": READWRITE,
  });
  await using cmx = await connect(project, { args: [...CLI, "start", "--watch"] });
  const WRITE = 'sdk.files.writeFile({ path: "f", content: "" })';

  async function reloadWith(files) {
    const from = cmx.stderr.length;
    for (const [name, content] of Object.entries(files)) project.write(name, content);
    project.write("codemode-x.config.js", `${project.read("codemode-x.config.js")} `);
    await eventually(() => /Reloaded|last good/.test(cmx.stderr.slice(from)), "the edit is seen");
    return cmx.stderr.slice(from);
  }

  await t.step("imported JSON is read at every reload", async () => {
    await reloadWith({ "a.js": "export default true", "b.json": READWRITE });
    await cmx.value(WRITE);
    await reloadWith({ "b.json": { scope: "read" } });
    await cmx.fails(WRITE, "FORBIDDEN");
  });

  for (const text of ["export default {(", "export default await true"]) {
    await t.step(`an import that has become \`${text}\` keeps the last good config`, async () => {
      await reloadWith({ "a.js": "export default true", "b.json": { scope: "read" } });
      match(await reloadWith({ "a.js": text }), /has changed, restart the server[^]*last good/);
      await cmx.fails(WRITE, "FORBIDDEN");
    });
  }
});

Deno.test("an edit that only Deno's cache could answer for is not reloaded, whatever the order of the imports", async () => {
  const config = configWith('import "./awaits.js"; import "./later.js";', "[]");
  using project = folder({ "codemode-x.config.js": config, "awaits.js": "await 0", "later.js": "" });
  await using cmx = await connect(project, { args: [...CLI, "start", "--watch"] });
  project.write("codemode-x.config.js", `${config} `);
  await eventually(() => cmx.stderr.includes("Reloaded"), "it has reloaded");
  project.write("later.js", "// An edit.");
  project.write("codemode-x.config.js", config);
  await eventually(
    () => /later\.js, which has changed[^]*last good/.test(cmx.stderr),
    "it asks for a restart",
  );
});
