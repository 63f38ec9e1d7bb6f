// Several real servers on one folder.
import { existsSync } from "node:fs";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect, OWN_PROCESS } from "../../support/client.ts";
import { missing, pathOf } from "../../support/programs/find.ts";
import { beforeEachStep, CLI, eventually, projectWith, run } from "../../support/project.ts";
import { workspace } from "./support.ts";

const STAGED = ".cmx-00000000-0000-4000-8000-000000000001.tmp";
const JOURNAL = ".cmx-journal.json";

const appending = (domain, path, mark) =>
  `for (let n = 0; n < 25; n++) await sdk.${domain}.appendFile({ path: "${path}", content: "${mark}" + n + "\\n" })`;
const namesIn = (path) => Array.from(Deno.readDirSync(path), ({ name }) => name).sort();

/** Takes the lock that a server takes. It gives `undefined` if a server has it. */
function tryLock(path) {
  const file = Deno.openSync(path);
  if (file.tryLockSync(true)) return file;
  file.close();
}

async function hold(path) {
  let file;
  await eventually(() => file = tryLock(path), "the lock is free");
  return file;
}

Deno.test("two servers on one workspace", async (t) => {
  const config = {
    domains: [workspace("outer", "w"), workspace("inner", "link")],
    executor: { maxWorkspaceBytes: 100_000 },
  };
  using project = projectWith(config, { "w/in/log": "" });
  Deno.symlinkSync("w/in", project.path("link"));
  await using a = await connect(project, { args: [...CLI, "start", "--watch"] });
  await using b = await connect(project, {
    ...OWN_PROCESS,
    env: { CMX_STATE_DIR: project.path("other state") },
  });
  await Promise.all([a, b].map((cmx) => cmx.value("sdk.outer.list()")));
  const lineCount = () => new Set(project.read("w/in/log").trim().split("\n")).size;
  beforeEachStep(t, () => {
    project.empty("w", ["in"]);
    project.empty("w/in");
  });

  /** Leaves what a server that was killed in a transaction leaves. The file `in/log` is yet to be replaced. */
  function crashIn(owner, path) {
    project.write("w/in/log", "old\n");
    project.write(`w/in/${STAGED}`, "new\n");
    project.write(`${owner}/${JOURNAL}`, { v: 1, moves: [{ staged: STAGED, path }] });
  }

  async function reloadWith(executor) {
    const from = a.stderr.length;
    project.write("codemode-x.config.json", { sdkName: "test", ...config, executor });
    await eventually(() => a.stderr.includes("Reloaded", from), "it has reloaded");
  }

  await t.step("no append is lost, and the lock leaves no file", async () => {
    await Promise.all([
      a.value(appending("outer", "in/log", "a")),
      b.value(appending("outer", "in/log", "b")),
    ]);
    deepEqual([lineCount(), namesIn(project.path("w")), namesIn(project.path("w/in"))], [50, ["in"], [
      "log",
    ]]);
  });

  await t.step("nor through a folder that is nested, and reached by a symlink", async () => {
    await Promise.all([a.value(appending("outer", "in/log", "a")), b.value(appending("inner", "log", "b"))]);
    equal(lineCount(), 50);
  });

  await t.step("nor to a replace", async () => {
    project.write("w/in/log", "x\n");
    await Promise.all([
      a.value('for (let n = 0; n < 15; n++) await sdk.outer.replace({ pattern: "x", replacement: "xy" })'),
      b.value(appending("inner", "log", "b")),
    ]);
    deepEqual([lineCount(), project.read("w/in/log").split("\n")[0]], [26, `x${"y".repeat(15)}`]);
  });

  await t.step("the size limit counts what the other server wrote", async () => {
    // With many files, a server keeps its count from one write to the next.
    for (let n = 0; n < 1_000; n++) project.write(`w/many/${n}`, "");
    const filling = (mark) =>
      `for (let n = 0;; n++) await sdk.outer.writeFile({ path: "in/${mark}" + n, content: "x".repeat(10_000) })`;
    await Promise.all(
      [a, b].map((cmx, n) => cmx.fails(filling(`${n}-`), "LIMIT_EXCEEDED", /maxWorkspaceBytes/)),
    );
    equal(namesIn(project.path("w/in")).length, 10);
  });

  for (
    const [crashed, owner, path, call] of [
      ["the same", "w", "in/log", 'outer.appendFile({ path: "in/log"'],
      ["an outer", "w", "in/log", 'inner.appendFile({ path: "log"'],
      ["an inner", "w/in", "log", 'outer.appendFile({ path: "in/log"'],
    ]
  ) {
    await t.step(
      `a crashed transaction of ${crashed} workspace is finished before the next change`,
      async () => {
        crashIn(owner, path);
        await b.value(`sdk.${call}, content: "more\\n" })`);
        await a.value("await sdk.outer.list(); await sdk.inner.list()");
        deepEqual([project.read("w/in/log"), existsSync(project.path(`${owner}/${JOURNAL}`))], [
          "new\nmore\n",
          false,
        ]);
      },
    );
  }

  await t.step("a server that starts leaves a transaction in progress alone", async () => {
    const lock = await hold(project.path("w"));
    crashIn("w", "in/log");
    await using late = await connect(project, { args: [...CLI, "start", "--verbose"] });
    const reading = late.value('sdk.outer.readFile({ path: "in/log" })');
    await eventually(() => late.stderr.includes("Waiting for the lock"), "it waits");
    // The holder rolls its transaction back.
    for (const path of [JOURNAL, `in/${STAGED}`]) Deno.removeSync(project.path(`w/${path}`));
    lock.close();
    equal((await reading).trim(), "old");
  });

  await t.step("no append is lost across a reload", async () => {
    const lock = await hold(project.path("w"));
    const before = a.value(appending("outer", "in/log", "a"));
    await a.value("1");
    await reloadWith({ maxWorkspaceBytes: 200_000 });
    const after = a.value(appending("outer", "in/log", "b"));
    lock.close();
    await Promise.all([before, after]);
    equal(lineCount(), 50);
  });

  await t.step("the wait for the lock ends with the run, and the write is not made later", async () => {
    await reloadWith({ timeout: 700 });
    const lock = await hold(project.path("w"));
    await a.fails('sdk.inner.writeFile({ path: "late", content: "" })', "TIMEOUT");
    lock.close();
    await reloadWith(config.executor);
    deepEqual(
      await a.value(
        'await sdk.inner.writeFile({ path: "next", content: "" }); sdk.inner.glob({ pattern: "*" })',
      ),
      ["next"],
    );
  });

  await t.step("a server that is killed while it holds the lock blocks nobody", async () => {
    project.write("w/slow", "q".repeat(50));
    const ended = b.execute('sdk.outer.replace({ pattern: "(q+)+!", replacement: "", regex: true })').catch(
      String,
    );
    await eventually(() => {
      using lock = tryLock(project.path("w"));
      return !lock;
    }, "it holds the lock");
    Deno.kill(b.pid, "SIGKILL");
    match(await ended, /closed/);
    ok(await a.value('sdk.outer.writeFile({ path: "after", content: "" })'));
  });
});

Deno.test(
  "a server that was started under flock does not wait for that lock",
  { ignore: missing("flock") },
  async () => {
    using project = projectWith({ domains: [workspace("files", "w")] }, { "w/a": "" });
    for (const folder of [".", "w"]) {
      const script = `sdk.files.appendFile({ path: "a", content: "${folder}" })`;
      const args = [folder, Deno.execPath(), ...CLI, "exec", script];
      await run(pathOf("flock"), args, { cwd: project.dir, env: { CLAUDE_PROJECT_DIR: "" } });
    }
    equal(project.read("w/a"), ".w");
  },
);
