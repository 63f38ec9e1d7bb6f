// The same generated operations go through the program, the fallback and plain git, each on a repository of its own.
// CMX_GIT_SEEDS=100-199 runs other seeds than the usual few.
import { globSync } from "node:fs";
import { join } from "node:path";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { git, NO_GIT, shell, tryShell } from "../../support/git.ts";
import { fc } from "../../support/packages/fast_check.ts";
import { BACKENDS, gitProject } from "./support.ts";

const [FIRST_SEED, LAST_SEED] = (Deno.env.get("CMX_GIT_SEEDS") ?? "7-8").split("-").map(Number);
const OPERATIONS = 45;

/** Some of these are folders of others, and some sort differently as files than as folders. */
const path = fc.constantFrom(
  "a.txt",
  "a.txt",
  "d",
  "d/x",
  "d/e/y",
  "d.z",
  "d-1",
  "日本 語.md",
  "b.log",
  "c.crlf",
);
const scope = fc.oneof(fc.constant("."), path);
const branch = fc.constantFrom("main", "main", "side", "fix/one");
/** Versions of a file differ in one line, so that two of them can often be merged. */
const text = fc.tuple(fc.nat(8), fc.nat(99), fc.constantFrom("\n", "\n", "\r\n")).map((
  [changed, word, ending],
) =>
  Array.from({ length: 9 }, (_, line) => line === changed ? `${word}${ending}` : `line ${line}\n`).join("")
);
const operation = (weight, kind, fields = {}) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
});
const operations = fc.oneof(
  operation(8, "write", { path, text, mode: fc.constantFrom(0o644, 0o644, 0o755, "link") }),
  operation(2, "delete", { path }),
  operation(4, "publish", { path, text: fc.option(text, { freq: 5 }) }),
  operation(3, "add", { path: scope }),
  operation(2, "remove", { path, cached: fc.boolean() }),
  operation(2, "commit"),
  operation(5, "save"),
  operation(1, "branch", { name: branch }),
  operation(4, "checkout", { ref: branch, create: fc.constantFrom(false, false, true) }),
  operation(1, "fetch"),
  operation(4, "pull"),
  operation(2, "push"),
);

/** Git refuses some merges beside uncommitted changes, so the merge is then made in another worktree. */
const PLAIN_PULL = `git fetch -q --prune
  if [ -z "$(git status -s -uno)" ]; then git merge -q --no-edit origin/main; else
    git worktree add -q --detach ../merging; git -C ../merging merge -q --no-edit origin/main
    git merge -q --ff-only $(git -C ../merging rev-parse HEAD); git worktree remove --force ../merging
  fi`;

/** Gives a method's arguments, and the commands that do the same. With `mayRefuse`, we are stricter than git. */
function callOf({ kind, path, cached, name, ref, create }, step) {
  return {
    add: { args: { paths: [path] }, plain: `git add -A -- '${path}'`, mayRefuse: true },
    remove: {
      args: { paths: [path], cached },
      plain: `git rm -qr ${cached ? "--cached" : ""} -- '${path}'`,
      mayRefuse: true,
    },
    commit: { args: { message: `Step ${step}` }, plain: `git commit -qm 'Step ${step}'` },
    branch: { args: { name }, plain: `git branch ${name}` },
    checkout: { args: { ref, create }, plain: `git switch -q ${create ? "-c" : ""} ${ref}`, mayRefuse: true },
    fetch: { args: {}, plain: "git fetch -q --prune" },
    pull: { args: { branch: "main" }, plain: PLAIN_PULL, mayRefuse: true },
    push: { args: {}, plain: "git push -q origin HEAD" },
  }[kind];
}

function edit(project, { path, text, mode }) {
  const steps = path.split("/");
  for (const at of steps.keys()) {
    const place = project.path(join("work/repo", ...steps.slice(0, at + 1)));
    const info = lstat(place);
    const isInTheWay = at === steps.length - 1 || text && !info?.isDirectory;
    if (info && isInTheWay) Deno.removeSync(place, { recursive: true });
    if (!text && !info?.isDirectory) return;
  }
  if (!text) return;
  const place = project.path(`work/repo/${path}`);
  project.write(`work/repo/${path}`, text);
  if (mode !== "link") return Deno.chmodSync(place, mode);
  Deno.removeSync(place);
  Deno.symlinkSync("nowhere", place);
}

function lstat(place) {
  try {
    return Deno.lstatSync(place);
  } catch {
    return undefined;
  }
}

function publish(project, { path, text }, step) {
  const change = text ? `M 644 inline ${path}\ndata <<END\n${text}END` : `D ${path}`;
  const commit = `commit refs/heads/main\ncommitter T <t@example.com> now\ndata <<END\nTheirs ${step}\nEND
from refs/heads/main^0\n${change}\n`;
  return git(project.path("work/host/shop.git"), "fast-import --quiet --date-format=now", commit);
}

