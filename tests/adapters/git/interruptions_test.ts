// CMX_GIT_KILLS=100 kills at more moments than the usual few.
import { existsSync } from "node:fs";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { OWN_PROCESS } from "../../support/client.ts";
import { NO_GIT, shell } from "../../support/git.ts";
import { processTree } from "../../support/processes.ts";
import { limitFileSize, NO_PRLIMIT, SURVIVES_FULL_DISK } from "../../support/programs/full_disk.ts";
import { beforeEachStep, eventually } from "../../support/project.ts";
import { ADD_AND_COMMIT, BACKENDS, COMMIT, gitProject, testEachBackend } from "./support.ts";

const KILLS = Number(Deno.env.get("CMX_GIT_KILLS") ?? 3);
const JOURNAL_V1 = new URL("../../released/fixtures/formats/git_journal_v1.json", import.meta.url);
const SOUND = "git fsck --strict --no-dangling 2>&1";
const LEFTOVERS = "find .git -name '*.lock' -o -name codemode-x";

/** Each script can be run again from any point, and always ends in the same state. */
const SCENARIOS = {
  "a day's work": {
    kills: KILLS,
    status: " M a.txt",
    script: () =>
      `const { git } = sdk;
      await git.checkout({ ref: "main" });
      await git.add({ paths: ["new"] });
      if ((await git.status()).staged.length) await git.commit({ message: "New" });
      await git.pull();
      await git.checkout({ ref: "old" });
      await git.checkout({ ref: "main" });
      await git.push();`,
  },
  "a clone": {
    kills: KILLS / 3,
    setUp: "rm -rf .git *; echo uncommitted > mine",
    status: "?? mine",
    script: (url) =>
      `await sdk.git.clone({ url: "${url}" }).catch((error) => {
        if (!error.message.includes("is a repository already")) throw error;
      })`,
  },
};

const writeFiles = (folder, text) =>
  `mkdir -p ${folder}; for n in $(seq 12); do echo ${text} $n > ${folder}/$n; done`;

