import { deepEqual, equal } from "../support/assert.ts";
import { contains } from "../support/checks.ts";
import { connect, serve } from "../support/client.ts";
import { projectWith, PYTHON } from "../support/project.ts";

const STATS = `import os, sys
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from typing import Literal
from sibling import get_borrowed

calls = 0

class Colour(Enum):
    RED = "red"

@dataclass
class Point:
    x: int
    y: int = 0

def get_mean(values: list[float], unit: Literal["m", "km"] = "m") -> float:
    """Get the mean.

    Args:
        values: The measured lengths.
    """
    print("discarded")
    return sum(values) / len(values)

def get_types(day: date, price: Decimal, data: bytes, colour: Colour, point: Point):
    return [type(each).__name__ for each in (day, price, data, colour, point)]

def get_values():
    return [Point(1), date(2001, 2, 3), Decimal("0.12345678901234567890123"), {1}, b"hi", float("nan")]

async def get_calls() -> int:
    global calls
    calls += 1
    return calls

def get_failure():
    raise ValueError("boom")

def get_platform():
    return {"wasm": sys.platform == "emscripten", "via": os.environ.get("VIA"), "sibling": get_borrowed()}

def send_mail():
    return "sent"

def _get_private():
    return 1
`;

const FILES = {
  "stats.py": STATS,
  "sibling.py": "def get_borrowed():\n    return 1\n",
  "listed.py": '__all__ = ["get_a"]\ndef get_a():\n    return 1\ndef get_b():\n    return 2\n',
};
const python = (name, options, source = "stats.py") => ({ name, adapter: "python", source, options });

async function behavesAsDocumented(t, cmx) {
  await t.step("public functions are methods, with their hints and docstrings", async () => {
    equal(await cmx.value("sdk.py.getMean({ values: [1, 2] })"), 1.5);
    equal(await cmx.value("sdk.py.get_mean({ values: [4], unit: 'km' })"), 4);
    await cmx.fails("sdk.py.getMean({ values: [1], unit: 'mile' })", "INVALID_ARGUMENTS");
    contains(
      await cmx.search("sdk.py.getMean"),
      "Get the mean.",
      "values: number[]",
      "The measured lengths.",
    );
    await cmx.fails("sdk.py.sendMail()", "FORBIDDEN");
    for (const name of ["_get_private", "getBorrowed"]) await cmx.fails(`sdk.py.${name}()`, "UNKNOWN_METHOD");
  });

  await t.step("arguments and results are converted", async () => {
    const args = "{ day: '2001-02-03', price: '1.5', data: 'aGk=', colour: 'red', point: { x: 1 } }";
    deepEqual(await cmx.value(`sdk.py.getTypes(${args})`), ["date", "Decimal", "bytes", "Colour", "Point"]);
    const values = [{ x: 1, y: 0 }, "2001-02-03", "0.12345678901234567890123", [1], "aGk=", null];
    deepEqual(await cmx.value("sdk.py.getValues()"), values);
  });

  await t.step("the module keeps its state between runs", async () => {
    deepEqual([await cmx.value("sdk.py.getCalls()"), await cmx.value("sdk.py.getCalls()")], [1, 2]);
  });

  await t.step("an exception arrives with its type and message", async () => {
    contains(await cmx.fails("sdk.py.getFailure()", "UPSTREAM_ERROR"), "ValueError", "boom");
  });
}

/** Makes `<name>/bin/python`, which runs the real one and says that it did. */
function makeVenv(project, name) {
  project.write(`${name}/bin/python`, `#!/bin/sh\nVIA=${name} exec "${PYTHON}" "$@"\n`);
  Deno.chmodSync(project.path(`${name}/bin/python`), 0o755);
}

Deno.test("python on CPython", { ignore: !PYTHON }, async (t) => {
  await using cmx = await serve({
    domains: [
      python("py"),
      python("some", { runtime: "cpython", python: PYTHON, functions: ["get_platform"] }),
      python("listed", {}, "listed.py"),
    ],
  }, FILES);
  await behavesAsDocumented(t, cmx);

  await t.step("options.functions and __all__ select", async () => {
    deepEqual(await cmx.value("sdk.some.getPlatform()"), { wasm: false, via: null, sibling: 1 });
    await cmx.fails("sdk.some.getCalls()", "UNKNOWN_METHOD");
    equal(await cmx.value("sdk.listed.getA()"), 1);
    await cmx.fails("sdk.listed.getB()", "UNKNOWN_METHOD");
  });
});

Deno.test("which interpreter runs", { ignore: !PYTHON || Deno.build.os === "windows" }, async () => {
  using project = projectWith({
    domains: [python("a"), python("b", { python: "./env" }), python("c", { python: "./env/bin/python" })],
  }, FILES);
  makeVenv(project, ".venv");
  makeVenv(project, "env");
  await using cmx = await connect(project);
  const used = await cmx.value("Promise.all([sdk.a, sdk.b, sdk.c].map((domain) => domain.getPlatform()))");
  deepEqual(used.map(({ via }) => via), [".venv", "env", "env"]);
});

Deno.test("python on Pyodide", async (t) => {
  const executor = { startupMs: 150_000, timeout: 150_000 };
  await using cmx = await serve({ domains: [python("py", { runtime: "pyodide" })], executor }, FILES);
  deepEqual(await cmx.value("sdk.py.getPlatform()"), { wasm: true, via: null, sibling: 1 });
  await behavesAsDocumented(t, cmx);
});
