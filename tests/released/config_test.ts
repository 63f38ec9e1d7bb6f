import { deepEqual, equal } from "./support/assert.ts";
import { contains, omits } from "./support/checks.ts";
import { resultOf } from "./support/client.ts";
import { cli, folder, projectWith, report } from "./support/project.ts";
import { utf16 } from "./support/samples.ts";

/** A config that can be told from the others by its one domain's name. */
function config(name) {
  return JSON.stringify({ sdkName: "test", domains: [{ name, adapter: "workspace", source: "space" }] });
}

async function loadedBy(project, options) {
  return (await report(project, options)).json.domains[0].name;
}

Deno.test("the forms of a config file, in the order in which they are looked for", async (t) => {
  const forms = {
    ts: `import { defineConfig } from "codemode-x";
      const note: string = "printed by the config";
      console.log(note);
      export default defineConfig(${config("ts")});`,
    js: `module.exports = ${config("js")};`,
    mjs: `export default ${config("mjs")};`,
    json: utf16(`// A comment.\r\n${config("json").replace("{", '{ "$schema": "./schema.json",\r\n')}`),
  };
  using project = folder();
  for (const [ending, content] of Object.entries(forms)) {
    project.write(`codemode-x.config.${ending}`, content);
  }

  for (const ending of Object.keys(forms)) {
    await t.step(`.${ending}`, async () => equal(await loadedBy(project), ending));
    Deno.removeSync(project.path(`codemode-x.config.${ending}`));
  }
});

Deno.test("where the config is found", async (t) => {
  using project = folder({
    "codemode-x.config.json": config("working"),
    "claude/codemode-x.config.js": `export default ${config("claude")};`,
    "named/codemode-x.config.json": config("inFolder"),
    "named/other.json": config("inFile"),
    "bare/notes.txt": "",
  });
  const env = { CLAUDE_PROJECT_DIR: project.path("claude") };

  await t.step("CLAUDE_PROJECT_DIR comes first, and paths start from the config's folder", async () => {
    equal(await loadedBy(project, { env }), "claude");
    contains(project.list("claude"), "space");
    omits(project.list(), "space");
  });

  await t.step("then the working directory", async () => {
    equal(await loadedBy(project, { env: { CLAUDE_PROJECT_DIR: project.path("bare") } }), "working");
  });

  await t.step("--config, -c or an operand names a file or a folder, and wins", async () => {
    equal(await loadedBy(project, { env, args: ["--config", "named/other.json"] }), "inFile");
    equal(await loadedBy(project, { env, args: ["-c", "named"] }), "inFolder");
    equal(await loadedBy(project, { env, args: ["named/other.json"] }), "inFile");
  });
});

Deno.test(".env is loaded before the config, and variables that are set win", async () => {
  using project = folder({
    "app/.env": '# A comment.\nFROM_FILE="from the file"\nIN_BOTH=file\nDOMAIN_NAME=own\n',
    "app/codemode-x.config.mjs": `console.log("printed by the config");
      export default {
        sdkName: "test",
        domains: [{ name: process.env.DOMAIN_NAME, adapter: "module", source: "tools.mjs" }],
      };`,
    "app/tools.mjs": `export default {
      name: "getValues",
      description: "Get two values.",
      handler: () => [process.env.FROM_FILE, process.env.IN_BOTH],
    };`,
  });
  const args = ["exec", "sdk.own.getValues()", "--config", "app"];
  const { stdout, stderr } = await cli(project, args, { env: { IN_BOTH: "environment" } });
  deepEqual(resultOf(stdout), ["from the file", "environment"]);
  contains(stderr, "printed by the config");
  omits(stdout, "printed by the config");
});

Deno.test("a wrong config exits with 1, naming what is wrong", async (t) => {
  const domain = { name: "files", adapter: "workspace", source: "space" };
  const mistakes = {
    notAKey: { notAKey: 1 },
    notAnOption: { domains: [{ ...domain, options: { notAnOption: 1 } }] },
    adapter: { domains: [{ ...domain, adapter: "no-such-adapter" }] },
    files: { domains: [domain, domain] },
    timeout: { executor: { timeout: "soon" } },
  };
  for (const [word, mistake] of Object.entries(mistakes)) {
    await t.step(word, async () => {
      using project = projectWith(mistake);
      contains((await cli(project, ["test"], { status: 1 })).stderr, word);
    });
  }
});
