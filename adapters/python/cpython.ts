import { delimiter, join, resolve } from "node:path";
import { statOf } from "../../lib/files/disk.ts";
import { type Channel, Child, type Listener } from "../../lib/process/child.ts";
import type { HelperText } from "./helper/mod.ts";

const WINDOWS = Deno.build.os === "windows";

/**
 * Reads the helper from stdin, so that it need not be a file. Unbuffered, so that no request is swallowed with it.
 * The working directory comes off the import path first: a user's `types.py` must not shadow the standard one.
 */
const BOOTSTRAP = [
  "import sys",
  "del sys.path[0]",
  "import json",
  "helper = json.loads(open(0, 'rb', 0, closefd=False).readline())",
  "exec(helper['bootstrap'])",
  "load(helper['modules'], 'pipes').serve()",
].join("; ");

function inVenv(folder: string): string | undefined {
  return [join(folder, "bin", "python"), join(folder, "Scripts", "python.exe")].find(statOf);
}

function onPath(name: string): string | undefined {
  return (Deno.env.get("PATH") ?? "").split(delimiter)
    // What Windows keeps there only opens its store.
    .filter((folder) => folder && !/WindowsApps/.test(folder))
    .map((folder) => join(folder, WINDOWS ? `${name}.exe` : name))
    .find((path) => statOf(path)?.isFile);
}

/** The interpreter that `options.python` names; without it, the project's `.venv`, else the one on the PATH. */
export function findPython(named: string | undefined, dir: string): string | undefined {
  if (named === undefined) return inVenv(join(dir, ".venv")) ?? onPath("python3") ?? onPath("python");
  const path = resolve(dir, named);
  return inVenv(path) ?? (/[\\/]/.test(named) ? path : named);
}

export function startCPython(
  { python, dir, helper, label }: { python: string; dir: string; helper: HelperText; label: string },
  listener: Listener,
): Channel {
  const child = new Child({
    label,
    command: python,
    args: ["-u", "-c", BOOTSTRAP],
    cwd: dir,
    env: { PYTHONIOENCODING: "utf-8" },
  }, listener);
  child.send(JSON.stringify(helper));
  return child;
}
