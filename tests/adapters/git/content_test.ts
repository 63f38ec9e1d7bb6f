// What may change a file's bytes on the way in or out: filters, and the user's own settings.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { missing } from "../../support/programs/find.ts";
import { beforeEachStep } from "../../support/project.ts";
import { ADD_AND_COMMIT, COMMIT, gitProject, testEachBackend } from "./support.ts";

/** Like git-crypt, this filter stores other bytes than those in the working tree. */
const CIPHER =
  "git config filter.cipher.clean 'tr a-z n-za-m'; git config filter.cipher.smudge 'tr a-z n-za-m'";
const SECRET = `${CIPHER}; echo '*.key filter=cipher' > .gitattributes; echo hello > a.key; ${COMMIT}`;
const POINTER = "echo '*.bin filter=lfs -text' > .gitattributes; echo 'oid sha256:0' > a.bin";

const NO_FILTERS = missing("git-lfs", "git-crypt");

testEachBackend("git and the content of files", async (t, { env, isFallback }) => {
  await using project = gitProject();
  const user = {
    GIT_CONFIG_GLOBAL: project.path("work/gitconfig"),
    XDG_CONFIG_HOME: project.path("work/xdg"),
  };
  await using cmx = await project.start({ env: { ...env, ...user } });
  const { ours, publish } = project;
  beforeEachStep(t, project.reset);

  await t.step("a checkout leaves no ciphertext in place of a file", async () => {
    await ours(`${SECRET}; git checkout -qb other; echo world > a.key; ${COMMIT}; git checkout -q main`);
    await cmx.fails('sdk.git.checkout({ ref: "other" })', "FORBIDDEN", /a\.key has a filter/);
    equal(await ours("cat a.key; git branch --show-current; git status -s"), "hello\nmain");
  });

  await t.step("a filter that only an untracked file asks for counts too", async () => {
    await publish("mkdir keys; echo uryyb > keys/a.key; echo '*.md text' > .gitattributes");
    await ours(`${CIPHER}; mkdir keys; echo '*.key filter=cipher' > keys/.gitattributes`);
    await cmx.fails("sdk.git.pull()", "FORBIDDEN", /keys\/a\.key has a filter/);
    equal(await ours("ls keys"), "");
  });

  await t.step("a secret is not committed in clear, even once its attributes are deleted", async () => {
    await ours(`${SECRET}; echo changed > a.key`);
    await cmx.fails(ADD_AND_COMMIT, "FORBIDDEN", /a\.key has a filter/);
    await ours("rm .gitattributes");
    await cmx.fails(ADD_AND_COMMIT, "FORBIDDEN", /a\.key has a filter/);
    equal(await ours("git show :a.key"), "uryyb");
  });

  await t.step("other files can be committed and switched beside a filtered one", async () => {
    await ours(`${SECRET}; git branch before; touch -t 200101010000 a.key; echo n > n`);
    await cmx.value(`await sdk.git.add({ paths: ["n"] }); await sdk.git.commit({ message: "Ours" });
      await sdk.git.checkout({ ref: "before" })`);
    equal(await ours("cat a.key; git show main:a.key main:n; git status -s"), "hello\nuryyb\nn");
  });

  await t.step("reads say that a filtered file cannot be judged", async () => {
    await ours(`${SECRET}; touch -t 200101010000 a.key`);
    match((await cmx.noted("sdk.git.status()")).note, /a\.key may be unchanged/);
    match((await cmx.noted('sdk.git.show({ path: "a.key" })')).note, /pointer or ciphertext/);
    await cmx.fails("sdk.git.diff()", "FORBIDDEN", /a\.key has a filter/);
  });

  await t.step("neither a pull nor a clone leaves a pointer in place of a large file", async () => {
    await publish(POINTER);
    await cmx.fails("sdk.git.pull()", "FORBIDDEN", /a\.bin has a filter/);
    equal(await ours("ls; git status -s"), "a.txt");
    project.empty("work/repo");
    await cmx.fails(`sdk.git.clone({ url: "${project.url}" })`, "FORBIDDEN", /a\.bin has a filter/);
    equal(await ours("ls -A"), "");
  });

  if (!NO_FILTERS) {
    await t.step("an LFS pointer is not pushed without its large file, wherever that is stored", async () => {
      await ours(
        `git lfs install --local --skip-repo; git config lfs.storage ../../store; git lfs track '*.bin'
        echo large > a.bin; ${COMMIT}; touch -t 200101010000 a.bin`,
      );
      const refusal = isFallback ? ["UNAVAILABLE", /lfs/] : ["FORBIDDEN", /a\.bin has a filter/];
      await cmx.fails("sdk.git.push()", ...refusal);
      await cmx.fails('sdk.git.remove({ paths: ["a.bin"] })', ...refusal);
      await ours(`rm a.bin .gitattributes; ${COMMIT}`);
      await cmx.fails("sdk.git.push()", ...refusal);
      deepEqual(project.host.seen, []);
      if (isFallback) {
        return;
      }
      await ours(`git update-ref refs/remotes/origin/main HEAD; echo n > n; ${COMMIT}`);
      await cmx.value("sdk.git.push()");
    });
  }

  if (!NO_FILTERS && !isFallback) {
    await t.step("git-crypt's files are not added in clear, and are pushed as ciphertext", async () => {
      await ours(
        `git-crypt init; echo '*.key filter=git-crypt' > .gitattributes; echo hello > a.key; ${COMMIT}
        echo hello > b.key`,
      );
      await cmx.fails(ADD_AND_COMMIT, "FORBIDDEN", /b\.key has a filter/);
      await cmx.value("sdk.git.push()");
      match(await ours("git -C ../host/shop.git show main:a.key"), /^\0GITCRYPT/);
    });
  }

  await t.step("a commit does not lift a filter", async () => {
    await ours(`${SECRET}; printf '[attr]hide filter=cipher\\na.key -filter\\n' > .gitattributes
      printf '*.key hide\\nkeys/* filter=cipher\\n' >> .gitattributes; ${COMMIT}`);
    const head = await ours("git rev-parse HEAD");
    const commit = 'sdk.git.commit({ message: "Ours" })';
    for (
      const change of [
        "rm .gitattributes",
        "git show HEAD:.gitattributes | grep -v ^keys > .gitattributes",
        "git show HEAD:.gitattributes | grep -v 'key hide' > .gitattributes",
        "mkdir keys; echo '* !filter' > keys/.gitattributes",
      ]
    ) {
      await ours(`git reset -q --hard; ${change}; git add -A '*.gitattributes'`);
      await cmx.fails(commit, "FORBIDDEN", /lifts a filter/);
    }
    equal(await ours("git rev-parse HEAD"), head);
    await ours("git reset -q --hard; echo '*.md text' >> .gitattributes; git add .gitattributes");
    await cmx.value(commit);
  });

  await t.step("a commit may add git-crypt's usual rules, and other attributes to a rule", async () => {
    await ours(`echo '*.psd filter=lfs -text' > .gitattributes; ${COMMIT}
      echo '*.psd filter=lfs -text lockable' > .gitattributes; mkdir s
      printf '* filter=git-crypt\\n.gitattributes !filter !diff\\n' > s/.gitattributes`);
    await cmx.value(ADD_AND_COMMIT);
    equal(await ours("git status -s"), "");
    await ours("echo '*.psd filter=lfs # dropped' > .gitattributes");
    await cmx.fails(ADD_AND_COMMIT, "FORBIDDEN", /lifts a filter/);
  });

  await t.step("a pull does not bring a filter for a file that is staged in clear", async () => {
    await publish("echo '*.key filter=cipher' > .gitattributes");
    await ours("echo hello > a.key; git add a.key");
    await cmx.fails("sdk.git.pull()", "FORBIDDEN", /a\.key has a filter/);
    await cmx.value('await sdk.git.remove({ paths: ["a.key"], cached: true }); await sdk.git.pull()');
    equal(await ours("git status -s"), "?? a.key");
  });

  await t.step("where LFS is not set up, a push says that it sent only pointers", async () => {
    await ours(`${POINTER}; ${COMMIT}`);
    match((await cmx.noted("sdk.git.push()")).note, /No LFS content was uploaded for a\.bin/);
    await ours(`echo n > n; ${COMMIT}`);
    equal((await cmx.noted("sdk.git.push()")).note, "");
  });

  await t.step(
    "status names a repository inside this one, and an editor's swap file is no obstacle",
    async () => {
      await ours("git init -q inner; touch inner/f n .git/.COMMIT_EDITMSG.swp");
      match((await cmx.noted("sdk.git.status()")).note, /inner\/, which is another repository/);
      await cmx.value(ADD_AND_COMMIT);
      equal(await ours("git status -s"), "?? inner/");
    },
  );

  await t.step("conditional settings, macros and nested ignore files mean what they do to git", async () => {
    project.write("work/applies", `[core]\nexcludesFile = ${project.path("work/ignored")}\nsafecrlf = warn`);
    project.write("work/other", "[core]\nexcludesFile = /dev/null");
    project.write("work/ignored", "*.key\n");
    await ours(
      String.raw`git config --global includeIf.gitdir:work/repo/.path applies
      git config --global includeIf.gitdir:elsewhere/.path other; git config --global includeIf.onbranch:x/.path other
      git config core.untrackedCache true; git status; mkdir -p build p/build/q; printf 'build/\n?.o\n' > .gitignore
      echo '!build/' > p/.gitignore; touch a.key build/x p/build/x p/build/q/y p/build/q/y.o é.o
      printf '[attr]unix text eol=lf\n*.u unix\nb.u -unix\n' > .gitattributes; printf 'a\r\n' | tee a.u b.u`,
      user,
    );
    await cmx.value(ADD_AND_COMMIT);
    const tree = await ours("git rev-parse HEAD^{tree}");
    equal(await ours("rm .git/index; git add -A; git write-tree", user), tree);
  });

  await t.step("git can apply a diff that changes modes and empty files", async () => {
    await ours(`echo 1 > b; touch gone; ${COMMIT}; chmod +x a.txt; echo 2 > b; mv gone new; ${COMMIT}`);
    const { patch } = await cmx.value('return { patch: await sdk.git.diff({ from: "HEAD~", to: "HEAD" }) }');
    project.write("work/patch", patch);
    equal(await ours("git read-tree HEAD~; git apply --cached ../patch; git diff --cached HEAD"), "");
  });

  await t.step("the user's own ignore file applies, in its usual place or a named one", async () => {
    project.write("work/xdg/git/ignore", "*.usual\n");
    await ours("touch a.usual a.named");
    deepEqual((await cmx.value("sdk.git.status()")).untracked, ["a.named"]);
    project.write("work/ignored", "*.named\n");
    await ours('git config --global core.excludesFile "$PWD/../ignored"', user);
    await cmx.value(ADD_AND_COMMIT);
    equal(await ours("git ls-files; git status -s", user), "a.txt\na.usual");
  });

  await t.step("the user's own line endings apply both ways, and not to a binary file", async () => {
    await ours(
      String.raw`git config --global core.autocrlf true
      printf 'a\r\nb\r\n' > ours.txt; printf '%%PDF\r%%\r\nobj\r\n' > a.pdf`,
      user,
    );
    await publish("seq 2 > theirs.txt");
    await cmx.value(`${ADD_AND_COMMIT}; await sdk.git.pull()`);
    equal(await ours("git show HEAD:ours.txt HEAD:a.pdf HEAD:theirs.txt"), "a\nb\n%PDF\r%\r\nobj\r\n1\n2");
    equal(project.read("work/repo/theirs.txt"), "1\r\n2\r\n");
    equal(await ours("git status -s", user), "");
  });

  await t.step("a line of attributes that git drops has no effect", async () => {
    await ours(String.raw`echo '*.txt text # a comment' > .gitattributes; printf 'b\r\n' > b.txt`);
    await cmx.value(ADD_AND_COMMIT);
    equal(await ours("git rev-parse HEAD:b.txt"), await ours("git hash-object b.txt"));
  });

  await t.step("a value of text or eol that git does not know has no effect", async () => {
    await ours(
      String
        .raw`printf 'b text=false\nc eol=CRLF\nd text=input\n' > .gitattributes; printf 'b\r\n' | tee b c d`,
    );
    await cmx.value(ADD_AND_COMMIT);
    equal(await ours("git rev-parse HEAD:b HEAD:c HEAD:d"), await ours("git hash-object b c d"));
  });

  await t.step("a name that git does not take is never reported as staged", async () => {
    await ours("mkdir 'git~1'; echo x > 'git~1/x'; echo n > n");
    deepEqual(await cmx.value('sdk.git.add({ paths: ["."] })'), [{ path: "n", change: "added" }]);
    await ours("ln -s a.txt .gitmodules");
    await cmx.fails('sdk.git.add({ paths: ["."] })', "FORBIDDEN", /\.gitmodules/);
    equal(await ours("git ls-files"), "a.txt\nn");
  });

  await t.step("a pull does not change a hook or an included file of settings", async () => {
    await publish("mkdir hooks; echo true > hooks/post-merge");
    await ours("git config core.hooksPath hooks");
    await cmx.fails("sdk.git.pull()", "FORBIDDEN", /hooks\/post-merge is one of git's hooks or settings/);
    await publish("git rm -qr hooks; echo '[core]' > shared");
    await ours("git config include.path ../shared");
    await cmx.fails("sdk.git.pull()", "FORBIDDEN", /shared is one of git's hooks or settings/);
    await publish("git rm -q shared; echo true > monitor");
    await ours("git config core.fsmonitor ./monitor");
    await cmx.fails("sdk.git.pull()", "FORBIDDEN", /monitor is one of git's hooks or settings/);
    equal(await ours("ls"), "a.txt");
  });
});
