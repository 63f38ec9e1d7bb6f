import type { Controls, Failure } from "./types.ts";

export interface PythonBoot {
  files: { wasm?: Uint8Array; stdlib?: Uint8Array; snapshot?: Uint8Array };
  allocate(bytes: number): Uint8Array;
  /**
   * Restores the snapshot and sets `outcome.run`, or takes a snapshot if there is none. The outcome is set by the
   * time the context's microtasks have run.
   */
  start(): void;
  outcome: { run?(controls: Controls): Promise<unknown>; snapshot?: Uint8Array; error?: string };
}

interface Pyodide {
  runPython(code: string): unknown;
  pyimport(name: string): { run(job: string, host: unknown): Promise<string> };
  makeMemorySnapshot(): Uint8Array;
  FS: { writeFile(path: string, text: string): void; mkdirTree(path: string): void };
}

/** Evaluates Pyodide's two modules, with the values in `scope` in place of the globals that they look for. */
type Evaluate = (
  scope: Record<string, unknown>,
) => { loadPyodide(options: object): Promise<Pyodide>; createPyodideModule: unknown };

/**
 * Runs first in a context for Python. Pyodide lives wholly inside the context, so whatever Python can reach through it
 * is no more than a TypeScript script has. `modules` are the sources in ../python/runner/, and `info` is from
 * Pyodide's lock file.
 */
export function bootPython(evaluate: Evaluate, modules: Record<string, string>, info: object): PythonBoot {
  /** After this many steps a real timer is used, because a script that only ever yields must still let replies in. */
  const MAX_TURNS_IN_A_ROW = 2_000;
  const wasm = WebAssembly;
  const boot: PythonBoot = {
    files: {},
    outcome: {},
    allocate: (bytes) => new Uint8Array(bytes),
    start(): void {
      load().then(
        (outcome) => {
          boot.outcome = outcome;
        },
        (error) => {
          boot.outcome = { error: String(error?.stack ?? error) };
        },
      );
    },
  };
  let turns = 0;
  let crashed: (error: unknown) => void = () => {};

  /** Python's event loop asks for a timer at every step, and a real one takes a millisecond or more. */
  function schedule(callback: () => unknown, ms = 0): unknown {
    const guarded = (): Promise<unknown> => Promise.try(callback).catch((error) => crashed(error));
    if (ms > 0) return setTimeout(guarded, ms);
    turns++;
    if (turns % MAX_TURNS_IN_A_ROW === 0) return setTimeout(guarded, ms);
    Promise.resolve().then(guarded);
    return 0;
  }

  /** Replaces `WebAssembly.instantiate`, because the engine's own would settle outside this context's turn. */
  function instantiate(
    source: BufferSource | WebAssembly.Module,
    imports?: WebAssembly.Imports,
  ): Promise<unknown> {
    if (source instanceof wasm.Module) return Promise.try(() => new wasm.Instance(source, imports));
    const module = new wasm.Module(source as BufferSource);
    return Promise.try(() => ({ module, instance: new wasm.Instance(module, imports) }));
  }

  async function load(): Promise<PythonBoot["outcome"]> {
    const { snapshot, ...files } = boot.files;
    const ignore = (): void => {};
    // When it sees this global, Emscripten takes its random numbers from `crypto`.
    Object.assign(globalThis, { WorkerGlobalScope: class {} });
    const { loadPyodide, createPyodideModule } = evaluate({
      WebAssembly: Object.assign(Object.create(wasm), {
        instantiate,
        compile: (bytes: BufferSource) => Promise.try(() => new wasm.Module(bytes)),
      }),
      FinalizationRegistry: class {
        register = ignore;
        unregister = ignore;
      },
      console: new Proxy({}, { get: () => ignore }),
      setTimeout: schedule,
      read: ignore,
      load: ignore,
      readbuffer: (path: string) => (path.endsWith(".wasm") ? files.wasm : files.stdlib)!.buffer,
      refuseImport: () => Promise.reject(new Error("Nothing can be imported")),
    });
    const pyodide = await loadPyodide({
      indexURL: "/",
      createPyodideModule,
      lockFileContents: { info, packages: {} },
      jsglobals: {},
      stdin: () => null,
      stdout: ignore,
      stderr: ignore,
      ...snapshot ? { _loadSnapshot: snapshot } : { _makeSnapshot: true },
    });
    boot.files = {};
    if (snapshot) {
      Object.assign((pyodide as unknown as { _api: object })._api, {
        on_fatal: (error: unknown) => crashed(error),
      });
      const { run } = pyodide.pyimport("cmx.run");
      return { run: (controls) => runScript(run, controls) };
    }
    pyodide.FS.mkdirTree("/runner/cmx");
    for (const [name, text] of Object.entries(modules)) pyodide.FS.writeFile(`/runner/cmx/${name}.py`, text);
    pyodide.runPython("import sys; sys.path.append('/runner'); import cmx.run; sys.path.pop(); None");
    return { snapshot: pyodide.makeMemorySnapshot() };
  }

  /** Makes the function through which Python uses the script's globals. Only JSON text crosses, in either direction. */
  function hostFor(
    { note, foresee }: Controls,
  ): (operation: string, text: string) => string | Promise<string> {
    const globals = globalThis as unknown as Record<string, (...args: unknown[]) => unknown>;
    const sdk = Reflect.get(globalThis, "sdk");
    const failure = (error: Error): string => JSON.stringify({ error: { ...error, message: error.message } });
    const operations: Record<string, (...args: never[]) => unknown> = {
      call(domain: string, method: string, text: string, tag: string): unknown {
        function revive(_: string, value: Record<string, string> | null): unknown {
          if (!value?.[tag]) return value;
          return value[tag] === "date" ? new Date(value.text) : Uint8Array.fromBase64(value.text);
        }
        return sdk[domain][method](...JSON.parse(text, text.includes(tag) ? revive : undefined));
      },
      log: (text: string) => console.log(text),
      note,
      foresee,
    };
    return (operation, text) => {
      try {
        const value = (operations[operation] ?? globals[operation])(...JSON.parse(text) as never[]);
        return value instanceof Promise
          ? value.then((value) => JSON.stringify({ value }), failure)
          : JSON.stringify({ value });
      } catch (error) {
        return failure(error as Error);
      }
    };
  }

  async function runScript(
    run: ReturnType<Pyodide["pyimport"]>["run"],
    controls: Controls,
  ): Promise<unknown> {
    const crash = new Promise<never>((_, reject) => {
      crashed = reject;
    });
    const { recalled: _, ...job } = controls.job;
    const ended = await Promise.race([run(JSON.stringify(job), hostFor(controls)), crash]);
    const { value, error }: { value?: unknown; error?: Failure } = JSON.parse(ended);
    if (error) controls.fail(error);
    return value;
  }

  return boot;
}
