import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { deepEqual, equal, match, ok } from "../support/assert.ts";
import { serve } from "../support/client.ts";
import { cli, fixture, NO_PYTHON, projectWith, utf16 } from "../support/project.ts";

const python = (source, options) => ({ name: "py", adapter: "python", source, options });
const report = async (project, env) =>
  JSON.parse((await cli(["test", "--json", project.dir], { env })).stdout).domains;

for (const runtime of ["cpython", "pyodide"]) {
  Deno.test(`python under ${runtime}`, { ignore: runtime === "cpython" && NO_PYTHON }, async (t) => {
    await using cmx = await serve({
      domains: [python(fixture("python/stats.py"), { runtime })],
      executor: { timeout: 2000, startupMs: 120_000 },
    });
    // A search waits for the module to load, which takes longer than a run may.
    await cmx.search("");

    await t.step("the module's own public functions", async () => {
      deepEqual((await cmx.search("", { domain: "py" })).match(/(?<=sdk\.py\.)\w+/g), [
        "getUserStats",
        "describe",
        "wait",
        "values",
        "fail",
      ]);
    });

    await t.step("hints and docstrings", async () => {
      deepEqual((await cmx.search("get_user_stats")).split("\n"), [
        "/** Usage of one user. */",
        "sdk.py.getUserStats(params: { /** Whose usage, by id. */ user_id: string; /** How far back. Default 30. */ days?: number; " +
        '/** Default "d". */ unit?: "d" | "w" }): Promise<{ [key: string]: number }>',
      ]);
      const described = await cmx.search("py.describe");
      match(
        described,
        /\/\*\* The root\. \*\/ tree: Node; where: Filter \| null; pair: \[number, string\]; ids: number\[\]; day: string \| null; odd\?: unknown/,
      );
      match(
        described,
        /type Node = \{ name: string; colour\?: "red" \| "blue"; children\?: Node\[\] \}\ntype Filter = \{ tags\?: string\[\] \}/,
      );
      match(await cmx.search("py.wait"), /\/\*\* Sleeps\. \*\/\n.*\/\*\* How long\. \*\/ seconds: number/);
    });

    await t.step("one warm process, whatever it prints", async () => {
      deepEqual(
        await cmx.value(
          "await sdk.py.get_user_stats({ user_id: 'a' }); sdk.py.getUserStats({ user_id: 'é', days: 2 })",
        ),
        { é: 4, calls: 2 },
      );
    });

    await t.step("arguments and results are converted", async () => {
      const args = {
        tree: { name: "a", children: [{ name: "b", colour: "blue" }] },
        where: { tags: [] },
        pair: [1, "a"],
        ids: [1],
        day: "2024-01-02",
      };
      equal(await cmx.value(`sdk.py.describe(${JSON.stringify(args)})`), "Node Colour dict tuple set date");
      deepEqual(await cmx.value("sdk.py.wait({ seconds: 0 })"), {
        name: "woke",
        colour: "red",
        children: [],
      });
      deepEqual(await cmx.value("sdk.py.values({ big: 2n ** 64n })"), [
        "18446744073709551617",
        "2024-01-02T03:04:00",
        "0.10",
        [1, 3],
        "aGk=",
        null,
        { 1: [2] },
        "日本",
      ]);
    });

    await t.step("exceptions have their type, message and line", async () => {
      await cmx.fails(
        "sdk.py.fail({ how: 'raise' })",
        "UPSTREAM_ERROR",
        /ValueError: bad value \(stats\.py, line 84\)/,
      );
      await cmx.fails("sdk.py.fail({ how: 'exit' })", "UPSTREAM_ERROR", /SystemExit: 2/);
      await cmx.fails(
        "sdk.py.fail({ how: 'import' })",
        "UPSTREAM_ERROR",
        runtime === "pyodide" ? /Pyodide has no package "no_such_package".*cpython/ : /No module named/,
      );
    });

    await t.step("a hung call is stopped, and the next one works", async () => {
      for (const call of ["fail({ how: 'spin' })", "wait({ seconds: 1000 })"]) {
        await cmx.fails(`sdk.py.${call}`, "TIMEOUT");
        equal((await cmx.value("sdk.py.wait({ seconds: 0 })")).name, "woke");
      }
    });
  });
}

Deno.test("pyodide: its snapshot keeps no variable and no random state", async () => {
  const config = {
    domains: [python("a.py", { runtime: "pyodide" })],
    executor: { startupMs: 120_000, timeout: 120_000 },
  };
  const module = "import os, random\ndef get_all(): return [os.environ.get('COLOUR'), random.random()]";
  async function getAll(env) {
    await using cmx = await serve(config, { "a.py": module }, { env });
    return await cmx.value("sdk.py.getAll()");
  }
  const [first, second] = [await getAll({ COLOUR: "a-private-shade" }), await getAll({})];
  deepEqual([first[0], second[0], first[1] === second[1]], ["a-private-shade", null, false]);
  const snapshots = globSync(join(Deno.env.get("CMX_CACHE_DIR"), "pyodide-*"));
  ok(snapshots.length > 0);
  // Every process of the tests has this variable, whichever of them took the snapshot.
  ok(snapshots.every((path) => !readFileSync(path).includes(Deno.env.get("CMX_STATE_DIR"))));
});

