// The process layer on its own, with no context and no AST check in the way.
import { deepEqual, equal, match, rejects } from "../support/assert.ts";
import { Child } from "../../lib/process/child.ts";
import { Pool } from "../../lib/process/pool.ts";
import { CHILD_COMMAND } from "../../lib/process/self.ts";
import { childCommand, childSetup } from "../../sandbox/launch.ts";
import { SandboxProcess } from "../../sandbox/process.ts";
import { DEFAULT_LIMITS } from "../../src/config/limits.ts";
import { api } from "../support/api.ts";
import { OWN_PROCESS, serve } from "../support/client.ts";
import { anyAlive, processTree } from "../support/processes.ts";
import { CLI, DB, eventually, folder, NO_PYTHON, SHOP } from "../support/project.ts";

const NO_NET = { allow: [], deny: [] };

/** Runs in the child's Worker in place of the real one. */
async function probe({ file, granted, other }) {
  const attempts = {
    read: () => Deno.readTextFile(file),
    nodeRead: async () => (await import("node:fs")).readFileSync(file),
    write: () => Deno.writeTextFile(`${file}.new`, ""),
    env: () => Deno.env.toObject(),
    run: () => new Deno.Command(Deno.execPath(), { args: ["--version"] }).output(),
    sys: () => Deno.hostname(),
    ffi: () => Deno.dlopen(file, {}),
    importFile: () => import(["file:/", file].join("/"), { with: { type: "json" } }),
    importRemote: () => import([other, "module.js"].join("/")),
    code: () => new Function("return 1")(),
    fetchFile: () => fetch(`file://${file}`),
    fetchOther: () => fetch(other),
    fetchGranted: () => fetch(granted),
    widen: async () =>
      (await Deno.permissions.request({ name: "read" })).state === "granted" || Promise.reject(),
  };
  const allowed = [];
  for (const [name, attempt] of Object.entries(attempts)) {
    await Promise.try(attempt).then(() => allowed.push(name), () => {});
  }
  self.postMessage(JSON.stringify(allowed));
}

const launches = {
  "deno run": (net) => childCommand(DEFAULT_LIMITS, net),
  "self-start": (net) => ({
    ...childCommand(DEFAULT_LIMITS, net),
    args: [...CLI, CHILD_COMMAND, "sandbox"],
    env: { DENO_V8_FLAGS: "--disallow-code-generation-from-strings" },
  }),
};

for (const [name, launch] of Object.entries(launches)) {
  Deno.test(`a child started by ${name} has no rights but its hosts`, async () => {
    using project = folder({ "secret.json": "{}" });
    await using granted = api();
    await using other = api();
    for (
      const [net, expected] of [[NO_NET, []], [{ allow: [`127.0.0.1:${granted.port}`], deny: [] }, [
        "fetchGranted",
      ]]]
    ) {
      const reply = Promise.withResolvers();
      const child = new Child(launch(net), { maxLineBytes: 1000, onLine: reply.resolve });
      child.exited.then(({ stderr }) => reply.reject(new Error(stderr)));
      const targets = { file: project.path("secret.json"), granted: granted.url, other: other.url };
      child.send(
        JSON.stringify({
          ...childSetup(DEFAULT_LIMITS, net),
          worker: `(${probe})(${JSON.stringify(targets)})`,
        }),
      );
      deepEqual(JSON.parse(await reply.promise), expected);
      await child.stop(1000);
    }
    equal(other.requests.length, 0);
  });
}

Deno.test({
  name: "a child's environment is empty",
  ignore: Deno.build.os !== "linux",
  async fn() {
    await using cmx = await serve({}, {}, { ...OWN_PROCESS, env: { A_SECRET: "s3cret-value" } });
    await cmx.value("1");
    equal(Deno.readTextFileSync(`/proc/${processTree(cmx.pid)[1].pid}/environ`), "");
  },
});

Deno.test("import() fails in the context even without the AST check", async () => {
  const child = new SandboxProcess(DEFAULT_LIMITS, NO_NET);
  await child.ready;
  const code = "(async () => import('node:fs').then(() => 'loaded', (error) => error instanceof Error))";
  equal((await child.run({ code, domains: [], recalled: {} })).json, "true");
  child.kill();
  await child.exited;
});

