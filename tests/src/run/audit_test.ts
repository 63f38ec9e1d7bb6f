// No write reaches a source unless the audit file has it.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { api, openapi, spec } from "../../support/api.ts";
import { connect, OWN_PROCESS, serve } from "../../support/client.ts";
import { missing, pathOf } from "../../support/programs/find.ts";
import { limitFileSize, NO_PRLIMIT, SURVIVES_FULL_DISK } from "../../support/programs/full_disk.ts";
import {
  CLI,
  cli,
  eventually,
  projectWith,
  READWRITE,
  run,
  SHOP,
  WRITABLE_DB,
} from "../../support/project.ts";

const SPEC = spec({ "/me": { get: { operationId: "me" } }, "/pay": { post: { operationId: "pay" } } });
const TOOLS =
  `export default { name: "frobnicate", description: "", inputSchema: { type: "object" }, handler: () => 1 }`;

function auditedProject(source, settings) {
  const domains = [openapi(source.url, { auth: READWRITE }), {
    name: "my",
    adapter: "module",
    source: "tools.js",
  }];
  const project = projectWith({ audit: "audit.jsonl", domains, ...settings }, {
    "api.json": SPEC,
    "tools.js": TOOLS,
  });
  const lines = () => project.read("audit.jsonl").split("\n").slice(0, -1).map((line) => JSON.parse(line));
  const summary = () =>
    lines().map(({ type, method, outcome }) => [type, method, outcome].filter(Boolean).join(" "));
  return Object.assign(project, { lines, summary });
}

/** This source answers its first `count` requests, and the others only when it is disposed of. */
function stallingAfter(count) {
  const released = Promise.withResolvers();
  const source = api(() => source.requests.length > count ? released.promise : undefined);
  const stop = source[Symbol.asyncDispose];
  source[Symbol.asyncDispose] = () => {
    released.resolve();
    return stop();
  };
  return source;
}

Deno.test("intent lines", async (t) => {
  const linesAtRequest = [];
  await using source = api(() => {
    linesAtRequest.push(project.summary());
  });
  using project = auditedProject(source);
  await using cmx = await connect(project);
  async function audited(code) {
    project.write("audit.jsonl", "");
    linesAtRequest.length = 0;
    await cmx.execute(code);
  }

  await t.step("are in the file before the source gets the write, and a read has none", async () => {
    await audited("await sdk.api.me(); await sdk.api.pay()");
    deepEqual(linesAtRequest, [[], ["call api.me ok", "intent api.pay"]]);
    deepEqual(project.summary(), ["call api.me ok", "intent api.pay", "call api.pay ok", "run ok"]);
  });

  await t.step("have the script the first time only", async () => {
    const code = "await sdk.api.pay(); await sdk.api.pay()";
    await audited(code);
    deepEqual(project.lines().filter(({ type }) => type === "intent").map((line) => line.code), [
      code,
      undefined,
    ]);
  });

  await t.step("are written for a method that counts as a read only for want of evidence", async () => {
    await audited("await sdk.my.frobnicate()");
    const [{ type, method, access }] = project.lines();
    deepEqual([type, method, access], ["intent", "my.frobnicate", "read"]);
  });

  await t.step("are not written for a write that is refused", async () => {
    await audited("await sdk.api[['pay'][0]]({ nope: Math.random() })");
    ok(!project.summary().some((line) => line.startsWith("intent")), project.summary().join());
  });
});

Deno.test("a write is recorded although the file was deleted during its run", async () => {
  await using source = api(({ path }) =>
    path === "/me" ? Deno.removeSync(project.path("audit.jsonl")) : undefined
  );
  using project = auditedProject(source);
  await using cmx = await connect(project);
  await cmx.value("await sdk.api.me(); await sdk.api.pay()");
  deepEqual(project.summary(), ["call api.me ok", "intent api.pay", "call api.pay ok", "run ok"]);
});

