// What scripts cannot change, by any method.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { git, NO_GIT } from "../../support/git.ts";
import { beforeEachStep, CLI, eventually, projectWith, READWRITE } from "../../support/project.ts";
import { workspace } from "./support.ts";

const writing = (path) => `sdk.files.writeFile({ path: ${JSON.stringify(path)}, content: "" })`;

Deno.test("the audit file is closed to a workspace", async (t) => {
  const config = { sdkName: "test", domains: [workspace("files", "w")], audit: "w/via/logs/audit.jsonl" };
  using project = projectWith(config, {
    "w/real/logs/other": "",
    "w/real/logs/audit.jsonl.1": "",
    "w/real/logs/audit-20260101.jsonl.gz": "",
    "w/fake/logs/audit.jsonl": "forged",
  });
  Deno.symlinkSync("real", project.path("w/via"));
  Deno.symlinkSync("real/logs/audit.jsonl", project.path("w/alias"));
  await using cmx = await connect(project, { args: [...CLI, "start", "--watch"] });
  await cmx.value(`await sdk.files.copy({ from: "fake/logs", to: "logs" });
    await sdk.files.createArchive({ path: "x.zip", sources: ["logs"] })`);

  for (
    const call of [
      'writeFile({ path: "real/logs/audit.jsonl", content: "" })',
      'appendFile({ path: "via/logs/audit.jsonl", content: "x" })',
      'writeBytes({ path: "alias", content: "" })',
      'remove({ path: "real/logs", recursive: true })',
      'remove({ path: "via" })',
      'remove({ path: "real/logs/audit-20260101.jsonl.gz" })',
      'remove({ path: "real/logs/audit.jsonl.1" })',
      'move({ from: "real", to: "elsewhere" })',
      'move({ from: "fake", to: "via", overwrite: true })',
      'copy({ from: "fake", to: "real", overwrite: true })',
      'extractArchive({ path: "x.zip", to: "via", overwrite: true })',
    ]
  ) {
    await t.step(call, () => cmx.fails(`sdk.files.${call}`, "FORBIDDEN"));
  }

  await t.step("a replace passes it over", async () => {
    equal((await cmx.value('sdk.files.replace({ pattern: "outcome", replacement: "" })')).total, 0);
  });

  await t.step("the files beside it stay open", () => cmx.value(writing("via/logs/other")));

  await t.step("a run from before a reload can neither make the new file nor block its folder", async () => {
    const running = cmx.value(`await ${writing("begun")};
      while (!await sdk.files.stat({ path: "go" })) await new Promise((resolve) => setTimeout(resolve, 20));
      return Promise.all([${writing("next/audit.jsonl")}, ${
      writing("next")
    }].map((call) => call.catch(({ code }) => code)))`);
    await eventually(
      () => [...Deno.readDirSync(project.path("w"))].some(({ name }) => name === "begun"),
      "it runs",
    );
    project.write("codemode-x.config.json", { ...config, audit: "w/next/audit.jsonl" });
    await eventually(() => cmx.stderr.includes("Reloaded"), "it has reloaded");
    project.write("w/go", "");
    deepEqual(await running, ["FORBIDDEN", "FORBIDDEN"]);
    await cmx.fails(writing("real/logs/audit.jsonl"), "FORBIDDEN");
  });
});

Deno.test("hooks that are set after the start are closed", { ignore: NO_GIT }, async (t) => {
  const domains = [workspace("files", "w"), { name: "git", adapter: "git", source: "w", auth: READWRITE }];
  using project = projectWith({ domains }, { "w/a": "" });
  const repository = project.path("w");
  await git(repository, "init");
  const plain = project.read("w/.git/config");
  await using cmx = await connect(project, { env: { XDG_CONFIG_HOME: project.path("xdg") } });
  beforeEachStep(t, async () => {
    project.write("w/.git/config", plain);
    project.empty("xdg");
    project.empty("w", [".git"]);
    await cmx.value(writing("h/pre-commit"));
  });

  for (
    const settings of [
      "[core]\n\thooksPath = h\n",
      "[core]\nhooksPath = other\nhooksPath = h\n",
      "[CORE] HOOKSPATH=./h/ ; a comment\r\n",
      '[core]\nhooksPath = "./"\\\nh # "x\n',
      '[alias]\nx = "a \\\n[user]"\n[core]\nbare\nbare = false\nhooksPath = h/_\n',
    ]
  ) {
    await t.step(JSON.stringify(settings), async () => {
      project.write("w/.git/config", plain + settings);
      match(await git(repository, "config core.hooksPath"), /^(\.\/)?h(\/_?)?$/);
      await cmx.fails(writing("h/pre-commit"), "FORBIDDEN");
    });
  }

  await t.step("in the user's own settings", async () => {
    project.write("xdg/git/config", "[core]\nhooksPath = h\n");
    await cmx.fails(writing("h/pre-commit"), "FORBIDDEN");
  });

  await t.step("in a file that an included file includes, on another branch", async () => {
    await git(repository, "config include.path ../first");
    project.write("w/first", '[includeIf "onbranch:other"]\npath = sub/second\n');
    project.write("w/sub/second", "[core]\nhooksPath = h\n");
    await cmx.fails(writing("h/pre-commit"), "FORBIDDEN");
  });

  await t.step("an included file cannot be made", async () => {
    await git(repository, "config include.path ../.gitconfig");
    await cmx.fails(writing(".gitconfig"), "FORBIDDEN");
  });

  await t.step("nor can the script that a hook links to be changed", async () => {
    project.empty("w/.git/hooks");
    Deno.symlinkSync("../../h/pre-commit", project.path("w/.git/hooks/pre-commit"));
    await cmx.fails(writing("h/pre-commit"), "FORBIDDEN");
    project.empty("w/.git/hooks");
  });

  await t.step("a replace passes them over", async () => {
    project.write("w/h/pre-commit", "npm test");
    equal((await cmx.value('sdk.files.grep({ pattern: "npm" })')).length, 1);
    await git(repository, "config core.hooksPath h");
    equal((await cmx.value('sdk.files.replace({ pattern: "npm", replacement: "rm" })')).total, 0);
  });
});
