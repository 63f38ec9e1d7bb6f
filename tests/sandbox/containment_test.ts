import { deepEqual, equal, match, ok, rejects } from "../support/assert.ts";
import { OWN_PROCESS, section, serve } from "../support/client.ts";
import { sandboxesOf } from "../support/processes.ts";
import { DB, eventually, READWRITE, SHOP } from "../support/project.ts";

const TOOLS = `let aborted = 0, started = 0;
const hang = (_, { signal }) => new Promise(() => (started++, signal.addEventListener("abort", () => aborted++)));
export default [
  { name: "hang", readOnly: true, handler: hang },
  { name: "hangWriting", readOnly: false, handler: hang },
  { name: "counts", readOnly: true, handler: () => ({ started, aborted }) },
  { name: "echo", readOnly: true, inputSchema: { type: "object" }, handler: (args) => ({ keys: Object.keys(args), polluted: ({}).polluted }) },
];`;
const DOMAINS = [DB, { name: "t", adapter: "module", source: "tools.js", auth: READWRITE }];
const FILES = { "shop.db": SHOP, "tools.js": TOOLS };

/** Walks everything reachable from the roots, and reports each object whose prototypes end outside this context. */
const FIND_FOREIGN = `
  const caught = async (task) => { try { await task() } catch (error) { return error } };
  const overflows = new Set();
  const dive = () => { try { dive() } catch { if (overflows.size < 400) try { console.debug(); atob("") } catch (error) { overflows.add(error) } } };
  dive();
  const roots = [globalThis, this, arguments, sdk.db.queryUsers, sdk.db.queryUsers(), await sdk.db.queryUsers(), new URL("http://a.test/?a"),
    new URL("http://a.test/?a").searchParams.entries(), new TextEncoder().encode("a"), new TextDecoder(), structuredClone([new Date()]), ...overflows,
    Buffer.from("a"), new AbortController(), crypto, URL, await crypto.subtle.generateKey({ name: "HMAC", hash: "SHA-1" }, true, ["sign"]),
    await caught(() => crypto.subtle.digest()), await caught(() => Buffer.from("a", "x")), globalThis.require, require("lodash"), await import("yaml"), await caught(() => require("f" + "s")),
    await caught(() => sdk.db.nope()), await caught(() => new URL("")), await caught(() => atob("%")), await caught(() => new TextDecoder("x").decode()),
    await new Promise((resolve) => setTimeout(function () { resolve([this, arguments]) }))];
  const seen = new Set(roots), foreign = [];
  for (const value of seen) {
    if (Object(value) !== value || value === sdk) continue;
    let top = value;
    while (Object.getPrototypeOf(top)) top = Object.getPrototypeOf(top);
    if (top !== Object.prototype && Object.hasOwn(top, "constructor")) foreign.push(Object.prototype.toString.call(value));
    seen.add(Object.getPrototypeOf(value));
    for (const key of Reflect.ownKeys(value)) for (const part of Object.values(Object.getOwnPropertyDescriptor(value, key))) seen.add(part);
  }
  return { foreign, walked: seen.size > 500 };`;

