// What a call leaves as it was must not be published by the next `add` or `push` without a word.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { NO_PERMISSIONS, OBEYS_PERMISSIONS } from "../../support/programs/permissions.ts";
import { beforeEachStep } from "../../support/project.ts";
import { COMMIT, gitProject, testEachBackend } from "./support.ts";

const ADD_ALL = 'sdk.git.add({ paths: ["."] })';

testEachBackend("what git leaves behind", async (t, { env, isFallback }) => {
  await using project = gitProject();
  await using cmx = await project.start({ env, ...OBEYS_PERMISSIONS });
  const { ours, publish } = project;
  beforeEachStep(t, project.reset);

  await t.step(
    "a submodule that a pull does not update is named, and is not staged by a folder",
    async () => {
      await ours(
        "git init -q sub; for n in 1 2 3; do git -C sub commit -q --allow-empty -m $n; git -C sub tag v$n; done",
      );
      await ours("git -C sub checkout -q v1");
      for (const version of [1, 2, 3]) {
        const oid = await ours(`git -C sub rev-parse v${version}`);
        await publish(`mkdir -p sub; git update-index --add --cacheinfo 160000,${oid},sub`);
        match(
          (await cmx.noted("sdk.git.pull()")).note,
          version === 1 ? /^$/ : /submodule sub are not updated/,
        );
      }
      deepEqual((await cmx.value("sdk.git.status()")).unstaged, [{ path: "sub", change: "modified" }]);
      const { value, note } = await cmx.noted(ADD_ALL);
      deepEqual([value, await ours("git status -s")], [[], " M sub"]);
      match(note, /Left out the submodule sub/);
      const named = 'sdk.git.add({ paths: ["sub"] })';
      if (isFallback) return await cmx.fails(named, "UNAVAILABLE", /needs the git program/);
      deepEqual(await cmx.value(named), [{ path: "sub", change: "modified" }]);
    },
  );

  for (const method of ["fetch", "pull"]) {
    await t.step(`a ${method} says that the remote has dropped a commit that the branch has`, async () => {
      await publish("echo secret > leaked");
      equal((await cmx.noted("sdk.git.pull()")).note, "");
      await ours("git -C ../host/shop.git update-ref refs/heads/main main~1");
      match((await cmx.noted(`sdk.git.${method}()`)).note, /origin\/main was force-pushed/);
    });
  }

  await t.step("a rewrite of commits that the branch never had needs no note", async () => {
    await publish("echo b > b");
    await cmx.value("sdk.git.fetch()");
    await ours("git -C ../host/shop.git update-ref refs/heads/main main~1");
    equal((await cmx.noted("sdk.git.pull()")).note, "");
  });

  await t.step("a push says that it sent no tag, where git would have", async () => {
    await ours("git config push.followTags true; git tag -a v1 -m One");
    match((await cmx.noted("sdk.git.push()")).note, /No tag was pushed/);
  });

  await t.step("a file that a pull cannot delete is not passed over in silence", async () => {
    await publish("mkdir kept; echo x > kept/x");
    await cmx.value("sdk.git.pull()");
    await publish("rm kept/x");
    await ours("chmod 555 kept");
    const { text } = await cmx.execute("sdk.git.pull()").finally(() => ours("chmod 755 kept"));
    match(text, isFallback ? /Permission denied/ : /Could not delete kept\/x/);
  });

  await t.step("a folder that cannot be read is named, and its files do not count as deleted", async () => {
    await ours(`mkdir closed; echo x > closed/x; ${COMMIT}; echo n > n; chmod 0 closed`);
    const script = `[(await sdk.git.status()).unstaged, await ${ADD_ALL}]`;
    const { value, note } = await cmx.noted(script).finally(() => ours("chmod 755 closed"));
    deepEqual(value, [[], [{ path: "n", change: "added" }]]);
    match(note, /status: Left out closed[^]*add: Left out closed/);
  });

  await t.step("add does not list a file that has only other line endings", async () => {
    await ours("git config core.autocrlf true; printf 'a\\r\\n' > a.txt");
    deepEqual([await cmx.value(ADD_ALL), await ours("git diff --cached")], [[], ""]);
  });

  await t.step("an empty path does not remove every file", async () => {
    await cmx.fails('sdk.git.remove({ paths: [""] })', "INVALID_ARGUMENTS", /empty/);
  });

  await t.step("a commit ends the user's squash, and keeps the lines of its message apart", async () => {
    await ours("echo b > b; git add b; echo old > .git/SQUASH_MSG");
    await cmx.value('sdk.git.commit({ message: "One\\r\\n\\r\\ntwo\\rthree" })');
    equal(await ours("find .git -name SQUASH_MSG; git log -1 --format=%B"), "One\n\ntwo\nthree");
  });

  await t.step("a commit in another encoding is read as git reads it", async () => {
    await ours(`printf 'caf\\351' | GIT_AUTHOR_NAME=$(printf 'Jos\\351') \\
      git -c i18n.commitEncoding=ISO-8859-1 commit -q --allow-empty -F -`);
    const { author, message } = await cmx.value("sdk.git.show()");
    deepEqual([author, message], ["José <t@example.com>", "café"]);
    await ours("git -c i18n.commitEncoding=no-such-encoding commit -q --allow-empty -m plain");
    equal((await cmx.value("sdk.git.log()")).commits[0].message, "plain");
  });

  await t.step("checkout leaves a tag's commit, and says how to work from one", async () => {
    await ours("git checkout -q --detach; git commit -q --allow-empty -m tagged; git tag v1");
    await cmx.value('sdk.git.checkout({ ref: "main" })');
    await cmx.fails('sdk.git.checkout({ ref: "v1" })', "INVALID_ARGUMENTS", /from: "v1"/);
  });

  await t.step("two files that are hard links are not taken for edited in a checkout", async () => {
    await ours(`echo a > b; ${COMMIT}; git checkout -qb other; echo 1 > a.txt; echo 2 > b; ${COMMIT}
      git checkout -q main; ln -f a.txt b`);
    await cmx.value('sdk.git.checkout({ ref: "other" })');
    equal(await ours("cat a.txt b; git status -s"), "1\n2");
  });

  await t.step("staging beside the user's own git loses neither's files", async () => {
    await ours("for n in $(seq 15); do echo $n > mine$n; echo $n > theirs$n; done");
    await Promise.all([
      ours("for n in $(seq 15); do until git add theirs$n 2>/dev/null; do :; done; sleep 0.01; done"),
      cmx.value(
        `for (let n = 1; n <= 15;) await sdk.git.add({ paths: ["mine" + n] }).then(() => n++, () => {})`,
      ),
    ]);
    equal(await ours("git ls-files --others; find .git -name '*.lock'"), "");
  });
}, { ignore: NO_PERMISSIONS });