Deno.test("two servers append whole lines to one file", async () => {
  await using source = api();
  using project = auditedProject(source);
  await using first = await connect(project);
  await using second = await connect(project);
  const code = `await Promise.all(Array.from({ length: 20 }, () => sdk.api.pay())); 1 // ${
    "x".repeat(20_000)
  }`;
  await Promise.all([first, second, first, second].map((cmx) => cmx.value(code)));
  equal(project.summary().filter((line) => line === "intent api.pay").length, 80);
  equal(source.requests.length, 80);
});

Deno.test("on a full disk no write is sent, and no half line is left", { ignore: NO_PRLIMIT }, async () => {
  await using source = api();
  using project = auditedProject(source);
  await using cmx = await connect(project, SURVIVES_FULL_DISK);
  await cmx.value("sdk.api.pay()");
  const before = project.read("audit.jsonl");

  await limitFileSize(cmx.pid, before.length + 30);
  await cmx.fails("sdk.api.pay()", "UNAVAILABLE", /"api\.pay" was not sent.*free some space/);
  equal(source.requests.length, 1);
  equal(project.read("audit.jsonl"), before);
  await eventually(() => /It lacks this line: .*"type":"run"/.test(cmx.stderr), "stderr has the lost line");

  await limitFileSize(cmx.pid);
  await cmx.value("sdk.api.pay()");
  deepEqual(project.summary().slice(3), ["intent api.pay", "call api.pay ok", "run ok"]);
});

Deno.test("after Ctrl-C, the file has the write in flight and the end of its run", async () => {
  await using source = stallingAfter(0);
  using project = auditedProject(source);
  const child = new Deno.Command(Deno.execPath(), {
    args: [...CLI, "exec", "await sdk.api.pay()"],
    cwd: project.dir,
    env: { CLAUDE_PROJECT_DIR: "" },
  }).spawn();
  await eventually(() => source.requests.length, "the write has arrived");
  child.kill("SIGINT");
  equal((await child.status).code, 130);
  deepEqual(project.summary(), ["intent api.pay", "call api.pay abandoned", "run CANCELLED"]);
});

Deno.test("the inspector shows the writes of a run whose server was killed", async () => {
  await using source = stallingAfter(1);
  using project = auditedProject(source, { inspector: true });
  const code = "await sdk.api.pay(); await sdk.api.pay()";
  {
    await using killed = await connect(project, OWN_PROCESS);
    const running = killed.execute(code).catch((error) => error);
    await eventually(() => source.requests.length === 2, "the second write has arrived");
    Deno.kill(killed.pid, "SIGKILL");
    match((await running).message, /closed/);
  }
  await using _cmx = await connect(project);
  const url = new URL(
    /http\S+/.exec((await cli(["inspect", "--no-browser"], { cwd: project.dir })).stdout)[0],
  );
  const headers = { authorization: `Bearer ${url.hash.split("=")[1]}` };
  const ask = async (route, body) =>
    (await fetch(`${url.origin}/api/${route}`, { method: "POST", headers, body: JSON.stringify(body) }))
      .json();
  const [{ id, outcome, writes }] = await ask("older", {});
  deepEqual([outcome, writes], ["unfinished", 2]);
  const run = await ask("run", { id });
  equal(run.code, code);
  deepEqual(run.timeline.map((call) => call.outcome), ["ok", "outcome unknown"]);
});

Deno.test(
  "no write is sent while the audit file is a pipe that nobody reads",
  { ignore: missing("mkfifo") },
  async () => {
    await using cmx = await serve({ audit: "audit.pipe", domains: [WRITABLE_DB] }, { "shop.db": SHOP });
    await run(pathOf("mkfifo"), [cmx.project.path("audit.pipe")]);
    const write = "sdk.db.deleteOrders({ id: 1 })";
    await cmx.fails(write, "UNAVAILABLE", /could not be recorded/);
    equal(cmx.project.sql("shop.db", "SELECT * FROM orders").length, 3);

    using reader = Deno.openSync(cmx.project.path("audit.pipe"), { read: true, write: true });
    await cmx.value(write);
    const bytes = new Uint8Array(4096);
    match(new TextDecoder().decode(bytes.subarray(0, reader.readSync(bytes))), /"type":"intent"/);
  },
);
