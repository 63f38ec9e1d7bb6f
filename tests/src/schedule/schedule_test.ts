import { Times } from "../../../src/schedule/times.ts";
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { connect } from "../../support/client.ts";
import { git, gitServer, NO_GIT } from "../../support/git.ts";
import {
  CLI,
  cli,
  DB,
  eventually,
  folder,
  projectWith,
  READWRITE,
  SHOP,
  WRITABLE_DB,
} from "../../support/project.ts";

const script = (code, head = {}) => `/* codemode-x script v1\n${JSON.stringify(head)}\n*/\n${code}`;
const SCRIPTS = { name: "scripts", adapter: "scripts", source: "scripts" };
const everySecond = (name) => ({ name, cron: "* * * * * *", script: `scripts.${name}` });

function scheduler(project, env) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...CLI, "schedule"],
    cwd: project.dir,
    stdout: "piped",
    env: { CLAUDE_PROJECT_DIR: "", ...env },
  }).spawn();
  const running = { log: "", child, [Symbol.asyncDispose]: () => child[Symbol.asyncDispose]() };
  child.stdout.pipeThrough(new TextDecoderStream()).pipeTo(
    new WritableStream({
      write(text) {
        running.log += text;
      },
    }),
  );
  return running;
}

Deno.test("a time is due once across each change of the clocks", () => {
  const ticks = (cron, from, to) =>
    new Times({ name: "a", cron, timezone: "Europe/Berlin" }).between(Date.parse(from), Date.parse(to)).map((
      tick,
    ) => new Date(tick).toISOString().slice(8, 16));
  deepEqual(ticks("30 2 * * *", "2026-10-24T12:00Z", "2026-10-26T12:00Z"), ["25T00:30", "26T01:30"]);
  // Started again between the two half past twos.
  deepEqual(ticks("30 2 * * *", "2026-10-25T01:10Z", "2026-10-26T12:00Z"), ["26T01:30"]);
  deepEqual(ticks("30 2 * * *", "2026-03-28T12:00Z", "2026-03-30T12:00Z"), ["29T01:00", "30T00:30"]);
  deepEqual(ticks("0 * * * *", "2026-10-24T23:30Z", "2026-10-25T02:30Z"), [
    "25T00:00",
    "25T01:00",
    "25T02:00",
  ]);
});

const threeSchedules = () =>
  projectWith({
    audit: "audit.jsonl",
    domains: [WRITABLE_DB, { ...WRITABLE_DB, name: "asks", approval: "writes" }, SCRIPTS],
    schedules: ["tick", "slow", "asks"].map(everySecond),
  }, {
    "shop.db": { sql: `${SHOP.sql} CREATE TABLE marks (name TEXT)` },
    "scripts/tick.ts": script('await sdk.db.insertMarks({ name: "tick" })'),
    "scripts/slow.ts": script(
      'await sdk.db.insertMarks({ name: "slow" }); await new Promise((resolve) => setTimeout(resolve, 25000))',
    ),
    "scripts/asks.ts": script("await sdk.asks.deleteOrders({ id: 1 })"),
  });
const marks = (project, name) => project.sql("shop.db", `SELECT * FROM marks WHERE name = '${name}'`).length;

Deno.test("a client's server runs no schedule", async () => {
  using project = threeSchedules();
  await using cmx = await connect(project);
  await cmx.value("await new Promise((resolve) => setTimeout(resolve, 1200)); 1");
  equal(marks(project, "tick"), 0);
});

Deno.test("two schedulers run each tick once, and after a kill the next reports what was interrupted and missed", async () => {
  using project = threeSchedules();
  const began = Date.now();
  const both = [scheduler(project), scheduler(project)];
  await eventually(
    () => both.every(({ log }) => log) && marks(project, "tick") >= 5,
    "five ticks have run",
    60_000,
  );
  for (const { child } of both) child.kill("SIGKILL");
  await Promise.all(both.map(({ child }) => child.status));
  ok(marks(project, "tick") <= Math.ceil((Date.now() - began) / 1000));
  deepEqual([marks(project, "slow"), project.sql("shop.db", "SELECT * FROM orders").length], [1, 3]);
  const log = both.map(({ log }) => log).join();
  match(log, /slow: skipped, because the last run is still going/);
  match(log, /asks: failed\n[^]*DECLINED/);
  match(project.read("audit.jsonl"), /"method":"db\.insertMarks","access":"write"/);

  match(
    (await cli(["schedule", "--list"], { cwd: project.dir })).stdout,
    /^slow: scripts\.slow on .*; next 20.*; last interrupted at/m,
  );
  await new Promise((resolve) => setTimeout(resolve, 3_000));
  const before = marks(project, "tick");
  const resumed = Date.now();
  const again = scheduler(project);
  await eventually(() => /tick: ok/.test(again.log), "a tick has run");
  again.child.kill("SIGKILL");
  await again.child.status;
  match(again.log, /tick: missed \d+ ticks? from/);
  ok(marks(project, "tick") - before <= Math.ceil((Date.now() - resumed) / 1000));
});

Deno.test("schedule --run runs one now, and test shows each", async () => {
  using project = threeSchedules();
  deepEqual([(await cli(["schedule", "--run", "tick"], { cwd: project.dir })).code, marks(project, "tick")], [
    0,
    1,
  ]);
  equal((await cli(["schedule", "--run", "asks"], { cwd: project.dir })).code, 1);
  match(
    (await cli(["test"], { cwd: project.dir })).stdout,
    /schedule tick: .*last ok[^]*schedule asks: .*last DECLINED/,
  );
});

