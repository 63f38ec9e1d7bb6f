// A repository names a program in every place that git has one. Each of them only writes its own name to a file.
import { existsSync } from "node:fs";
import { deepEqual, equal } from "../../support/assert.ts";
import { git, NO_GIT, tryShell } from "../../support/git.ts";
import { BACKENDS, COMMIT, gitProject, TOKEN } from "./support.ts";

const HOOKS = [
  "pre-commit",
  "prepare-commit-msg",
  "commit-msg",
  "post-commit",
  "pre-merge-commit",
  "post-merge",
  "post-checkout",
  "pre-push",
  "post-index-change",
  "reference-transaction",
];

/** Plain git runs each of these in the commands of `PLAIN_COMMANDS`. */
const PROVEN_KEYS = [
  "core.fsmonitor",
  "core.editor",
  "core.askPass",
  "core.sshCommand",
  "core.gitProxy",
  "core.alternateRefsCommand",
  "credential.helper",
  "diff.external",
  "diff.command.command",
  "diff.text.textconv",
  "filter.simple.clean",
  "filter.simple.smudge",
  "filter.long.process",
  "filter.a=b.c.clean",
  "merge.custom.driver",
  "gpg.program",
  "remote.local.uploadpack",
  "remote.local.receivepack",
  "trailer.ticket.command",
];

/** These need a terminal, another command or a later git. */
const OTHER_KEYS = [
  "core.pager",
  "pager.status",
  "pager.diff-files",
  "pager.rev-list",
  "sequence.editor",
  "interactive.diffFilter",
  "gpg.ssh.program",
  "gpg.ssh.defaultKeyCommand",
  "gpg.x509.program",
  "difftool.tool.cmd",
  "mergetool.tool.cmd",
  "remote.origin.uploadpack",
  "remote.origin.receivepack",
  "uploadpack.packObjectsHook",
  "gc.recentObjectsHook",
  "hook.named.command",
  "alias.switch",
  "alias.merge-tree",
  "submodule.lib.update",
];

const SWITCHES = {
  "commit.gpgSign": "true",
  "push.gpgSign": "if-asked",
  "log.showSignature": "true",
  "merge.verifySignatures": "true",
  "merge.renormalize": "true",
  "merge.autoStash": "true",
  "branch.main.mergeOptions": "--no-ff --gpg-sign --edit",
  "hook.named.event": "reference-transaction",
  "status.submoduleSummary": "true",
  "diff.submodule": "diff",
  "submodule.recurse": "true",
  "submodule.lib.ignore": "none",
  "protocol.allow": "always",
  "gc.auto": "1",
  "gc.autoDetach": "false",
  "remote.local.url": "../theirs",
  "remote.ssh.url": "ssh://127.0.0.1/shop.git",
  "remote.daemon.url": "git://127.0.0.1/shop.git",
};

const ATTRIBUTES = `*.simple filter=simple
*.long filter=long
*.odd filter=a=b.c
*.branch filter=branch
*.text diff=text
*.command diff=command
*.merged merge=custom
`;

const PLAIN_COMMANDS =
  `set +e; quiet="-c core.fsmonitor=false -c filter.long.process= -c commit.gpgSign=false"
  echo 3 | tee -a a.simple a.long a.odd a.text a.command a.txt
  for ending in long odd text command txt; do git diff -- a.$ending; done
  git diff --no-ext-diff -- a.text; touch lib/a.simple; git status -- lib
  git status; git $quiet add -A; git $quiet commit --allow-empty; git $quiet commit -m x --allow-empty
  git $quiet commit -S -m signed --allow-empty; git interpret-trailers --trailer ticket=1 < /dev/null
  rm a.simple; git $quiet checkout -- a.simple; git $quiet checkout -f side; git hash-object a.branch
  git $quiet checkout -fb plain main
  git $quiet merge --no-verify-signatures --no-edit --no-ff empty
  git $quiet merge --no-verify-signatures --no-edit origin/conflicting
  for remote in local ssh daemon; do git fetch --no-recurse-submodules $remote; done
  git push --no-recurse-submodules local plain; git ls-remote origin
  header="http.extraHeader=Authorization: Bearer ${TOKEN}"
  git -c "$header" push --no-recurse-submodules origin plain
  git -C ../theirs commit --allow-empty -m new; git -C ../theirs push origin HEAD
  git -c "$header" fetch --no-recurse-submodules origin`;

