import { api, gate, never } from "./support/api.ts";
import { deepEqual, equal, ok } from "./support/assert.ts";
import { contains, eventually, omits, sleep } from "./support/checks.ts";
import { errorCode, resultOf, section, serve } from "./support/client.ts";
import { projectWith, report } from "./support/project.ts";
import { DB, READWRITE, SHOP, THINGS, things } from "./support/samples.ts";

const handleIn = (text) => /recall\("([^"]+)"\)/.exec(section(text, "Note"))[1];

Deno.test("limits on sizes and counts", async (t) => {
  let [running, mostRunning] = [0, 0];
  await using server = api(async () => {
    mostRunning = Math.max(mostRunning, ++running);
    await sleep(30);
    running--;
    return 1;
  });
  await using cmx = await serve({
    domains: [
      DB,
      things(server),
      { name: "files", adapter: "workspace", source: "space", auth: READWRITE },
      { name: "lib", adapter: "scripts", source: "saved" },
    ],
    executor: {
      memoryMB: 32,
      maxCodeChars: 1000,
      maxNesting: 20,
      maxCallsPerRun: 12,
      maxCallsInFlight: 6,
      maxMessageBytes: 50_000,
      maxLogChars: 200,
      maxResultChars: 500,
      maxRecallBytes: 50_000,
      maxRows: 2,
      maxConcurrentRequests: 2,
      maxScriptDepth: 2,
      maxWorkspaceBytes: 1000,
    },
  }, {
    "shop.db": SHOP,
    "things.json": THINGS,
    "saved/descend.ts": "return input.n > 1 ? await sdk.lib.descend({ n: input.n - 1 }) : 'bottom';",
  });

  await t.step("maxCodeChars", async () => {
    equal(await cmx.value(`1 // ${"x".repeat(900)}`), 1);
    await cmx.fails(`1 // ${"x".repeat(1000)}`, "LIMIT_EXCEEDED");
  });

  await t.step("maxNesting, in code and in values", async () => {
    await cmx.fails(`${"[".repeat(30)}${"]".repeat(30)}.length`, "LIMIT_EXCEEDED");
    await cmx.fails("let v = []; for (let n = 0; n < 30; n++) v = [v]; return v", "LIMIT_EXCEEDED");
  });

  await t.step("maxCallsPerRun", async () => {
    const calls = (count) =>
      `for (let n = 0; n < ${count}; n++) await sdk.db.queryUsers({ id: 1 }); return 1`;
    equal(await cmx.value(calls(12)), 1);
    await cmx.fails(calls(13), "LIMIT_EXCEEDED");
  });

  const together = (count) => `Promise.all(Array.from({ length: ${count} }, () => sdk.api.listThings()))`;

  await t.step("maxConcurrentRequests makes the others wait", async () => {
    deepEqual(await cmx.value(together(6)), [1, 1, 1, 1, 1, 1]);
    ok(mostRunning <= 2, `${mostRunning} requests ran at once`);
  });

  await t.step("maxCallsInFlight", () => cmx.fails(together(10), "LIMIT_EXCEEDED"));

  await t.step("maxMessageBytes, for a result and for arguments", async () => {
    await cmx.fails("'x'.repeat(60_000)", "LIMIT_EXCEEDED");
    await cmx.fails("sdk.db.queryUsers({ name: 'x'.repeat(60_000) })", "LIMIT_EXCEEDED");
  });

  await t.step("maxLogChars", async () => {
    const { text } = await cmx.execute("console.log('start', 'x'.repeat(2000)); return 1");
    contains(section(text, "Logs"), "start");
    omits(text, "x".repeat(201));
    equal(resultOf(text), 1);
  });

  await t.step("maxResultChars, and maxRecallBytes", async () => {
    const long = "Array.from({ length: 2000 }, (_, n) => n)";
    const { text } = await cmx.execute(long);
    ok(section(text, "Result").length <= 500);
    const recall = `recall("${handleIn(text)}").length`;
    equal(await cmx.value(recall), 2000);
    for (let n = 1; n <= 8; n++) await cmx.execute(`${long}.concat(${n})`);
    equal((await cmx.execute(recall)).isError, true);
  });

  await t.step("maxRows", async () => {
    equal(await cmx.value("(await sdk.db.queryUsers({ limit: 2 })).length"), 2);
    await cmx.fails("sdk.db.queryUsers()", "LIMIT_EXCEEDED");
  });

  await t.step("maxScriptDepth", async () => {
    equal(await cmx.value("sdk.lib.descend({ n: 2 })"), "bottom");
    await cmx.fails("sdk.lib.descend({ n: 3 })", "LIMIT_EXCEEDED");
  });

  await t.step("maxWorkspaceBytes", async () => {
    await cmx.value("sdk.files.writeFile({ path: 'a', content: 'x'.repeat(600) })");
    await cmx.fails("sdk.files.writeFile({ path: 'b', content: 'x'.repeat(600) })", "LIMIT_EXCEEDED");
    omits(cmx.project.list("space"), "b");
  });

  await t.step("memoryMB, after which the server goes on", async () => {
    const hold80MB = "Array.from({ length: 100 }, () => new Array(100_000).fill(0.5)).length";
    await cmx.fails(hold80MB, "MEMORY_LIMIT");
    equal(await cmx.value("1 + 1"), 2);
  });
});