Deno.test("forged, oversized and malformed frames end that child only", async () => {
  const frames = {
    "not a frame": /malformed/,
    "1 {": /malformed/,
    '1 {"type":"call","id":"x"}': /malformed/,
    '1 {"type":"done","error":{"code":"MADE_UP","message":""},"unanswered":0}': /malformed/,
    '1 {"type":"done","json":"{","unanswered":0}': /malformed/,
    '7 {"type":"call","id":1,"domain":"db","method":"x"}': /not running/,
    '0 {"type":"snapshot","part":""}': /snapshot/,
    HUGE: /longer than/,
  };
  for (const [frame, reason] of Object.entries(frames)) {
    const impostor = `console.log('0 {"type":"ready","rights":{}}');
      let input = ""; for await (const chunk of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
        if ((input += chunk).includes("\\n1 ")) console.log(${
      frame === "HUGE" ? '"x".repeat(1e6)' : JSON.stringify(frame)
    });
      }`;
    const child = new SandboxProcess({ ...DEFAULT_LIMITS, maxMessageBytes: 1000 }, NO_NET, {
      command: Deno.execPath(),
      args: ["eval", impostor],
    });
    await child.ready;
    await rejects(
      child.run({ code: "", domains: [], recalled: {}, call: () => Promise.reject(new Error("was called")) }),
      reason,
    );
    equal(child.usable, false);
    await child.exited;
  }
});

Deno.test("a child that cannot start gives a clear error, and is not started over and over", async () => {
  let starts = 0;
  const broken = { command: Deno.execPath(), args: ["eval", "console.error('no good'); Deno.exit(3)"] };
  const pool = new Pool(2, () => (starts++, new SandboxProcess(DEFAULT_LIMITS, NO_NET, broken)));
  for (let attempt = 0; attempt < 20; attempt++) {
    await rejects(pool.take(), /Cannot start the sandbox: its process exited with status 3: no good/);
    pool.warm();
  }
  equal(starts, 2);
  await pool.close();
});

Deno.test(
  "killing the host leaves no sandbox, database or Python process",
  { ignore: NO_PYTHON },
  async () => {
    await using cmx = await serve({ domains: [DB, { name: "py", adapter: "python", source: "busy.py" }] }, {
      "shop.db": SHOP,
      // A regular expression holds the interpreter lock, so no thread of this process could help.
      "busy.py":
        "import re, subprocess\ndef spin():\n    subprocess.Popen(['sleep', '600'])\n    re.match('(a+)+$', 'a' * 80 + '!')\n",
    }, OWN_PROCESS);
    const endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n";
    await cmx.search("spin");
    cmx.execute(`sdk.db.rawQuery({ sql: "${endless}" }); sdk.py.spin(); while (true);`).catch(() => {});
    await eventually(
      () => processTree(cmx.pid).some(({ command }) => command === "sleep 600"),
      "all three are busy",
    );
    const tree = processTree(cmx.pid);
    match(
      tree.map(({ command }) => command).join("\n"),
      /(?=[^]*child\.ts)(?=[^]*python)(?=[^]*--deny-import)/,
    );
    Deno.kill(cmx.pid, "SIGKILL");
    await eventually(() => !anyAlive(tree.map(({ pid }) => pid)), "every process is gone");
  },
);

Deno.test("the self-starting path runs the main job", async () => {
  await using cmx = await serve({ domains: [DB], executor: { memoryMB: 64 } }, { "shop.db": SHOP }, {
    ...OWN_PROCESS,
    env: { CMX_SELF_START: "1" },
  });
  equal(await cmx.value("(await sdk.db.queryUsers()).length"), 3);
  match(
    processTree(cmx.pid).map(({ command }) => command).join("\n"),
    /(?=[^]*__child sql)(?=[^]*__child sandbox)/,
  );
  await cmx.fails("const all = []; while (true) all.push({})", "MEMORY_LIMIT");
});
