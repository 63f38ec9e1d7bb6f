/** Hands Pyodide to a child over its pipe, because the child can read no file. */
import { Buffer } from "node:buffer";
import { PYODIDE_PACKAGE } from "../../deps/pyodide.ts";
import { cacheKey, readCached, writeCached } from "../../lib/files/cache.ts";
import { bootPython } from "../guest/python.ts";
import calls from "./runner/calls.py" with { type: "text" };
import failures from "./runner/failures.py" with { type: "text" };
import foresee from "./runner/foresee.py" with { type: "text" };
import forms from "./runner/forms.py" with { type: "text" };
import run from "./runner/run.py" with { type: "text" };
import values from "./runner/values.py" with { type: "text" };

const RUNNER = { __init__: "", calls, failures, foresee, forms, run, values };
const PART_BYTES = 3 * 2 ** 18;
/** guest/python.ts gives Pyodide its own values for these globals. */
const SCOPE = "WebAssembly, FinalizationRegistry, console, setTimeout, read, load, readbuffer, refuseImport";

/** This tracks the handing of Pyodide to one child. */
export interface Supplying {
  sent: Promise<void>;
  /** Takes a part of the snapshot that the child has made, because it was sent none. */
  receive(part: string): void;
  /** Saves the snapshot, if one came. It must be called when the child is ready and has run no script. */
  finish(): void;
}

const read = (name: string): Promise<Uint8Array> => Deno.readFile(new URL(name, PYODIDE_PACKAGE));

/**
 * Rewrites one of Pyodide's modules as an expression that gives its export. `import()` is replaced, because a real
 * one would reject with an error that belongs to the Worker.
 */
async function asExpression(file: string, exported: RegExp): Promise<string> {
  const source = new TextDecoder().decode(await read(file));
  const body = source
    .replaceAll("import.meta.url", '"file:///"')
    .replace(/(?<![\w.])import\(/g, "refuseImport(")
    .replace(exported, ";return $1;");
  return `(() => {${body}\n})()`;
}

async function bootSource(): Promise<string> {
  const loader = await asExpression("pyodide.mjs", /export\{(\w+) as loadPyodide.*/);
  const module = await asExpression("pyodide.asm.mjs", /export default (\w+);/);
  const { info } = JSON.parse(new TextDecoder().decode(await read("pyodide-lock.json")));
  const evaluate = `({ ${SCOPE} }) => ({ loadPyodide: ${loader}, createPyodideModule: ${module} })`;
  return `"use strict"; (${bootPython})(${evaluate}, ${JSON.stringify(RUNNER)}, ${JSON.stringify(info)})`;
}

export class PythonSupply {
  /** This promise settles once a new snapshot is in the cache. */
  saved: Promise<unknown> | undefined;
  /** The snapshot stays in memory only if the cache cannot hold it. */
  #snapshot: Uint8Array | undefined;
  #key = "";

  supply(send: (frame: object) => void): Supplying {
    const parts: Uint8Array[] = [];
    return {
      sent: this.#send(send),
      receive: (part) => {
        parts.push(Uint8Array.fromBase64(part));
      },
      finish: () => {
        if (!parts.length) return;
        this.#snapshot = Buffer.concat(parts.splice(0));
        this.saved = writeCached(this.#key, [this.#snapshot]).then((written) => {
          if (written) this.#snapshot = undefined;
        });
      },
    };
  }

  async #send(send: (frame: object) => void): Promise<void> {
    const source = await bootSource();
    this.#key ||= cacheKey("python", source);
    const files = {
      wasm: await read("pyodide.asm.wasm"),
      stdlib: await read("python_stdlib.zip"),
      snapshot: this.#snapshot ?? await readCached(this.#key),
    };
    for (const [name, bytes = new Uint8Array()] of Object.entries(files)) {
      for (let at = 0; at < bytes.length; at += PART_BYTES) {
        send({ type: "file", name, source: bytes.subarray(at, at + PART_BYTES).toBase64() });
        // Yielding between parts lets the server's other work go on.
        await new Promise((resolve) => setTimeout(resolve));
      }
    }
    send({ type: "python", source });
  }
}
