// Repositories that are not plain. The program must handle each as git does, and the fallback must not write to it.
import { deepEqual, equal, match } from "../../support/assert.ts";
import { beforeEachStep } from "../../support/project.ts";
import { ADD_AND_COMMIT, checksums, COMMIT, gitProject, testEachBackend } from "./support.ts";

const SPARSE = `mkdir app lib; echo 1 > app/x; echo 1 > lib/y; ${COMMIT}; git sparse-checkout set`;
const FILES = "git ls-tree -r --name-only HEAD";

/** Each has the commands that set it up, a script, a question for git, and the right answer after the script. */
const LAYOUTS = {
  "a sparse checkout keeps the files that it leaves out": {
    setUp: `${SPARSE} app; echo 2 >> app/x`,
    question: `${FILES}; git show HEAD:app/x`,
    answer: "a.txt\napp/x\nlib/y\n1\n2",
  },
  "a sparse index does too": {
    setUp: `${SPARSE} --sparse-index app; echo n > app/n`,
    question: FILES,
    answer: "a.txt\napp/n\napp/x\nlib/y",
  },
  "a pull into a sparse checkout leaves it sparse": {
    setUp: `${SPARSE} app`,
    published: "mkdir app lib; echo 1 > app/z; echo 1 > lib/z",
    script: "sdk.git.pull()",
    question: `${FILES}; ls . app; git status -s`,
    answer: "a.txt\napp/x\napp/z\nlib/y\nlib/z\n.:\na.txt\napp\n\napp:\nx\nz",
  },
  "an edit of a skip-worktree file is not committed": {
    setUp: "git update-index --skip-worktree a.txt; echo password >> a.txt; echo n > n",
    question: "git show HEAD:a.txt HEAD:n; cat a.txt",
    answer: "a\nn\na\npassword",
  },
  "an edit of an assume-unchanged file is not committed": {
    setUp: "git update-index --assume-unchanged a.txt; echo password >> a.txt; echo n > n",
    question: "git show HEAD:a.txt HEAD:n; cat a.txt",
    answer: "a\nn\na\npassword",
  },
  "a split index stays whole": {
    setUp: "git update-index --split-index; echo n > n",
    question: `${FILES}; git status -s`,
    answer: "a.txt\nn",
  },
  "an index of version 4 stays whole": {
    setUp: "git update-index --index-version 4; echo n > n",
    question: `${FILES}; git status -s`,
    answer: "a.txt\nn",
  },
  "a file that is only meant to be added is not committed empty": {
    setUp: "echo later > later; git add -N later; echo n > n",
    script: 'await sdk.git.add({ paths: ["n"] }); await sdk.git.commit({ message: "Ours" })',
    question: FILES,
    answer: "a.txt\nn",
  },
  "SHA-256 ids are kept": {
    setUp: "rm -rf .git; git init -q --object-format=sha256",
    question: `${FILES}; git rev-parse --show-object-format`,
    answer: "a.txt\nsha256",
  },
  "a shallow clone can pull": {
    setUp: `echo b > b; ${COMMIT}; git push -q ../host/shop.git main; git -C ../theirs pull -q origin main
      git rev-parse HEAD > .git/shallow`,
    published: "echo c > c",
    script: "sdk.git.pull()",
    question: `${FILES}; git rev-list --count HEAD`,
    answer: "a.txt\nb\nc\n2",
  },
  "a partial clone can commit": {
    setUp: "git config remote.origin.promisor true; echo n > n",
    question: FILES,
    answer: "a.txt\nn",
  },
  "a submodule stays one": {
    setUp: `git -c protocol.file.allow=always submodule -q add "$PWD/../theirs" lib; ${COMMIT}; echo n > n`,
    question: "git ls-tree --format='%(objecttype) %(path)' HEAD lib n",
    answer: "commit lib\nblob n",
  },
  "another encoding in the working tree is stored as UTF-8": {
    setUp: String.raw`echo '*.u working-tree-encoding=UTF-16LE' > .gitattributes; printf 'h\0i\0' > a.u`,
    question: "git show HEAD:a.u",
    answer: "hi",
  },
};