/** Commits are compared by their trees, because their ids depend on the time. */
async function stateOf(project) {
  const cwd = project.path("work/repo");
  const files = globSync("**", { cwd }).sort().flatMap((name) => {
    const { isFile, isSymlink, mode } = Deno.lstatSync(join(cwd, name));
    if (isSymlink) return [[name, Deno.readLinkSync(join(cwd, name))]];
    return isFile ? [[name, mode & 0o100, Deno.readTextFileSync(join(cwd, name))]] : [];
  });
  const refs = "for-each-ref --format='%(refname) %(tree) %(numparent)'";
  const recorded = await project.ours(
    `cat .git/HEAD; git ls-files -s; git ${refs}; git -C ../host/shop.git ${refs}`,
  );
  return { files, recorded: recorded.split("\n") };
}

/** Gives what `status` should, by asking git. A file whose size has changed is asked about by its content. */
async function statusByGit(project) {
  const kinds = { A: "added", M: "modified", T: "modified", D: "deleted" };
  const output = await project.ours("git status --porcelain -z -uall --no-renames");
  const rows = output.split("\0").filter(Boolean).map((row) => ({
    codes: row.slice(0, 2),
    path: row.slice(3),
  }));
  const changes = (column) =>
    rows.filter(({ codes }) => kinds[codes[column]]).map(({ codes, path }) => ({
      path,
      change: kinds[codes[column]],
    }));
  return {
    staged: changes(0),
    unstaged: changes(1),
    untracked: rows.filter(({ codes }) => codes === "??").map(({ path }) => path),
  };
}

Deno.test("generated sequences give what plain git gives", { ignore: NO_GIT }, async (t) => {
  await using program = gitProject();
  await using fallback = gitProject();
  await using plain = gitProject();
  await using withProgram = await program.start({ env: BACKENDS.program });
  await using withFallback = await fallback.start({ env: BACKENDS.fallback });
  const projects = [program, fallback, plain];
  const plainly = (project, commands) =>
    tryShell(project.path("work/repo"), commands, {
      GIT_CONFIG_COUNT: "1",
      GIT_CONFIG_KEY_0: "url.../host/shop.git.insteadOf",
      GIT_CONFIG_VALUE_0: project.url,
    });
  const succeeded = new Set();

  async function call(operation, step) {
    const { kind } = operation;
    const { args, plain: commands, mayRefuse } = callOf(operation, step);
    const script = `const error = await sdk.git.${kind}(${
      JSON.stringify(args)
    }).then(() => null, (e) => e.message);
      const { staged, unstaged, untracked } = await sdk.git.status();
      return { error, status: { staged, unstaged, untracked } }`;
    const [first, second] = await Promise.all([withProgram.value(script), withFallback.value(script)]);
    // The fallback follows no rename, so it leaves some merges to git.
    const isLeftToGit = kind === "pull" && !first.error &&
      /conflict|needs the git program/.test(second.error);
    if (isLeftToGit) equal((await plainly(fallback, commands)).code, 0);
    else equal(Boolean(second.error), Boolean(first.error), `${first.error} / ${second.error}`);

    if (first.error && mayRefuse) {
      match(first.error, /uncommitted work|conflict|matches no file|there is (a|no) branch/);
      if (kind === "pull") await plainly(plain, "git fetch -q --prune");
    } else {
      const { code, stderr } = await plainly(plain, commands);
      // Git adds a tracked file that is also ignored, and then fails.
      const isDone = code === 0 || kind === "add" && /are ignored/.test(stderr);
      equal(isDone, !first.error, `${first.error} / ${stderr}`);
    }
    if (!first.error) succeeded.add(kind);
    const [expected, ...states] = await Promise.all([plain, program, fallback].map(stateOf));
    deepEqual(states[0], expected);
    deepEqual(states[1], expected);
    deepEqual(first.status, await statusByGit(plain));
    if (!isLeftToGit) deepEqual(second.status, first.status);
  }

  async function apply(operation, step) {
    const { kind } = operation;
    if (kind === "write" || kind === "delete") { for (const project of projects) edit(project, operation); }
    else if (kind === "publish") {
      await Promise.all(projects.map((project) => publish(project, operation, step)));
    } else if (kind !== "save") await call(operation, step);
    else for (const each of [{ kind: "add", path: "." }, { kind: "commit" }]) await call(each, step);
  }

  for (let seed = FIRST_SEED; seed <= LAST_SEED; seed++) {
    await t.step(`seed ${seed}`, async () => {
      for (const project of projects) {
        await project.reset();
        project.write("work/repo/.git/info/exclude", "*.log\n");
        project.write("work/repo/.git/info/attributes", "*.crlf text eol=crlf\n");
      }
      const sequence = await fc.sample(operations, { seed, numRuns: OPERATIONS, unbiased: true });
      for (const [step, each] of sequence.entries()) {
        await apply(each, step).catch((cause) => {
          const steps = sequence.slice(0, step + 1).map((done) => JSON.stringify(done));
          throw new Error(`The last of these operations went wrong:\n${steps.join("\n")}`, { cause });
        });
      }
      for (const project of [program, fallback]) {
        const check = "fsck --strict --no-dangling 2>&1";
        equal(await shell(project.path("work"), `git -C repo ${check}; git -C host/shop.git ${check}`), "");
      }
      ok(succeeded.has("commit") && succeeded.has("pull"), "the sequences should not all be refused");
    });
  }
});