Deno.test("git runs no program that a repository names", { ignore: NO_GIT }, async () => {
  await using project = gitProject();
  await using cmx = await project.start({ env: BACKENDS.program });
  const { ours, publish } = project;
  const repository = project.path("work/repo");
  const ran = () =>
    existsSync(project.path("ran")) ? [...new Set(project.read("ran").trim().split("\n"))].sort() : [];
  function program(name, path = `work/repo/.git/programs/${name}`) {
    // A hook must succeed for the next one to be run. Any other program ends its command by failing.
    const succeeds = HOOKS.includes(name) || name.startsWith("hook.");
    project.write(
      path,
      `#!/bin/sh\necho '${name}' >> '${project.path("ran")}'\nexit ${succeeds ? 0 : 1}\n`,
    );
    Deno.chmodSync(project.path(path), 0o755);
    return `.git/programs/${name}`;
  }

  await project.reset();
  project.write("work/theirs/.gitattributes", ATTRIBUTES);
  await publish("for ending in simple long odd branch text command merged; do seq 9 > a.$ending; done");
  await publish("git checkout -qb conflicting; seq 0 9 > a.merged");
  await ours(
    `git pull -q ../theirs main; git -c protocol.file.allow=always submodule -q add "$PWD/../theirs" lib
    seq 10 > a.merged; ${COMMIT}; git branch side; git init -q --bare ../alternate; mkdir -p .git/objects/info
    git branch empty $(git commit-tree -p HEAD -m empty HEAD^{tree})
    echo ../../../alternate/objects > .git/objects/info/alternates`,
  );
  await publish("git checkout -q main; echo b > b.text");
  for (const name of HOOKS) {
    program(name, `work/repo/.git/hooks/${name}`);
    program(name, `work/repo/.git/other-hooks/${name}`);
  }
  program("pre-auto-gc", "work/repo/.git/hooks/pre-auto-gc");
  const settings = [...PROVEN_KEYS, ...OTHER_KEYS].map((key) => {
    const prefix = /^(alias|credential|submodule)\./.test(key) ? "!" : "";
    return [key, prefix + program(key)];
  });
  for (const [key, value] of [...settings, ...Object.entries(SWITCHES)]) {
    await git(repository, ["config", key, value]);
  }
  // One filter is defined only on one branch, and another only in the submodule.
  program("submodule-filter", "work/repo/lib/filter");
  await ours(`git config -f .git/on-side filter.branch.clean ${program("branch-filter")}
    git config includeIf.onbranch:side.path on-side; git -C lib config filter.simple.clean ./filter
    touch -t 200101010000 a.* lib/a.*; echo 2 | tee -a a.text a.command a.txt > /dev/null`);

  async function callEveryMethod(round) {
    project.write(`work/repo/${round}.text`, "new\n");
    await cmx.value(`const { git } = sdk;
      await git.init();
      await git.status();
      for (const path of ["a.text", "a.command", "a.txt", "lib"]) await git.diff({ path });
      await git.add({ paths: ["a.text", "a.command", "a.txt", "${round}.text", "lib"] });
      await git.diff({ staged: true });
      await git.commit({ message: "Ours" });
      await git.remove({ paths: ["${round}.text"] });
      await git.commit({ message: "Removed" });
      await git.diff({ from: "side", to: "HEAD" });
      await git.log({ path: "a.text" });
      await git.show({ path: "a.simple" });
      await git.branch({ name: "${round}" });
      await git.branches();
      await git.checkout({ ref: "side" });
      await git.status();
      await git.checkout({ ref: "main" });
      await git.fetch();
      await git.pull();
      await git.push();`);
    await ours("touch -t 200201010000 a.simple");
    await cmx.fails("sdk.git.diff()", "FORBIDDEN", /has a filter/);
    await cmx.fails('sdk.git.pull({ branch: "conflicting" })', "UPSTREAM_ERROR", /conflict in a\.merged/);
    for (const remote of ["local", "ssh", "daemon"]) {
      await cmx.fails(`sdk.git.fetch({ remote: "${remote}" })`, "FORBIDDEN");
    }
    deepEqual(ran(), []);
  }
  await callEveryMethod("first");
  await ours("git config core.hooksPath .git/other-hooks");
  await callEveryMethod("second");
  equal(await ours("git -C ../host/shop.git rev-parse main"), await ours("git rev-parse main"));

  await tryShell(repository, PLAIN_COMMANDS, { GIT_TERMINAL_PROMPT: "0" });
  const expected = [...HOOKS, ...PROVEN_KEYS, "branch-filter", "submodule-filter"];
  deepEqual(expected.filter((name) => !ran().includes(name)), [], "plain git should have run these");
});
