import type * as nodeVm from "node:vm";
import type { PythonBoot } from "./python.ts";

export interface Interpreters {
  /** Takes the next part of a file, as base64. */
  receive(name: string, part: string): void;
  /** Takes Pyodide's code, once its files have come. If there is no snapshot yet, it calls `prepare` to take one. */
  load(source: string, prepare: () => void): void;
  /**
   * Evaluates Pyodide's code in a new context. Once the context has its globals, the caller calls the result, which
   * starts the interpreter and returns the function that runs a script.
   */
  enter(context: nodeVm.Context): () => unknown;
}

/** Creates the Worker's side of Python. Every interpreter is restored from one snapshot, in a context of its own. */
export function createInterpreters(vm: typeof nodeVm, tell: (frame: object) => void): Interpreters {
  const PART_BYTES = 3 * 2 ** 16;
  const drain = new vm.Script("");
  const parts = new Map<string, Uint8Array[]>();
  let script: nodeVm.Script;

  /** Copies a file into an array that belongs to the context. This is safe because no script has run there yet. */
  function copyInto(boot: PythonBoot, name: string): Uint8Array | undefined {
    const all = parts.get(name);
    if (!all) return undefined;
    const bytes = boot.allocate(all.reduce((sum, { length }) => sum + length, 0));
    let offset = 0;
    for (const part of all) {
      Uint8Array.prototype.set.call(bytes, part, offset);
      offset += part.length;
    }
    return bytes;
  }

  function keepSnapshot(made: Uint8Array): void {
    const bytes = new Uint8Array(made);
    parts.set("snapshot", [bytes]);
    for (let at = 0; at < bytes.length; at += PART_BYTES) {
      tell({ type: "snapshot", part: bytes.subarray(at, at + PART_BYTES).toBase64() });
    }
  }

  return {
    receive(name, part): void {
      parts.getOrInsert(name, []).push(Uint8Array.fromBase64(part));
    },
    load(source, prepare): void {
      script = new vm.Script(source, { filename: "python" });
      if (!parts.has("snapshot")) prepare();
    },
    enter(context) {
      const boot: PythonBoot = script.runInContext(context);
      return () => {
        for (const name of ["wasm", "stdlib", "snapshot"] as const) boot.files[name] = copyInto(boot, name)!;
        boot.start();
        drain.runInContext(context);
        const { run, snapshot, error = "it never finished" } = boot.outcome;
        if (!run && !snapshot) {
          // Only the end of what a child prints is kept, so a stack would push the reason out.
          throw Object.assign(new Error(), { stack: `Cannot start Python: ${error.slice(0, 1500)}` });
        }
        if (snapshot) keepSnapshot(snapshot);
        return run;
      };
    },
  };
}