function kill(pid) {
  try {
    Deno.kill(pid, "SIGKILL");
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}

/** Calls `onChange` with a running count, each time that something changes under the folder while `task` runs. */
async function watching(folder, onChange, task) {
  const watcher = Deno.watchFs(folder);
  let count = 0;
  const counting = (async () => {
    for await (const { kind } of watcher) if (kind !== "access") onChange(++count);
  })();
  await task().finally(() => watcher.close());
  await counting;
  return count;
}

/** A crash ends only the server. The end of its container takes git with it. */
function killServer(pid, { withChildren }) {
  Deno.kill(pid, "SIGSTOP");
  for (const each of withChildren ? processTree(pid).reverse() : [{ pid }]) kill(each.pid);
}

testEachBackend("a kill leaves a sound repository that the next call can use", async (t, { env }) => {
  await using project = gitProject();
  const { ours, publish } = project;
  const repository = project.path("work/repo");
  let cmx = await project.start({ ...OWN_PROCESS, env });
  await using _latest = { [Symbol.asyncDispose]: () => cmx.client.close() };
  const outcome = () =>
    ours(`git rev-parse HEAD^{tree}; git -C ../host/shop.git rev-parse main^{tree}; git status -sb
      grep -rh uncommitted -- *; ${SOUND}; ${LEFTOVERS}`);

  for (const [name, { kills, setUp = "", status, script }] of Object.entries(SCENARIOS)) {
    await t.step(name, async () => {
      const code = script(project.url);
      await project.reset();
      await publish(`${writeFiles("changed", "old")}; ${writeFiles("deleted", "old")}`);
      await ours(`git pull -q ../theirs main; git branch old; ${writeFiles("new", "new")}
        echo uncommitted > a.txt; ${setUp}`);
      await publish(`${writeFiles("changed", "new")}; rm -r deleted; ${writeFiles("added", "new")}`);
      await shell(project.dir, "rm -rf start; cp -R work start");
      const changes = await watching(repository, () => {}, () => cmx.value(code));
      const expected = await outcome();
      const [tree] = expected.split("\n");
      equal(expected, `${tree}\n${tree}\n## main...origin/main\n${status}\nuncommitted`);

      let cutShort = 0;
      for (let round = 0; round < kills; round++) {
        await shell(project.dir, "rm -rf work; cp -R start work");
        const moment = Math.ceil(changes * (round + 0.5) / kills);
        await watching(
          repository,
          (count) => count === moment && killServer(cmx.pid, { withChildren: round % 3 !== 1 }),
          () =>
            cmx.execute(code).catch((error) => {
              match(error.message, /closed/);
              cutShort++;
            }),
        );
        await cmx.client.close();
        cmx = await project.start({ ...OWN_PROCESS, env });
        if (!setUp) equal(await ours(SOUND), "");
        await cmx.value(code);
        equal(await outcome(), expected);
      }
      ok(cutShort > 0, "no kill came before the script's end");
    });
  }

  await t.step(
    "a journal of version 1 is read, and a later edit is not undone with the checkout",
    async () => {
      project.empty("work/repo");
      const date = "2001-01-01T00:00:00Z";
      await ours(
        `git init -q -b main; echo old | tee a b; ${COMMIT}; git checkout -qb other; echo new | tee a b c; ${COMMIT}
      git checkout -q main; echo new | tee a c; echo mine > b`,
        { GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date },
      );
      project.write("work/repo/.git/codemode-x/move.json", Deno.readFileSync(JOURNAL_V1));
      await cmx.value("sdk.git.status()");
      equal(await ours(`git status -s; cat a b; ${LEFTOVERS}`), " M b\nold\nmine");
    },
  );

  /** Leaves the journal of a checkout from `main` to `other` that has not changed any file yet. */
  async function beginCheckout() {
    project.empty("work/repo");
    const commits = await ours(`git init -q -b main; echo '*.csv text eol=crlf' > .gitattributes
      echo old | tee a b c big.csv >/dev/null; ${COMMIT}; git checkout -qb other; echo new | tee a b c >/dev/null
      seq 9000 > big.csv; head -c 20000000 /dev/zero > db; ${COMMIT}; git checkout -q main; git rev-parse main other`);
    const [from, to] = commits.split("\n");
    project.write("work/repo/.git/codemode-x/move.json", { v: 1, from, to, branch: "other", kind: "switch" });
  }

  await t.step("a truncated file is put back only if it is the start of what git would write", async () => {
    await beginCheckout();
    await ours(`rm big.csv; git cat-file --filters other:big.csv | head -c 4096 > big.csv
      yes mine | head -c 4096 > db`);
    match((await cmx.noted("sdk.git.status()")).note, /as in HEAD: big\.csv\. .*kept: db\./);
    equal(await ours(`git status -s; head -1 db; ${LEFTOVERS}`), "?? db\nmine");
  });

  /** Leaves the journal of a checkout to `other`, whose files differ from those of `main` by these commands. */
  async function beginCheckoutOf({ main, other }) {
    project.empty("work/repo");
    const commits = await ours(`git init -q -b main; echo old > a; ${main}; ${COMMIT}; git checkout -qb other
      echo new > a; ${other}; ${COMMIT}; git checkout -q main; git rev-parse main other`);
    const [from, to] = commits.split("\n");
    project.write("work/repo/.git/codemode-x/move.json", { v: 1, from, to, branch: "other", kind: "switch" });
  }

  await t.step("an edited file in a folder's place is kept, and the rest is put back", async () => {
    await beginCheckoutOf({ main: "mkdir b; echo x > b/x", other: "rm -r b; echo b > b" });
    await ours("echo new > a; rm -r b; echo mine > b");
    match((await cmx.noted("sdk.git.status()")).note, /as in HEAD: a\. .*kept: b\..*Still missing.*b\/x/);
    equal(await ours(`git status -s; cat b; ${LEFTOVERS}`), " D b/x\n?? b\nmine");
  });

  await t.step("a filtered file of which there is no copy is not said to be put back", async () => {
    await beginCheckoutOf({ main: "echo 'k filter=x' > .gitattributes; echo k > k", other: "rm k" });
    await ours("echo new > a; rm k");
    match((await cmx.noted("sdk.git.status()")).note, /as in HEAD: a\. Still missing.*: k\./);
  });

  for (
    const command of [
      "git merge -q --no-ff --no-commit other",
      "git checkout -q other -- .",
      "git checkout -q other -- a; git rm -q b",
    ]
  ) {
    await t.step(`the user's later \`${command}\` is not undone`, async () => {
      await beginCheckout();
      const state = "git status -s; cksum *";
      await ours("touch -t 200101010000 .git/codemode-x/move.json .git/codemode-x");
      const before = await ours(`${command}; ${state}`);
      await cmx.value("sdk.git.status()");
      equal(await ours(`${state}; ${LEFTOVERS}`), before);
    });
  }
}, { ignore: Deno.build.os !== "linux" });

testEachBackend("git on a full disk", async (t, { env }) => {
  await using project = gitProject();
  await using cmx = await project.start({ env, ...SURVIVES_FULL_DISK, command: "/bin/sh" });
  const { ours, publish } = project;
  const LARGE = "head -c 300000 /dev/urandom > large";
  beforeEachStep(t, project.reset);

  /** The script must fail while no file can grow past this size, and leave the repository sound. */
  async function failsOnFullDisk(script, bytes) {
    await limitFileSize(cmx.pid, bytes);
    const { text, isError } = await cmx.execute(script).finally(() => limitFileSize(cmx.pid));
    ok(isError && !text.includes("INTERNAL_ERROR"), text);
    equal(await ours(SOUND), "");
  }

  for (const bytes of [0, 65_536]) {
    await t.step(`a commit is whole or absent, with room for ${bytes} bytes`, async () => {
      const before = await ours(`${LARGE}; echo b >> a.txt; git rev-parse HEAD`);
      await failsOnFullDisk(ADD_AND_COMMIT, bytes);
      equal(await ours("git rev-parse HEAD"), before);
      await cmx.value(ADD_AND_COMMIT);
      equal(await ours(`git show HEAD:large | cmp - large; git status -s; ${LEFTOVERS}`), "");
    });

    await t.step(`a pull can be repeated, with room for ${bytes} bytes`, async () => {
      await publish(LARGE);
      await failsOnFullDisk("sdk.git.pull()", bytes);
      await cmx.value("sdk.git.pull()");
      equal(await ours(`cmp large ../theirs/large; git status -s; ${LEFTOVERS}`), "");
    });

    await t.step(
      `a checkout leaves no part of a file to be committed, with room for ${bytes} bytes`,
      async () => {
        await ours(
          `git checkout -qb other; ${LARGE}; echo b > a.txt; ${COMMIT}; git checkout -q main; echo mine > mine`,
        );
        await failsOnFullDisk('sdk.git.checkout({ ref: "other" })', bytes);
        deepEqual(await cmx.value('sdk.git.add({ paths: ["."] })'), [{ path: "mine", change: "added" }]);
        await cmx.value('sdk.git.checkout({ ref: "other" })');
        equal(await ours(`git status -s; ${LEFTOVERS}`), "A  mine");
      },
    );
  }

  await t.step("a removal that failed can be made again", async () => {
    await failsOnFullDisk('sdk.git.remove({ paths: ["a.txt"] })', 0);
    await cmx.value('sdk.git.remove({ paths: ["a.txt"] })');
    equal(await ours("ls; git status -s"), "D  a.txt");
  });

  await t.step("a lock of the user's own git is left alone", async () => {
    await ours("echo b > b; touch .git/index.lock; mkdir .git/codemode-x");
    await cmx.fails(ADD_AND_COMMIT, "UNAVAILABLE", /index\.lock/);
    equal(await ours(LEFTOVERS), ".git/index.lock");
  });
}, { ignore: NO_PRLIMIT });

Deno.test("a server is killed just before git moves HEAD", {
  ignore: NO_GIT || Deno.build.os !== "linux",
}, async (t) => {
  await using project = gitProject();
  const { ours } = project;
  beforeEachStep(t, project.reset);

  /** Git waits at a pipe in the reflog's place, once it has written the files and the index. */
  async function killInCheckout({ withChildren }) {
    await using cmx = await project.start({ ...OWN_PROCESS, env: BACKENDS.program });
    await ours("rm .git/logs/HEAD; mkfifo .git/logs/HEAD");
    const call = cmx.execute('sdk.git.checkout({ ref: "other" })').catch((error) =>
      match(error.message, /closed/)
    );
    await eventually(() => existsSync(project.path("work/repo/.git/HEAD.lock")), "git to lock HEAD");
    killServer(cmx.pid, { withChildren });
    await call;
  }

  await t.step("a git that outlives its server keeps the folder locked", async () => {
    await ours("git branch other");
    await killInCheckout({ withChildren: false });
    using folder = Deno.openSync(project.path("work/repo"));
    const wasFree = folder.tryLockSync(true);
    await ours("cat .git/logs/HEAD");
    equal(wasFree, false);
    await folder.lock(true);
    equal(await ours("git branch --show-current"), "other");
  });

  await t.step("a filtered file that the checkout deleted is put back", async () => {
    await ours(`git config filter.x.clean 'tr a-z n-za-m'; git config filter.x.smudge 'tr a-z n-za-m'
      echo '*.key filter=x' > .gitattributes; mkdir keys; echo hello > keys/a.key; ${COMMIT}
      git checkout -qb other; rm -r keys; ${COMMIT}; git checkout -q main
      touch -t 200101010000 keys/a.key; git status -s`);
    await killInCheckout({ withChildren: true });
    equal(await ours("rm .git/logs/HEAD; ls"), "a.txt");
    await using cmx = await project.start({ env: BACKENDS.program });
    match((await cmx.noted("sdk.git.status()")).note, /as in HEAD: keys\/a\.key/);
    equal(await ours(`cat keys/a.key; git add -A; git status -s; ${LEFTOVERS}`), "hello");
  });
});

Deno.test("two servers take turns in one repository", { ignore: NO_GIT }, async () => {
  await using project = gitProject();
  await project.reset();
  await using first = await project.start({ env: BACKENDS.program });
  await using second = await project.start({ env: BACKENDS.fallback });
  await project.ours(`${writeFiles("0", "first")}; ${writeFiles("1", "second")}`);
  await Promise.all(
    [first, second].map((cmx, folder) =>
      cmx.value(`for (let n = 1; n <= 12; n++) await sdk.git.add({ paths: ["${folder}/" + n] })`)
    ),
  );
  equal(await project.ours(`git ls-files --others; ${SOUND}; ${LEFTOVERS}`), "");
});
