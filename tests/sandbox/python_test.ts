// Python as a script language. containment_test.ts has the same promises for TypeScript.
import { join } from "node:path";
import { deepEqual, equal, match, notEqual, ok } from "../support/assert.ts";
import { OWN_PROCESS, section, serve } from "../support/client.ts";
import { sandboxesOf } from "../support/processes.ts";
import { cli, projectWith, READWRITE, SHOP, WRITABLE_DB } from "../support/project.ts";

const TOOLS = `let aborted = 0;
export default [
  { name: "hang", readOnly: true, handler: (_, { signal }) => new Promise(() => signal.addEventListener("abort", () => aborted++)) },
  { name: "aborted", readOnly: true, handler: () => aborted },
  { name: "echo", readOnly: true, inputSchema: { type: "object" }, handler: (args) => args },
];`;
const FILES = { "shop.db": SHOP, "tools.js": TOOLS, ".env": "API_SECRET=a-secret-value" };
const OWN = { name: "myTools", adapter: "module", source: "tools.js" };
const executor = (rest) => ({ languages: ["typescript", "python"], startupMs: 120_000, ...rest });

Deno.test("Python scripts", async (t) => {
  const asked = [];
  await using cmx = await serve(
    {
      audit: "audit.jsonl",
      executor: executor({ timeout: 90_000, maxConcurrentRuns: 1 }),
      domains: [
        { ...WRITABLE_DB, approval: "writes", mask: ["email"] },
        OWN,
        { name: "lib", adapter: "scripts", source: "saved", auth: READWRITE },
      ],
    },
    FILES,
    { onElicit: ({ message }) => asked.push(message) && { action: "accept", content: {} } },
  );
  const py = cmx.in("python");
  await cmx.execute("```python\n1\n```", { timeout: 200_000 });

  await t.step("each form gives its value", async () => {
    const forms = [
      "rows = await sdk.db.queryUsers(id=2)\nreturn rows[0]['age'] + 1",
      "```python\n(await sdk.db.query_users({'id': 2}))[0]['age'] + 1\n```",
      "    x: int = 40\n    def add():\n        global x\n        x += 2\n    add()\n    x",
      "import asyncio\nasync def main():\n    a, b = await asyncio.gather(sdk.db.queryUsers(), sdk.my_tools.echo(n=39))\n    return len(a) + b['n']\nif __name__ == '__main__':\n    asyncio.run(main())",
      "import asyncio, time\ndef get():\n    time.sleep(0.01)\n    return asyncio.run(sdk.myTools.echo(n=42))['n']\nget()",
      "import asyncio\nasync with asyncio.TaskGroup() as group:\n    task = group.create_task(sdk.myTools.echo(n=42))\n    await asyncio.sleep(0.01)\ntask.result()['n']",
      "async def main():\n    return 42",
      "from __future__ import annotations\nfrom math import *\nfrom dataclasses import dataclass\n@dataclass\nclass A:\n    n: int\ntry:\n    return floor(A(42.5).n)\nexcept:\n    return 0",
      "n = 41\ndef up():\n    nonlocal n\n    n += 1\nup()\nn",
      "import sqlite3, statistics, re, json, base64, zlib, xml.etree.ElementTree\nstatistics.mean(sqlite3.connect(':memory:').execute('select 41, 43').fetchone())",
      "sum(row['age'] for row in await sdk.db.query_users(order_by='age desc', limit=1)) + count([1])",
    ];
    for (const code of forms) equal(await py.value(code), 42, code);
    const { text } = await py.execute("print('a', 1)\nprint('b', end='')");
    deepEqual([section(text, "Logs"), section(text, "Result"), section(text, "Note")], [
      "a 1\nb",
      undefined,
      undefined,
    ]);
    equal(await py.value("None"), null);
    match((await py.noted("x = 1")).note, /returned nothing/);
    ok((await py.value("dir(sdk.db)")).includes("queryUsers"));
  });

  await t.step("values are exact, both ways", async () => {
    const given =
      "dict(big=2**60, exact=Decimal('0.1234567890123456789'), price=Decimal('9.50'), day=date(2001, 2, 3), at=datetime(2001, 2, 3, tzinfo=timezone.utc), data=b'\\x00\\xff', tags={1}, keys={1: None}, text='ü😀', from_=1)";
    const expected = {
      big: "1152921504606846976",
      exact: "0.1234567890123456789",
      price: 9.5,
      day: "2001-02-03",
      at: "2001-02-03T00:00:00.000Z",
      data: "AP8=",
      tags: [1],
      keys: { 1: null },
      text: "ü😀",
      from: 1,
    };
    deepEqual(
      await py.value(
        `from datetime import *\nfrom decimal import Decimal\nawait sdk.myTools.echo(**${given})`,
      ),
      expected,
    );
    equal(
      await py.value("'x' + (await sdk.db.rawQuery(sql='SELECT hex(?) h', params=[b'a']))[0]['h']"),
      "x61",
    );
    await py.fails("await sdk.myTools.echo(n=float('nan'))", "INVALID_ARGUMENTS", /nan cannot be sent/);
  });

  await t.step("errors have their code, and only the script's lines", async () => {
    deepEqual(
      await py.value("try:\n    await sdk.db.nope()\nexcept Exception as e:\n    [e.code, e.retryable]"),
      ["UNKNOWN_METHOD", false],
    );
    await py.fails(
      "\nawait sdk.db.queryUsers(nam='a')",
      "INVALID_ARGUMENTS",
      /did you mean "name"\? \(line 2\)[^]*sdk\.db\.queryUsers\(/,
    );
    const error = await py.fails(
      "import json\ndef read():\n    return json.loads('{')\nread()",
      "RUNTIME_ERROR",
      /JSONDecodeError.*\(line 3\)\nTraceback:\n +line 4.*\n +line 3, in read: return json/,
    );
    ok(!/decoder\.py|runner/.test(error));
    await py.fails("1 +\n", "SYNTAX_ERROR", /line 1/);
    await py.fails("const a = 1;", "SYNTAX_ERROR", /looks like TypeScript/);
    await cmx.fails("print(1)", "SYNTAX_ERROR", /language: "python"/);
    await py.fails("import pandas", "SECURITY_ERROR", /standard library/);
    await py.fails("rows", "RUNTIME_ERROR", /keep\(value\)/);
    await py.fails("sdk.db.queryUsers()[0]", "RUNTIME_ERROR", /needs await/);
    await py.fails("(await sdk.db.queryUsers())[0].name", "RUNTIME_ERROR", /\["name"\]/);
  });

  await t.step("calls that were not awaited get a note", async () => {
    match((await py.noted("sdk.db.deleteOrders(id=1)\n1")).note, /never awaited, so it was NOT sent/);
    match(
      (await py.noted(
        "import asyncio\ntask = asyncio.create_task(sdk.db.nope())\nawait asyncio.sleep(0.3)\n1",
      )).note,
      /never awaited it: Cannot call/,
    );
  });

  await t.step("writes are checked first, approved, masked and audited", async () => {
    await py.fails(
      "await sdk.db.deleteOrders(id=1)\nawait sdk.db.insert_orders(user_id=len('a'))",
      "TYPECHECK_ERROR",
      /"total" is required \(line 2\)/,
    );
    equal(asked.length, 0);
    const email = await py.value(
      "[ann] = await sdk.db.queryUsers(id=1)\nawait sdk.db.updateUsers(id=2, **{'email': ann['email']})\nann['email']",
    );
    match(email, /^MASKED_/);
    deepEqual([asked.length, cmx.project.sql("shop.db", "SELECT email FROM users WHERE id = 2")], [1, [{
      email: "ann@example.com",
    }]]);
    match(cmx.project.read("audit.jsonl"), /"db.updateUsers","access":"write"[^]*"language":"python"/);
  });

  await t.step("keep and recall work across the languages", async () => {
    const [recall] = /recall\("\w+"\)/.exec((await py.noted("keep({'a': (1, 2)})")).note);
    deepEqual([await py.value(`${recall}['a']`), await cmx.value(`${recall}.a`)], [[1, 2], [1, 2]]);
  });

  await t.step("saved scripts of either language call each other", async () => {
    await cmx.value(`await sdk.lib.save({ name: "half", description: "", code: "input.n / 2" });
      await sdk.lib.save({ name: "more", description: "One */ more.\\n# }", language: "python", code: "await sdk.lib.half(n=input['n']) + 1" })`);
    await py.value(
      "await sdk.lib.save(name='twice', description='', code=\"2 * await sdk.lib.more(input)\")",
    );
    deepEqual([await cmx.value("sdk.lib.twice({ n: 4 })"), await py.value("await sdk.lib.twice(n=6)")], [
      6,
      8,
    ]);
    const { language, description } = await cmx.value("sdk.lib.get({ name: 'more' })");
    deepEqual([language, description], ["python", "One */ more.\n# }"]);
    await py.fails(
      "await sdk.lib.save(name='bad', description='', code='\\n1 +')",
      "SYNTAX_ERROR",
      /line 2 of the saved script/,
    );
    await py.fails(
      "await sdk.lib.save(name='bad', description='', code='await sdk.db.nope()')",
      "TYPECHECK_ERROR",
    );
    await cmx.fails(
      "sdk.lib.save({ name: 'more', description: '', code: '1' })",
      "INVALID_ARGUMENTS",
      /exists/,
    );
    await cmx.value("sdk.lib.save({ name: 'more', description: '', code: '5', overwrite: true })");
    deepEqual([...Deno.readDirSync(cmx.project.path("saved"))].map(({ name }) => name).sort(), [
      "half.ts",
      "more.ts",
      "twice.py",
    ]);
  });
});

for (const isolation of ["context", "process"]) {
  Deno.test(`Python, ${isolation} isolation: nothing gets out, and nothing is left`, async (t) => {
    await using cmx = await serve(
      {
        domains: [OWN],
        executor: executor({ languages: ["python"], isolation, timeout: 5_000, memoryMB: 64 }),
      },
      FILES,
      OWN_PROCESS,
    );
    await cmx.execute("1", { timeout: 200_000 });

    await t.step("runaway scripts meet their limits", async () => {
      const runaways = isolation === "process" ? ["while True: pass"] : [
        "import asyncio\nasyncio.ensure_future(sdk.myTools.hang())\nawait asyncio.sleep(0.1)\nwhile True:\n    try: await asyncio.sleep(0)\n    except BaseException: pass",
        "import re\nre.match('(a+)+$', 'a' * 60 + '!')",
      ];
      for (const code of runaways) await cmx.fails(code, "TIMEOUT");
      equal(await cmx.value("await sdk.myTools.aborted()"), Number(isolation === "context"));
      await cmx.fails("all = []\nwhile True: all.append(bytearray(10**6))", "MEMORY_LIMIT");
      await cmx.fails("def f(): f()\nf()", "RUNTIME_ERROR", /RecursionError/);
      await cmx.fails("import os\nos.abort()", "RUNTIME_ERROR");
      await cmx.fails("a = []\nfor _ in range(500): a = [a]\na", "LIMIT_EXCEEDED");
    });

    await t.step("it has no files, environment, programs or network of the host's", async () => {
      const found = await cmx.value(`import os, socket, subprocess
def works(attempt):
    try: return bool(attempt())
    except BaseException: return False
[os.path.exists(${
        JSON.stringify(cmx.project.dir)
      }), os.path.exists('/etc/passwd'), 'API_SECRET' in os.environ,
  works(lambda: subprocess.check_output('id')), works(lambda: os.system('true') == 0), works(lambda: __import__('js').Deno)]`);
      deepEqual(found, Array(6).fill(false));
      ok(sandboxesOf(cmx.pid).every(({ command }) => !command.includes("--allow")));
    });

    await t.step("JavaScript, reached through Pyodide, makes no code and is the context's own", async () => {
      const outcomes = await cmx.value(`import pyodide_js
from pyodide.code import run_js
async def outcome(attempt):
    try:
        result = attempt()
        return str(await result if hasattr(result, 'then') else result)
    except BaseException as error: return str(error)
Object = pyodide_js._api.config.constructor
held = [pyodide_js._module, pyodide_js._module.HEAPU8, pyodide_js._module.HEAPU8.buffer, pyodide_js.FS, pyodide_js._api, pyodide_js.loadPackage]
[await outcome(lambda: pyodide_js.runPython.constructor('return Deno')()), await outcome(lambda: run_js('Deno')),
  all(Object.prototype.isPrototypeOf(value) for value in held)]`);
      match(outcomes[0], /Code generation from strings disallowed/);
      match(outcomes[1], /cannot import name 'eval'/);
      equal(outcomes[2], true);
    });

    await t.step("nothing survives a run", async () => {
      const random = "import random, uuid\n[random.random(), str(uuid.uuid4())]";
      const first = await cmx.value(
        `import builtins, json, pyodide_js\nbuiltins.left = json.left = pyodide_js.FS.left = 1\nopen('/tmp/left', 'w').close()\n${random}`,
      );
      const left =
        "import builtins, json, os, pyodide_js\n[hasattr(each, 'left') for each in (builtins, json, pyodide_js.FS)] + [os.path.exists('/tmp/left')]";
      deepEqual(await cmx.value(left), Array(4).fill(false));
      (await cmx.value(random)).forEach((value, at) => notEqual(value, first[at]));
    });
  });
}

Deno.test("exec takes Python from a .py file, and a damaged snapshot is made again", async () => {
  using project = projectWith({ executor: executor() }, { "job.py": "\ufeffx = 6\r\nx * 7\r\n" });
  const exec = async (env) =>
    (await cli(["exec", "--file", "job.py"], { ...OWN_PROCESS, cwd: project.dir, env })).stdout;
  match(await exec(), /^42$/m);
  // A snapshot takes seconds to make, so the damaged one is a copy of the one that the tests share.
  const shared = Deno.env.get("CMX_CACHE_DIR");
  const { name } = [...Deno.readDirSync(shared)].find(({ name }) => name.startsWith("python-"));
  project.write(`cache/${name}`, Deno.readFileSync(join(shared, name)).subarray(0, 9_000_000));
  match(await exec({ CMX_CACHE_DIR: project.path("cache") }), /^42$/m);
  ok(Deno.statSync(project.path(`cache/${name}`)).size > 9_000_000);
});
