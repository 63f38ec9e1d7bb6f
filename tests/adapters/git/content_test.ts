// What may change a file's bytes on the way in or out: filters, and the user's own settings.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { beforeEachStep } from "../../support/project.ts";
import { ADD_AND_COMMIT, COMMIT, gitProject, testEachBackend } from "./support.ts";

/** Like git-crypt, this filter stores other bytes than those in the working tree. */
const CIPHER =
  "git config filter.cipher.clean 'tr a-z n-za-m'; git config filter.cipher.smudge 'tr a-z n-za-m'";
const SECRET = `${CIPHER}; echo '*.key filter=cipher' > .gitattributes; echo hello > a.key; ${COMMIT}`;
const POINTER = "echo '*.bin filter=lfs -text' > .gitattributes; echo 'oid sha256:0' > a.bin";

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

  await t.step("a pointer is not pushed without its large file", async () => {
    await ours(`${POINTER}; ${COMMIT}; mkdir -p .git/lfs/objects`);
    await cmx.fails(
      "sdk.git.push()",
      isFallback ? "UNAVAILABLE" : "FORBIDDEN",
      /a\.bin has a filter|\.git\/lfs/,
    );
    deepEqual(project.host.seen, []);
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
