// What a sandbox process holds, and when it is replaced.
import { deepEqual, equal, notEqual, ok } from "../support/assert.ts";
import { Buffer } from "node:buffer";
import { api, openapi, spec } from "../support/api.ts";
import { serve } from "../support/client.ts";
import { anyAlive, sandboxesOf } from "../support/processes.ts";
import { eventually } from "../support/project.ts";

const NOT_LINUX = Deno.build.os !== "linux";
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
  });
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
  await using cmx = await serve({ domains: [openapi(server.url)] }, { "api.json": spec(PATHS) });
  const runs = [1, 2, 3].map(() => cmx.value("sdk.api.wait()"));
  await eventually(() => server.requests.length === 3, "all three are running");
  const count = sandboxesOf(cmx.pid).length;
  gate.resolve();
  await Promise.all(runs);
  ok(count >= 3);
});

/** Gives those of these texts that are anywhere in the writable memory of a process. */
function textsInMemoryOf(pid, texts) {
  const mappings = Deno.readTextFileSync(`/proc/${pid}/smaps`).split(/^(?=[\da-f]+-[\da-f]+ )/m);
  const found = new Set();
  using memory = Deno.openSync(`/proc/${pid}/mem`);
  const chunk = Buffer.alloc(1 << 22);
  for (const mapping of mappings.filter((each) => /^\S+ rw[^]*^Rss: +[1-9]/m.test(each))) {
    const [start, end] = /^(\w+)-(\w+)/.exec(mapping).slice(1).map((hex) => parseInt(hex, 16));
    // Chunks overlap, so that a text on the border between two is found.
    for (let at = start; at < end; at += chunk.length - 100) {
      memory.seekSync(at, Deno.SeekMode.Start);
      const size = memory.readSync(chunk.subarray(0, Math.min(chunk.length, end - at)));
      for (const text of texts) if (chunk.subarray(0, size).includes(text)) found.add(text);
    }
  }
  return [...found];
}

Deno.test("a credential is nowhere in the sandbox's memory", { ignore: NOT_LINUX }, async () => {
  await using server = api(({ headers }) => Response.json([headers.authorization, "an-ordinary-result"]));
  await using cmx = await serve(
    {
      domains: [openapi(server.url, { auth: { type: "bearer", envVar: "KEY" } })],
      executor: { maxConcurrentRuns: 1 },
    },
    { "api.json": spec(PATHS) },
    { env: { KEY: "the-production-key" } },
  );
  await cmx.value("sdk.api.me()");
  equal(server.last.headers.authorization, "Bearer the-production-key");
  const pid = await onlySandboxOf(cmx);
  // A process that runs on may unmap memory while it is being read.
  Deno.kill(pid, "SIGSTOP");
  try {
    deepEqual(textsInMemoryOf(pid, ["the-production-key", "an-ordinary-result"]), ["an-ordinary-result"]);
  } finally {
    Deno.kill(pid, "SIGCONT");
  }
});
