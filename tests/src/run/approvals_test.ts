import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { pathOf } from "../../support/programs/find.ts";
import {
  beforeEachStep,
  CLI,
  cli,
  DB,
  NO_PYTHON,
  projectWith,
  READWRITE,
  run,
  SHOP,
  WRITABLE_DB,
} from "../../support/project.ts";

const ASKING = { ...WRITABLE_DB, approval: "writes" };
const FILES = { "shop.db": SHOP, "saved/add.ts": "sdk.db.insertUsers({ name: 'Saved' })" };
const INSERT = "sdk.db.insertUsers({ name: 'Di' })";
const users = (project) => project.sql("shop.db", "SELECT * FROM users").length;

Deno.test("approvals", async (t) => {
  const person = { asked: [], answer: undefined };
  const domains = [ASKING, { ...DB, name: "watched", approval: "always" }, {
    name: "lib",
    adapter: "scripts",
    source: "saved",
    auth: READWRITE,
  }];
  await using cmx = await serve({ domains, executor: { timeout: 1500, approvalMs: 2500 } }, FILES, {
    onElicit: (params, extra) => (person.asked.push(params), person.answer(extra)),
  });
  const answering = (answer) =>
    Object.assign(person, { asked: [], answer: typeof answer === "function" ? answer : () => answer });
  // A search waits for the domains to load, which may take longer than a run may.
  await cmx.search("");
  beforeEachStep(t, () => cmx.project.sql("shop.db", "DELETE FROM users WHERE id > 3"));

  await t.step("a declined or cancelled write changes no row", async () => {
    answering({ action: "decline" });
    await cmx.fails(INSERT, "DECLINED", /the user declined/);
    match(person.asked[0].message, /write\? sdk\.db\.insertUsers\n\{\n {2}"name": "Di"\n\}/);
    await cmx.fails("sdk.lib.add()", "DECLINED");
    await cmx.fails("sdk.db.rawQuery({ sql: 'DELETE FROM orders' })", "DECLINED");
    await cmx.fails("sdk.watched.queryUsers()", "DECLINED");
    answering({ action: "cancel" });
    await cmx.fails(INSERT, "DECLINED", /cancelled/);
    equal(users(cmx.project), 3);
  });

  await t.step("reads are not asked about", async () => {
    answering({ action: "decline" });
    await cmx.value("await sdk.db.queryUsers(); await sdk.db.rawQuery({ sql: 'SELECT 1' })");
    deepEqual(person.asked, []);
  });

  await t.step("an accept allows one call; the tick, that method for this run", async () => {
    answering({ action: "accept", content: {} });
    await cmx.value(`await ${INSERT}; await ${INSERT}`);
    equal(person.asked.length, 2);
    answering({ action: "accept", content: { always: true } });
    await cmx.value(`await Promise.all([${INSERT}, ${INSERT}]); await sdk.db.deleteUsers({ id: 4 })`);
    await cmx.value(INSERT);
    deepEqual([person.asked.length, users(cmx.project)], [3, 7]);
  });

  await t.step("the run's clock stops meanwhile, and the wait has its own limit", async () => {
    answering(() => new Promise((resolve) => setTimeout(resolve, 1700, { action: "accept" })));
    await cmx.value(INSERT);
    answering(() => new Promise(() => {}));
    await cmx.fails(INSERT, "DECLINED", /no answer came within 2500 ms/);
    equal(users(cmx.project), 4);
  });

  await t.step("text cannot disguise itself", async () => {
    answering({ action: "decline" });
    await cmx.fails("sdk.db.insertUsers({ name: 'a\\u202eb\\u001b[2K' })", "DECLINED");
    ok(person.asked[0].message.includes("a\\u202eb\\u001b[2K"));
  });
});

Deno.test("a client that cannot ask is told so", async () => {
  await using cmx = await serve({ domains: [ASKING] }, FILES);
  await cmx.fails(INSERT, "DECLINED", /this client cannot ask/);
  match((await cli(["exec", INSERT], { cwd: cmx.project.dir })).stdout, /DECLINED.*cannot ask/);
  equal(users(cmx.project), 3);
});

Deno.test("exec asks on the terminal", { ignore: NO_PYTHON }, async () => {
  using project = projectWith({ domains: [ASKING] }, FILES);
  const onTerminal = (stdin) =>
    run(pathOf("python3"), [
      "-c",
      "import pty, sys; pty.spawn(sys.argv[1:])",
      Deno.execPath(),
      ...CLI,
      "exec",
      INSERT,
      "--config",
      project.dir,
    ], { stdin });
  match((await onTerminal("n\n")).stdout, /Allow this write\? sdk\.db\.insertUsers[^]*DECLINED/);
  match((await onTerminal("y\n")).stdout, /"changes":1/);
  equal(users(project), 4);
});