/** Each has the commands that set it up, a script that could lose work, and the program's reason for refusing it. */
const HAZARDS = {
  "a pull over an edit of a skip-worktree file": {
    setUp: "git update-index --skip-worktree a.txt; echo password >> a.txt",
    script: "sdk.git.pull()",
    reason: /uncommitted work in a\.txt/,
  },
  "a pull over an edit of an assume-unchanged file": {
    setUp: "git update-index --assume-unchanged a.txt; echo password >> a.txt",
    script: "sdk.git.pull()",
    reason: /uncommitted work in a\.txt/,
  },
  "removing an assume-unchanged file that has an edit": {
    setUp: "git update-index --assume-unchanged a.txt; echo password >> a.txt",
    script: 'sdk.git.remove({ paths: ["a.txt"] })',
    reason: /uncommitted work in a\.txt/,
  },
  "a file in place of a folder that a sparse checkout leaves out": {
    setUp: `${SPARSE} app; echo file > lib`,
    script: 'sdk.git.add({ paths: ["."] })',
    reason: /lib\/y, which is not checked out/,
  },
  "a new file where a sparse checkout leaves one out": {
    setUp: `${SPARSE} app; mkdir lib; echo new > lib/y`,
    script: 'sdk.git.add({ paths: ["."] })',
    reason: /lib\/y, which is outside the sparse checkout/,
  },
  "the deletion of such a file, once git has forgotten that it left it out": {
    setUp: `${SPARSE} app; git update-index --no-skip-worktree lib/y`,
    script: 'sdk.git.add({ paths: ["."] })',
    reason: /lib\/y, which is outside the sparse checkout/,
  },
  "checking out the branch of another worktree": {
    setUp: `git worktree add -q ../other -b other; (cd ../other; echo b > a.txt; ${COMMIT})`,
    script: 'sdk.git.checkout({ ref: "other" })',
    reason: /already (checked out|used)/,
  },
};

testEachBackend("git, on repositories that are not plain", async (t, { env, isFallback }) => {
  await using project = gitProject();
  await using cmx = await project.start({ env });
  const { ours, publish } = project;
  beforeEachStep(t, project.reset);

  async function isRefusedByFallback(script) {
    const before = await checksums(project.path("work/repo"));
    await cmx.fails(script, "UNAVAILABLE", /needs the git program[^]*install git 2\.38 or later/);
    equal(await checksums(project.path("work/repo")), before);
  }

  for (const [name, layout] of Object.entries(LAYOUTS)) {
    const { setUp, published, script = ADD_AND_COMMIT, question, answer } = layout;
    await t.step(isFallback ? `it cannot promise that ${name}` : name, async () => {
      await ours(setUp);
      if (published) await publish(published);
      if (isFallback) return await isRefusedByFallback(script);
      await cmx.value(script);
      equal(
        await ours(`${question}; git -c advice.sparseIndexExpanded=false fsck --strict --no-dangling 2>&1`),
        answer,
      );
    });
  }

  for (const [name, { setUp, script, reason }] of Object.entries(HAZARDS)) {
    await t.step(`it refuses ${name}`, async () => {
      await ours(setUp);
      await publish("echo theirs > a.txt");
      if (isFallback) return await isRefusedByFallback(script);
      const state = "git symbolic-ref HEAD; git rev-parse HEAD; git ls-files -sv; cat a.txt";
      const before = await ours(state);
      await cmx.fails(script, "UPSTREAM_ERROR", reason);
      equal(await ours(state), before);
    });
  }

  await t.step("history can be read in a sparse checkout, and status shows no file as deleted", async () => {
    await ours(`${SPARSE} app`);
    equal((await cmx.value('sdk.git.show({ path: "lib/y" })')).content, "1\n");
    if (isFallback) return await isRefusedByFallback("sdk.git.status()");
    deepEqual((await cmx.value("sdk.git.status()")).unstaged, []);
  });

  await t.step("status names a conflict", async () => {
    await publish("echo theirs > a.txt");
    await ours(`echo ours > a.txt; ${COMMIT}; git pull -q --no-rebase ../theirs main || true`);
    match(await ours("git status -s"), /^UU a\.txt/);
    deepEqual((await cmx.value("sdk.git.status()")).conflicted, ["a.txt"]);
  });
});