Deno.test("timeout", async () => {
  await using cmx = await serve({ executor: { timeout: 500 } });
  await cmx.fails("await new Promise((resolve) => setTimeout(resolve, 20_000))", "TIMEOUT");
  await cmx.fails("while (true) {}", "TIMEOUT");
});

Deno.test("startupMs", async () => {
  const slowSpec = Promise.withResolvers();
  const timer = setTimeout(() => slowSpec.resolve(THINGS), 25_000);
  await using server = api(() => slowSpec.promise);
  const domains = [things(server, { source: `${server.url}/spec.json` })];
  using project = projectWith({ domains, executor: { startupMs: 500 } });
  const { domain } = await report(project, { status: 1 }).finally(() => clearTimeout(timer));
  equal(domain("api").status, "failed");
});

Deno.test("limits on waiting", async (t) => {
  await using server = gate();
  await using cmx = await serve(
    {
      domains: [things(server), things(server, { name: "asks", approval: "always" })],
      executor: { approvalMs: 200, maxConcurrentRuns: 1, maxQueuedRuns: 1 },
    },
    { "things.json": THINGS },
    { onElicit: never },
  );

  await t.step("approvalMs", () => cmx.fails("sdk.asks.listThings()", "DECLINED"));

  await t.step("maxConcurrentRuns and maxQueuedRuns: one runs, one waits, and one is BUSY", async () => {
    const running = cmx.value("sdk.api.listThings()");
    await eventually("the first run has made its call", () => server.requests.length);
    const others = [cmx.execute("'ran'"), cmx.execute("'ran'")];
    equal(errorCode((await Promise.race(others)).text), "BUSY");
    server.open();
    equal(await running, "opened");
    const outcomes = (await Promise.all(others)).map(({ text }) => errorCode(text) ?? resultOf(text));
    deepEqual(outcomes.sort(), ["BUSY", "ran"]);
  });
});

function childrenOf(parent) {
  return Array.from(Deno.readDirSync("/proc"), ({ name }) => name).filter((name) => {
    try {
      return /^\d+$/.test(name) &&
        Deno.readTextFileSync(`/proc/${name}/status`).includes(`PPid:\t${parent}\n`);
    } catch {
      return false; // It has ended since the listing.
    }
  });
}

/** How many different children the server had while it ran this many scripts. */
async function processesUsed(runs, executor) {
  const seen = new Set();
  await using server = api(() => childrenOf(cmx.pid).forEach((pid) => seen.add(pid)));
  await using cmx = await serve({ domains: [things(server)], executor }, { "things.json": THINGS });
  for (let n = 0; n < runs; n++) await cmx.value("sdk.api.listThings()");
  return seen.size;
}

Deno.test("limits on a process's life", { ignore: Deno.build.os !== "linux" }, async (t) => {
  await t.step("isolation: process", async () => {
    ok(await processesUsed(4, { isolation: "process", maxConcurrentRuns: 1 }) >= 4);
  });

  await t.step("maxRunsPerChild", async () => {
    ok(await processesUsed(8, { isolation: "context", maxRunsPerChild: 2, maxConcurrentRuns: 1 }) >= 4);
  });
});

Deno.test("fetch reaches allowNet and the host of an unguarded domain, and no other", async () => {
  await using listed = api();
  await using unguarded = api();
  await using other = api();
  const auth = { ...READWRITE, type: "bearer", envVar: "API_TOKEN" };
  await using cmx = await serve(
    { domains: [things(unguarded, { auth })], executor: { allowNet: [listed.host] } },
    { "things.json": THINGS, ".env": "API_TOKEN=a-long-token" },
  );

  const posted = await cmx.value(`
    const response = await fetch("${listed.url}/a", { method: "POST", headers: { "x-a": "1" }, body: "hi" });
    return [response.ok, response.status, response.headers.get("content-type"), await response.json()];`);
  deepEqual(posted, [true, 200, "application/json", { ok: true }]);
  deepEqual([listed.last().method, listed.last().headers["x-a"], listed.last().body], ["POST", "1", "hi"]);

  deepEqual(await cmx.value(`(await fetch("${unguarded.url}/b")).text()`), { ok: true });
  equal(unguarded.last().headers.authorization, undefined);

  await cmx.fails(`await fetch("${other.url}/c")`, "SECURITY_ERROR");
  equal(other.requests.length, 0);
});
