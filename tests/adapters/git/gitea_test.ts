import { deepEqual, equal, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { NO_GIT, shell } from "../../support/git.ts";
import { NO_GITEA, startGitea } from "../../support/programs/gitea.ts";
import { READWRITE } from "../../support/project.ts";
import { ADD_AND_COMMIT, BACKENDS } from "./support.ts";

Deno.test("git with a real Gitea", { ignore: NO_GIT || NO_GITEA }, async (t) => {
  await using gitea = await startGitea();
  const domainFor = (name, passwordEnvVar) => ({
    name,
    adapter: "git",
    source: name,
    auth: { ...READWRITE, type: "basic", userEnvVar: "GIT_USER", passwordEnvVar },
    options: { remotes: [`${gitea.url}/${gitea.user}/*`] },
  });
  const domains = [domainFor("git", "GIT_TOKEN"), domainFor("stranger", "WRONG_TOKEN")];
  const secrets = { GIT_USER: gitea.user, GIT_TOKEN: gitea.token, WRONG_TOKEN: "not-the-token" };

  for (const [backend, env] of Object.entries(BACKENDS)) {
    await t.step(`clone, merge, push, prune and be refused (${backend})`, async () => {
      await using cmx = await serve({ domains }, {}, { env: { ...env, ...secrets } });
      await gitea.api("POST", "/user/repos", {
        name: backend,
        private: true,
        auto_init: true,
        readme: "Default",
      });
      const api = (method, path, body) => gitea.api(method, `/repos/${gitea.user}/${backend}${path}`, body);
      const ours = (script) => shell(cmx.project.path("git"), script);
      const url = `${gitea.url}/${gitea.user}/${backend}.git`;
      await api("POST", "/branches", { new_branch_name: "fix" });

      await cmx.fails(`sdk.stranger.clone({ url: "${url}" })`, "UPSTREAM_ERROR", /HTTP 401/);
      await cmx.value(`sdk.git.clone({ url: "${url}" })`);
      await api("POST", "/contents/theirs.txt", { content: btoa("theirs\n") });
      await api("DELETE", "/branches/fix");
      await api("POST", "/branches", { new_branch_name: "fix/login" });
      // Git sends a push of this size in chunks.
      await ours("head -c 2000000 /dev/urandom > large");
      await cmx.value(ADD_AND_COMMIT);
      await cmx.fails("sdk.git.push()", "UPSTREAM_ERROR", /never forced/);
      const { head } = await cmx.value("await sdk.git.pull(); return await sdk.git.push()");
      equal((await api("GET", "/branches/main")).commit.id, head);
      deepEqual((await cmx.value("sdk.git.branches()")).remote, ["origin/fix/login", "origin/main"]);
      equal(
        await ours("ls; git status -s; git fsck --strict --no-dangling 2>&1"),
        "README.md\nlarge\ntheirs.txt",
      );

      await api("POST", "/branch_protections", { rule_name: "main" });
      await ours("echo more > more");
      await cmx.fails(`${ADD_AND_COMMIT}; await sdk.git.push()`, "UPSTREAM_ERROR", /protected branch main/);
      ok(!(await ours("cat .git/config")).includes(gitea.token));
    });
  }
});