Deno.test("a scheduled script has the sandbox and the rules of any other", async () => {
  const refusals = {
    reads: ["globalThis['De' + 'no'].readTextFileSync('shop.db')", /RUNTIME_ERROR/],
    writes: ["await sdk.db.rawQuery({ sql: 'DELETE FROM orders' })", /FORBIDDEN/],
    spins: ["while (true);", /TIMEOUT/],
  };
  const files = Object.entries(refusals).map(([name, [code]]) => [`scripts/${name}.ts`, script(code)]);
  using project = projectWith({
    domains: [DB, SCRIPTS],
    executor: { timeout: 3000 },
    schedules: Object.keys(refusals).map(everySecond),
  }, { "shop.db": SHOP, ...Object.fromEntries(files) });
  await Promise.all(
    Object.entries(refusals).map(async ([name, [, refusal]]) => {
      const { stdout, stderr } = await cli(["schedule", "--run", name], { cwd: project.dir });
      match(stdout + stderr, refusal);
    }),
  );
  equal(project.sql("shop.db", "SELECT * FROM orders").length, 3);
});

Deno.test("every bad schedule fails at the start, by name", async () => {
  const good = { cron: "0 9 * * *", script: "scripts.report", input: { day: 1 } };
  const faults = {
    fields: [{ cron: "0 9 * *" }, /five fields/],
    range: [{ cron: "61 9 * * *" }, /61/],
    never: [{ cron: "0 0 30 2 *" }, /never comes/],
    zone: [{ timezone: "Europe/Atlantis" }, /no time zone/],
    typo: [{ script: "scripts.reprot" }, /did you mean "scripts\.report"/],
    method: [{ script: "scripts.remove" }, /no saved script/],
    input: [{ input: { day: "x" } }, /input does not fit/],
  };
  using project = projectWith({
    domains: [SCRIPTS],
    schedules: Object.entries(faults).map(([name, [change]]) => ({ ...good, ...change, name })),
  }, {
    "scripts/report.ts": script("return 1", {
      inputSchema: { type: "object", properties: { day: { type: "integer" } } },
    }),
  });
  const { code, stderr } = await cli(["schedule"], { cwd: project.dir });
  equal(code, 1);
  for (const [name, [, reason]] of Object.entries(faults)) {
    match(stderr.split("\n").find((line) => line.includes(`schedule "${name}"`)), reason);
  }
});

Deno.test("a scheduled script queries a database, writes a report, commits it and pushes it", {
  ignore: NO_GIT,
}, async () => {
  using hub = folder();
  await git(hub.dir, "init --bare reports.git");
  await using server = gitServer(hub.dir, "a-git-token");
  const remote = `${server.url}/reports.git`;
  using project = projectWith({
    domains: [
      WRITABLE_DB,
      SCRIPTS,
      { name: "files", adapter: "workspace", source: "reports", auth: READWRITE },
      {
        name: "git",
        adapter: "git",
        source: "reports",
        auth: { ...READWRITE, type: "bearer", envVar: "GIT_TOKEN" },
        options: { remotes: [remote] },
      },
    ],
    schedules: [{ ...everySecond("report"), input: { file: "sales.md" } }],
  }, {
    "shop.db": SHOP,
    "scripts/report.ts": script(`await sdk.git.init();
      await sdk.files.writeFile({ path: input.file, content: "Sales: " + sum(await sdk.db.queryOrders(), "total") });
      if ((await sdk.git.add({ paths: [input.file] })).length) await sdk.git.commit({ message: "Report" });
      return await sdk.git.push({ url: "${remote}" });`),
  });
  const running = scheduler(project, { GIT_TOKEN: "a-git-token" });
  await eventually(() => /report: (ok|failed)/.test(running.log), "it has run", 60_000).finally(() =>
    running.child.kill("SIGTERM")
  );
  equal((await running.child.status).code, 0);
  ok(!running.log.includes("failed"), running.log);
  equal(await git(hub.path("reports.git"), "show main:sales.md"), "Sales: 34.5");
  await git(hub.path("reports.git"), "fsck --strict");
});

Deno.test("after the clock was ahead, the scheduler says why it skips, and how to go on", async () => {
  using project = projectWith({ domains: [SCRIPTS], schedules: [everySecond("one")] }, {
    "scripts/one.ts": script("return 1"),
  });
  const env = { CMX_STATE_DIR: project.path("state") };
  await cli(["schedule", "--run", "one"], { cwd: project.dir, env });
  const { name } = [...Deno.readDirSync(project.path("state/schedules"))].find((entry) =>
    entry.name.endsWith(".json")
  );
  const record = `state/schedules/${name}`;
  project.write(record, {
    ...JSON.parse(project.read(record)),
    handledUntil: Date.parse("2099-01-01T12:00Z"),
  });

  await using running = scheduler(project, { ...env, TZ: "UTC" });
  await eventually(() => running.log.includes("skipped: "), "a skipped tick is reported");
  match(running.log, /; next 2099-01-01T12:00:01/);
  ok(running.log.includes(`If the clock is right now, delete ${project.path(record)}`), running.log);
  Deno.removeSync(project.path(record));
  await eventually(() => running.log.includes("one: ok"), "the schedule runs again");
});
