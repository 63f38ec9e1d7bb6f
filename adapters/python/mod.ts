import { resolve } from "node:path";
import { statOf } from "../../lib/files/disk.ts";
import { parseExact } from "../../lib/json.ts";
import { Helper, type HelperOptions } from "../../lib/process/helper.ts";
import type { DomainConfig, OpenContext, Source } from "../../src/adapter.ts";
import { findPython, startCPython } from "./cpython.ts";
import type { PythonOptions } from "./definition.ts";
import { helper } from "./helper/mod.ts";
import { PythonModule } from "./module.ts";
import { mountsFor, PyodideChannel } from "./pyodide.ts";

function chooseRuntime(
  file: string,
  { name, options = {} }: DomainConfig<PythonOptions>,
  { project: { dir }, catalog: { warn } }: Pick<OpenContext, "project" | "catalog">,
): Pick<HelperOptions, "open" | "greeting" | "graceMs"> {
  const python = options.runtime === "pyodide" ? undefined : findPython(options.python, dir);
  if (python) {
    return {
      open: (listener) => startCPython({ python, dir, helper, label: `Python for ${name}` }, listener),
      greeting: { op: "load", path: file },
    };
  }
  if (options.runtime === "cpython") {
    throw new Error(
      'Cannot find python3 or python; install one, set options.python, or set options.runtime to "pyodide"',
    );
  }
  if (!options.runtime) {
    warn("No Python was found, so the module runs in Pyodide, which has the standard library only");
  }
  const { mounts, path } = mountsFor(dir, file);
  return {
    open: (listener) => new PyodideChannel(`Pyodide for ${name}`, { helper, mounts }, listener),
    greeting: { op: "load", path },
    graceMs: 500,
  };
}

export async function open(domain: DomainConfig<PythonOptions>, context: OpenContext): Promise<Source> {
  const { dir, limits } = context.project;
  const file = resolve(dir, domain.source as string);
  if (!statOf(file)) {
    throw new Error(`Cannot read ${file}: no such file; "source" should be a .py file or a package's folder`);
  }
  // One process, so that the module's state is one state.
  const python = new Helper({
    name: "Python",
    size: 1,
    startupMs: limits.startupMs,
    // Python escapes every character beyond ASCII.
    maxLineBytes: 3 * limits.maxMessageBytes,
    // Python writes a float with a point or an exponent, so long digits are an integer.
    parse: parseExact,
    ...chooseRuntime(file, domain, context),
  });
  const module = new PythonModule(file, python, context);
  await module.start().catch(async (error) => {
    await python.close();
    throw error;
  });
  return module;
}