for (const isolation of ["context", "process"]) {
  Deno.test(`${isolation} isolation: runaway scripts meet the deadline`, async (t) => {
    await using cmx = await serve({ domains: DOMAINS, executor: { isolation, timeout: 500 } }, FILES);
    await cmx.search("users");
    const runaways = {
      "spinning": "while (true);",
      "spinning after an await": "await sdk.t.counts(); while (true);",
      "a microtask flood": "while (true) await null;",
      "a flood left behind a return": "(async () => { while (true) await null })(); return 1",
      "a promise that never settles": "await new Promise(() => {})",
      "a catastrophic regex": "/(a+)+$/.test('a'.repeat(60) + '!')",
      "recursion that catches its own overflow": "const f = () => { try { f() } finally { f() } }; f()",
      "a getter in the result": "return { get a() { while (true); } }",
    };
    for (const [name, code] of Object.entries(runaways)) {
      await t.step(name, async () => {
        await cmx.fails(code, "TIMEOUT", /within 500 ms/);
        equal(await cmx.value("1 + 1"), 2);
      });
    }
    await t.step("a timeout reports logs, completed calls and writes in flight", async () => {
      const { text } = await cmx.execute(
        "console.log('before'); await sdk.t.counts(); sdk.t.hang(); sdk.t.hangWriting(); while (true);",
      );
      equal(section(text, "Logs"), "before");
      match(text, /TIMEOUT[^]*Completed calls: t.counts\nWrites in flight.*: t.hangWriting \[WRITE\]\n/);
      deepEqual(await cmx.value("sdk.t.counts()"), { started: 2, aborted: 2 });
    });
  });

  Deno.test(`${isolation} isolation: nothing gets out, and nothing is left`, async (t) => {
    await using cmx = await serve(
      { domains: DOMAINS, executor: { isolation, memoryMB: 64 } },
      FILES,
      OWN_PROCESS,
    );
    const step = (name, test) =>
      t.step(name, async () => {
        await test();
        equal(await cmx.value("(await sdk.db.queryUsers()).length"), 3);
      });

    await step(
      "heap growth",
      () => cmx.fails("const all = []; while (true) all.push({ n: Math.random() })", "MEMORY_LIMIT", /64 MB/),
    );
    await step(
      "typed-array growth",
      () => cmx.fails("const all = []; while (true) all.push(new Uint8Array(1e7).fill(1))", "MEMORY_LIMIT"),
    );
    await step(
      "one large typed array",
      () => cmx.fails("return new Uint8Array(4e8).fill(1).length", "MEMORY_LIMIT"),
    );
    await step("the limit on memory is met only after it is passed", async () => {
      const { text } = await cmx.execute(`const all = [];
        while (true) { all.push(new Uint8Array(1e6).fill(1)); console.log(all.length) }`);
      match(text, /MEMORY_LIMIT/);
      ok(section(text, "Logs").split("\n").length > 64);
    });
    await step("deep recursion", () => cmx.fails("const f = () => f(); f()", "RUNTIME_ERROR", /call stack/));
    await step(
      "no object of the Worker's is reachable",
      async () => deepEqual(await cmx.value(FIND_FOREIGN), { foreign: [], walked: true }),
    );
    await step("no constructor makes code", async () => {
      for (
        const start of [
          "sdk.db.queryUsers",
          "console.log",
          "setTimeout",
          "URL",
          "pick",
          "(async () => {})",
          "(function* () {})",
          "globalThis.constructor",
        ]
      ) {
        await cmx.fails(
          `${start}.constructor("return Deno")()`,
          "RUNTIME_ERROR",
          /Code generation from strings disallowed/,
        );
      }
      await cmx.fails("globalThis['ev' + 'al']('import(\"node:fs\")')", "RUNTIME_ERROR", /Code generation/);
    });
    await step("stack-trace hooks are never called", async () => {
      const code = `let hooked = false; const hook = () => hooked = true;
        Error.prepareStackTrace = hook; Reflect.defineProperty(Error, "prepareStackTrace", { value: hook });
        const Real = Error; globalThis.Error = { prepareStackTrace: hook };
        return [typeof new Real().stack, hooked]`;
      deepEqual(await cmx.value(code), ["string", false]);
    });
    await step("there is no runtime, storage or messaging", async () => {
      const names = [
        "Deno",
        "process",
        "require",
        "fetch",
        "localStorage",
        "caches",
        "Worker",
        "postMessage",
        "self",
        "WebAssembly",
        "Atomics",
        "FinalizationRegistry",
      ];
      deepEqual(await cmx.value(`${JSON.stringify(names)}.filter((name) => name in globalThis)`), []);
    });
    await step("globals and prototypes do not survive", async () => {
      const targets =
        "[globalThis, Object.prototype, Array.prototype, Object.getPrototypeOf(setTimeout), URL, URL.prototype, TextEncoder.prototype, console, console.log, setTimeout, pick, crypto, JSON]";
      equal(
        await cmx.value(
          `for (const target of ${targets}) Object.defineProperty(target, "left", { value: 1 }); return 1`,
        ),
        1,
      );
      deepEqual(await cmx.value(`${targets}.filter((target) => "left" in target)`), []);
    });
    await step("timers, un-awaited calls and rejections do not survive", async () => {
      const before = await cmx.value("sdk.t.counts()");
      const { text } = await cmx.execute(
        `Promise.reject(new Error("ghost")); sdk.t.hangWriting().catch(() => sdk.t.hang()); await sdk.t.counts();
        setInterval(() => { console.log("ghost"); sdk.t.hang() }, 30); return 1`,
      );
      match(section(text, "Note"), /without waiting for 1 call.*\nWrites in flight.*hangWriting/);
      const later = await cmx.execute(
        "await new Promise((resolve) => setTimeout(resolve, 150)); return sdk.t.counts()",
      );
      ok(!later.text.includes("ghost"));
      const { started, aborted } = JSON.parse(section(later.text, "Result"));
      ok(started > before.started);
      equal(aborted, started);
    });
    await step("__proto__ and constructor are plain text", async () => {
      deepEqual(
        await cmx.value(
          `sdk.t.echo(JSON.parse('{"__proto__":{"polluted":1},"constructor":{"prototype":{"polluted":1}}}'))`,
        ),
        { keys: ["__proto__", "constructor"] },
      );
      for (const path of ["t.constructor", "t.__proto__", "__proto__.toString", "constructor.constructor"]) {
        await cmx.fails(`sdk.${path}()`, "UNKNOWN_METHOD");
      }
      await cmx.fails(
        "sdk.db.queryUsers({ constructor: 1 })",
        "INVALID_ARGUMENTS",
        /unknown parameter "constructor"/,
      );
    });
    await step(
      "a script that garbles its own frames ends only itself",
      () => cmx.fails("Object.prototype.toJSON = () => 7; return {}", "RUNTIME_ERROR", /malformed/),
    );
    await step("killing the child fails one run", async () => {
      const before = (await cmx.value("sdk.t.counts()")).started;
      const running = cmx.fails("await sdk.t.hang()", "RUNTIME_ERROR", /SIGKILL/);
      await eventually(
        async () => (await cmx.value("sdk.t.counts()")).started > before,
        "the run has started",
      );
      const doomed = sandboxesOf(cmx.pid).map(({ pid }) => pid);
      for (const pid of doomed) Promise.try(Deno.kill, pid, "SIGKILL").catch(() => {});
      await running;
      // A process takes signals until its parent has noticed its end.
      const isThere = (pid) => Promise.try(Deno.kill, pid, "SIGCONT").then(() => true, () => false);
      await eventually(async () => !(await Promise.all(doomed.map(isThere))).includes(true), "they are gone");
    });
    await step("cancelling stops the run and its calls", async () => {
      const before = await cmx.value("sdk.t.counts()");
      const cancel = new AbortController();
      const running = rejects(cmx.execute("sdk.t.hang(); while (true);", { signal: cancel.signal }));
      await eventually(
        async () => (await cmx.value("sdk.t.counts()")).started > before.started,
        "the call has started",
      );
      cancel.abort();
      await running;
      await eventually(
        async () => (await cmx.value("sdk.t.counts()")).aborted > before.aborted,
        "the call is aborted",
      );
    });
    await t.step(
      isolation === "context" ? "a clean child serves again" : "no child serves twice",
      async () => {
        await using fresh = await serve({ executor: { isolation } }, {}, OWN_PROCESS);
        await fresh.value("1");
        await eventually(() => sandboxesOf(fresh.pid).length === 1, "one child is warm");
        const [{ pid }] = sandboxesOf(fresh.pid);
        await fresh.value("2");
        await eventually(
          () => sandboxesOf(fresh.pid).some((each) => each.pid === pid) === (isolation === "context"),
          "its fate is settled",
        );
      },
    );
  });

  Deno.test(`${isolation} isolation: past a stated limit comes a clear refusal`, async () => {
    const limits = {
      maxCodeChars: 100_000,
      maxCallsPerRun: 30,
      maxCallsInFlight: 10,
      maxMessageBytes: 200_000,
      maxConcurrentRuns: 1,
      maxQueuedRuns: 1,
    };
    await using cmx = await serve({ domains: DOMAINS, executor: { isolation, ...limits } }, FILES);
    const refusals = [
      ["1;".repeat(60_000), /maxCodeChars/],
      ["[".repeat(300) + "]".repeat(300), /maxNesting/],
      ["const a: number = " + "(".repeat(20_000) + "1" + ")".repeat(20_000), /nests/],
      ["!".repeat(90_000) + "1", /nests/],
      // Twice what overflows the checks. Much longer, and a busy machine meets the time limit on parsing first.
      ["x" + ".a".repeat(10_000) + "; typeof process", /nests/],
      ["let a = []; for (let i = 0; i < 500; i++) a = [a]; return a", /nested more than 200/],
      ["while (true) try { await sdk.t.counts() } catch {}", /maxCallsPerRun/],
      ["while (true) sdk.t.hang()", /maxCallsInFlight/],
      ["return 'é'.repeat(150_000)", /maxMessageBytes/],
      ["await sdk.t.echo({ text: 'x'.repeat(300_000) })", /maxMessageBytes/],
    ];
    for (const [code, pattern] of refusals) await cmx.fails(code, "LIMIT_EXCEEDED", pattern);
    await rejects(cmx.execute("x".repeat(1_000_000)), /LIMIT_EXCEEDED.*maxMessageBytes/);

    const replies = await Promise.all(
      [1, 2, 3].map((n) => cmx.execute(`await new Promise((resolve) => setTimeout(resolve, 200)); ${n}`)),
    );
    deepEqual(replies.map(({ text }) => section(text, "Result") ?? section(text, "Error").slice(0, 4)), [
      "1",
      "2",
      "BUSY",
    ]);
  });
}

Deno.test("a long run sends progress when asked", async () => {
  await using cmx = await serve({});
  const seen = [];
  await cmx.execute("await new Promise((resolve) => setTimeout(resolve, 1300))", {
    onprogress: (note) => seen.push(note),
  });
  equal(seen[0].progress, 1);
  match(seen[0].message, /Running/);
});
