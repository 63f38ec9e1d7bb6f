/**
 * Starts Pyodide with the helper imported. Starting it from nothing takes seconds, so that is done once, and later
 * interpreters are restored from a snapshot in the cache. The snapshot is taken before any code of the user's has run.
 */
import { loadPyodide, PYODIDE_PACKAGE } from "../../deps/pyodide.ts";
import { cacheKey, readCached, writeCached } from "../../lib/files/cache.ts";
import type { HelperText } from "./helper/mod.ts";

export type Pyodide = Awaited<ReturnType<typeof loadPyodide>>;

/** Python reads these variables as it starts. No other goes into the snapshot, because any other may be a secret. */
const READ_AT_START =
  /^(HOME|TZ|LANG|LC_(ALL|CTYPE)|PYTHON(PATH|HASHSEED|OPTIMIZE|WARNINGS|UTF8|IOENCODING|DEVMODE|INTMAXSTRDIGITS))$/;

const AFTER_RESTORING = `
def after_restoring(variables):
    import os, sys
    os.environ.update(variables)
    if "random" in sys.modules:
        sys.modules["random"].seed()
after_restoring`;

const ignore = (): void => {};

async function takeSnapshot(helper: HelperText, env: Record<string, string>): Promise<Uint8Array> {
  const pyodide = await loadPyodide({ env, stdout: ignore, stderr: ignore, _makeSnapshot: true });
  pyodide.runPython(helper.bootstrap);
  // A JSON object of strings is a Python literal too. An object passed from JavaScript could not go in a snapshot.
  pyodide.runPython(`Server = load(${JSON.stringify(helper.modules)}, "server").Server`);
  return pyodide.makeMemorySnapshot();
}

async function snapshotFor(helper: HelperText, env: Record<string, string>): Promise<Uint8Array> {
  const { timeZone } = new Intl.DateTimeFormat().resolvedOptions();
  const key = cacheKey("pyodide", PYODIDE_PACKAGE, String(takeSnapshot), helper, env, timeZone);
  const cached = await readCached(key);
  if (cached) return cached;
  const snapshot = await takeSnapshot(helper, env);
  await writeCached(key, [snapshot]);
  return snapshot;
}

/** The interpreter's global `Server` is the class in helper/server.py. */
export async function bootPyodide(helper: HelperText, onStderr: (line: string) => void): Promise<Pyodide> {
  const variables = Object.entries(Deno.env.toObject()).filter(([name]) => /^[^=]+$/.test(name)).sort();
  const env = Object.fromEntries(variables.filter(([name]) => READ_AT_START.test(name)));
  const pyodide = await loadPyodide({
    env,
    stdout: ignore,
    stderr: onStderr,
    stdin: () => "",
    _loadSnapshot: await snapshotFor(helper, env),
  });
  pyodide.runPython(AFTER_RESTORING)(pyodide.toPy(Object.fromEntries(variables)));
  return pyodide;
}