Deno.test("python: __all__, packages, odd files and failures", { ignore: NO_PYTHON }, async () => {
  using project = projectWith({
    domains: [python("pkg/api.py"), { ...python("json.py"), name: "shadow" }, {
      ...python("broken.py"),
      name: "broken",
    }, { ...python("json.py", { python: "./no-venv" }), name: "lost" }],
  }, {
    "pkg/__init__.py": "",
    "pkg/inner.py": "def shared(): pass",
    "pkg/api.py":
      "from .inner import shared\n__all__ = ['shared', 'listed']\ndef listed(): pass\ndef unlisted(): pass",
    "json.py": utf16(
      "import asyncio\r\nasync def _one(): return 1\r\ndef own_loop(): return asyncio.run(_one())\r\n",
    ),
    "broken.py": "x = 1\nraise KeyError('config')",
  });
  const [listed, , broken, lost] = await report(project);
  deepEqual(listed.tools.map(({ name }) => name), ["shared", "listed"]);
  match(broken.error, /KeyError: 'config' \(broken\.py, line 2\)/);
  match(lost.error, /no-venv": no such program/);
  match((await cli(["exec", "sdk.shadow.ownLoop()"], { cwd: project.dir })).stdout, /Result ---\n1\n/);
});

Deno.test("python: with none installed, Pyodide stands in and says so", async () => {
  using project = projectWith({
    domains: [python("a.py"), { ...python("a.py", { runtime: "cpython" }), name: "strict" }],
    executor: { startupMs: 120_000 },
  }, { "a.py": "def one(): return 1" });
  const [fallback, strict] = await report(project, { PATH: "" });
  deepEqual([fallback.status, fallback.tools.length], ["ready", 1]);
  match(fallback.warnings[0], /No Python was found.*Pyodide/);
  match(strict.error, /Cannot find python3/);
});

Deno.test(
  "python: a process that dies leaves a write in doubt, and a read retryable",
  { ignore: NO_PYTHON },
  async () => {
    await using cmx = await serve({ domains: [{ ...python("a.py"), auth: { scope: "readwrite" } }] }, {
      "a.py": "import os\ndef send_mail(): os._exit(9)\ndef get_mail(): os._exit(9)",
    });
    const failure = (name) => cmx.value(`sdk.py.${name}().catch(({ retryable, hint }) => [retryable, hint])`);
    deepEqual(await failure("getMail"), [true, "It starts again with the next call."]);
    deepEqual(await failure("sendMail"), [
      false,
      "The write may or may not have taken effect; check before repeating it. It starts again with the next call.",
    ]);
  },
);

for (const runtime of NO_PYTHON ? ["pyodide"] : ["cpython", "pyodide"]) {
  Deno.test(`${runtime}: late imports, *args and packages`, async () => {
    const late = `from typing import TYPE_CHECKING
if TYPE_CHECKING:
    import decimal as dec
    from datetime import date
    from absent import Frame
def kind(d: "date", more: "list[dec.Decimal]" = ()): return [type(each).__name__ for each in (d, *more)]
def total(start: int = 0, *nums: int, scale: int = 1): return (start + sum(nums)) * scale
def shape(frame: "Frame"): return frame`;
    const source = (name) => ({ name, adapter: "python", source: name, options: { runtime } });
    await using cmx = await serve({
      domains: [source("offers"), source("plain")],
      executor: { startupMs: 120_000, timeout: 120_000 },
    }, {
      "offers/__init__.py": "from .late import kind, total, shape\nfrom os.path import join",
      "offers/late.py": late,
      "plain/__init__.py": "",
      "plain/maths.py": "from . import words\ndef double(n: int): return 2 * n",
      "plain/words.py": "def shout(text: str): return text.upper()",
      "plain/broken.py": "import absent",
      "plain/__main__.py": "raise SystemExit",
    });
    deepEqual(await cmx.value("sdk.offers.kind({ d: '2001-02-03', more: ['1.5'] })"), ["date", "Decimal"]);
    deepEqual(
      await cmx.value(
        "[await sdk.offers.total({ nums: [1, 2], scale: 2 }), await sdk.offers.total({ start: 5 })]",
      ),
      [6, 5],
    );
    deepEqual(
      await cmx.value("[await sdk.plain.mathsDouble({ n: 2 }), await sdk.plain.shout({ text: 'a' })]"),
      [4, "A"],
    );
    await cmx.fails("sdk.offers.join()", "UNKNOWN_METHOD");
    match(cmx.stderr, /Cannot resolve the hint Frame/);
    match(cmx.stderr, /Skipped broken\.py/);
  });
}
