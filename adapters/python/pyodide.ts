import { basename, dirname, isAbsolute, relative } from "node:path";
import type { Listener } from "../../lib/process/child.ts";
import { WorkerChannel } from "../../lib/process/worker_channel.ts";
import type { HelperText } from "./helper/mod.ts";

export interface PyodideSetup {
  helper: HelperText;
  /** Host folders by the place where Python sees them. The first is its working directory. */
  mounts: Record<string, string>;
  /** Writing 2 to the first byte raises KeyboardInterrupt. The Worker sets the second on getting a cancellation. */
  interrupt: Uint8Array;
}

/** A request, the setup, or `null` to cancel the running request. */
export type PyodideMessage = string | PyodideSetup | null;

const SIGINT = 2;
/** Time for a cancellation to arrive, which it can only while Python is awaiting something. */
const CANCEL_MS = 30;

/** The mounts that let Python see the project and the module, and the module's path among them. */
export function mountsFor(dir: string, file: string): { mounts: PyodideSetup["mounts"]; path: string } {
  const inside = relative(dir, file);
  if (!inside.startsWith("..") && !isAbsolute(inside)) {
    return { mounts: { "/project": dir }, path: `/project/${inside.replaceAll("\\", "/")}` };
  }
  const place = `/module/${basename(dirname(file))}`;
  return { mounts: { "/project": dir, [place]: dirname(file) }, path: `${place}/${basename(file)}` };
}

/** Pyodide takes seconds to start, so a hung call is interrupted first, and the Worker killed only if that fails. */
export class PyodideChannel extends WorkerChannel {
  readonly #interrupt = new Uint8Array(new SharedArrayBuffer(2));
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(label: string, setup: Omit<PyodideSetup, "interrupt">, listener: Listener) {
    const onLine = (line: string): void => {
      clearTimeout(this.#timer);
      listener.onLine(line);
    };
    super(label, new Worker(import.meta.resolve("./pyodide_worker.ts"), { type: "module" }), {
      ...listener,
      onLine,
    });
    this.worker.postMessage({ ...setup, interrupt: this.#interrupt } satisfies PyodideMessage);
  }

  override send(line: string): void {
    this.#interrupt.fill(0);
    super.send(line);
  }

  interrupt(): void {
    this.worker.postMessage(null);
    this.#timer = setTimeout(
      () => Atomics.load(this.#interrupt, 1) || Atomics.store(this.#interrupt, 0, SIGINT),
      CANCEL_MS,
    );
  }
}
