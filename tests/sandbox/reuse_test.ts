// What a sandbox process holds, and when it is replaced.
import { deepEqual, equal, notEqual, ok } from "../support/assert.ts";
import { Buffer } from "node:buffer";
import { api, openapi, spec } from "../support/api.ts";
import { OWN_PROCESS, serve } from "../support/client.ts";
import { anyAlive, sandboxesOf } from "../support/processes.ts";
import { eventually } from "../support/project.ts";

const NOT_LINUX_X64 = Deno.build.os !== "linux" || Deno.build.arch !== "x86_64";
const PATHS = { "/me": { get: { operationId: "me" } }, "/wait": { get: { operationId: "wait" } } };

async function onlySandboxOf(cmx) {
  await eventually(() => sandboxesOf(cmx.pid).length === 1, "one sandbox is left");
  return sandboxesOf(cmx.pid)[0].pid;
}

Deno.test("a sandbox process is replaced", async (t) => {
  await using cmx = await serve({
    domains: [{ name: "own", adapter: "module", source: "tools.js" }],
    executor: { maxConcurrentRuns: 1, memoryMB: 150, maxCallsPerRun: 3 },
  }, {
    "tools.js": `export default [
      { name: "hang", readOnly: true, handler: () => new Promise(() => {}) },
      { name: "one", readOnly: true, handler: () => 1 },
    ];`,
  }, OWN_PROCESS);
  const endings = {
    "after a run that hits a limit": "while (true) await sdk.own.one()",
    "after a run that leaves a timer": "setTimeout(() => {}, 60_000); return 1",
    "after a run that leaves a call": "sdk.own.hang(); return 1",
    "after a run that leaves much memory in use": "globalThis.held = new Uint8Array(9e7).fill(1); return 1",
  };
  for (const [name, code] of Object.entries(endings)) {
    await t.step(name, async () => {
      await cmx.value("1");
      const pid = await onlySandboxOf(cmx);
      await cmx.value("sdk.own.one()");
      equal(await onlySandboxOf(cmx), pid);
      await cmx.execute(code);
      await eventually(() => !anyAlive([pid]), "it is gone");
    });
  }

  await t.step("after 1,000 runs at the latest", async () => {
    await cmx.value("1");
    const pid = await onlySandboxOf(cmx);
    for (let run = 1; run < 1000; run++) await cmx.value("1");
    await eventually(() => !anyAlive([pid]), "it is gone");
    notEqual(await onlySandboxOf(cmx), pid);
  });
});

Deno.test("runs at the same time have a process each", async () => {
  const gate = Promise.withResolvers();
  await using server = api(() => gate.promise);
  await using cmx = await serve({ domains: [openapi(server.url)] }, { "api.json": spec(PATHS) }, OWN_PROCESS);
  const runs = [1, 2, 3].map(() => cmx.value("sdk.api.wait()"));
  await eventually(() => server.requests.length === 3, "all three are running");
  const count = sandboxesOf(cmx.pid).length;
  gate.resolve();
  await Promise.all(runs);
  ok(count >= 3);
});

const PAGE_BYTES = 4096;

function readAt(file, position, size) {
  const bytes = Buffer.alloc(size);
  file.seekSync(position, Deno.SeekMode.Start);
  return bytes.subarray(0, file.readSync(bytes));
}

/** Gives the writable memory that a process has touched. V8 reserves gigabytes more, which would take long to read. */
function memoryOf(pid) {
  using memory = Deno.openSync(`/proc/${pid}/mem`);
  using pageMap = Deno.openSync(`/proc/${pid}/pagemap`);
  const pages = [];
  for (const [, ...range] of Deno.readTextFileSync(`/proc/${pid}/maps`).matchAll(/^(\w+)-(\w+) rw/gm)) {
    const [first, end] = range.map((hex) => parseInt(hex, 16) / PAGE_BYTES);
    // Each page has an entry of eight bytes, whose top two bits say that it is in memory or in swap.
    const entries = readAt(pageMap, first * 8, (end - first) * 8);
    for (let page = first; page < end; page++) {
      if (entries[(page - first) * 8 + 7] & 0xc0) pages.push(readAt(memory, page * PAGE_BYTES, PAGE_BYTES));
    }
  }
  return Buffer.concat(pages);
}

Deno.test("a credential is nowhere in the sandbox's memory", { ignore: NOT_LINUX_X64 }, async () => {
  await using server = api(({ headers }) => Response.json([headers.authorization, "an-ordinary-result"]));
  await using cmx = await serve(
    {
      domains: [openapi(server.url, { auth: { type: "bearer", envVar: "KEY" } })],
      executor: { maxConcurrentRuns: 1 },
    },
    { "api.json": spec(PATHS) },
    { ...OWN_PROCESS, env: { KEY: "the-production-key" } },
  );
  await cmx.value("sdk.api.me()");
  equal(server.last.headers.authorization, "Bearer the-production-key");
  const pid = await onlySandboxOf(cmx);
  // A process that runs on may unmap memory while it is being read.
  Deno.kill(pid, "SIGSTOP");
  try {
    const memory = memoryOf(pid);
    deepEqual([memory.includes("the-production-key"), memory.includes("an-ordinary-result")], [false, true]);
  } finally {
    Deno.kill(pid, "SIGCONT");
  }
});
