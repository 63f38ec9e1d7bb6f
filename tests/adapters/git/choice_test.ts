// Which backend a server uses.
import { existsSync } from "node:fs";
import { delimiter } from "node:path";
import { equal, match, ok } from "../../support/assert.ts";
import { NO_GIT } from "../../support/git.ts";
import { pathOf } from "../../support/programs/find.ts";
import { BACKENDS, gitProject, TOKEN } from "./support.ts";

Deno.test("the fallback is loaded only where git is missing or too old", { ignore: NO_GIT }, async (t) => {
  await using project = gitProject();
  await project.reset();
  function fakeGit(folder, script) {
    project.write(`${folder}/git`, `#!/bin/sh\n${script}\n`);
    Deno.chmodSync(project.path(`${folder}/git`), 0o755);
    return project.path(folder);
  }
  const old = fakeGit("old", "echo git version 2.37.9");
  const recording = fakeGit(
    "recording",
    `{ echo "$@"; export -p; } >> '${project.path("given")}'; exec '${pathOf("git")}' "$@"`,
  );
  const broken = fakeGit("broken", "exit 1");
  const planted = fakeGit("work/repo/bin", `echo > '${project.path("ran")}'; echo git version 2.50.0`);

  /** Gives the log of a server with this PATH. */
  async function useWith(...folders) {
    const env = { ...BACKENDS.program, PATH: folders.join(delimiter), CMX_LOG: "debug" };
    await using cmx = await project.start({ env });
    equal(
      (await cmx.value("await sdk.git.fetch(); return await sdk.git.log()")).commits[0].oid,
      await project.ours("git rev-parse HEAD"),
    );
    return cmx.stderr;
  }

  await t.step(
    "a recent git is used and given no credential, and one that scripts could have written is not run",
    async () => {
      const log = await useWith(planted, old, recording);
      match(log, /git rev-list in /);
      ok(!log.includes("fallback"), log);
      ok(!existsSync(project.path("ran")));
      match(project.read("given"), /^fetch /m);
      ok(!project.read("given").includes(TOKEN));
    },
  );

  await t.step("an old git and a broken one are passed over", async () => {
    const log = await useWith(old, broken);
    match(log, /no git 2\.38 or later on the PATH, so the fallback is used/);
    ok(!log.includes("git rev-list"), log);
  });
});

Deno.test("no import that is written out leads from the git adapter to the fallback's packages", async () => {
  const args = ["info", "--json", import.meta.resolve("../../../adapters/git/mod.ts")];
  const { stdout } = await new Deno.Command(Deno.execPath(), { args }).output();
  const modules = JSON.parse(new TextDecoder().decode(stdout)).modules.map(({ specifier }) => specifier).join(
    "\n",
  );
  match(modules, /program\/runner\.ts/);
  ok(!/\/fallback\/|isomorphic-git/.test(modules), modules);
});
