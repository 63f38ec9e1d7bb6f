/**
 * Writes to a stderr that may never be read. An MCP client can give its server a pipe and then ignore it, and a write
 * to a full pipe blocks its thread. So a Worker does the writing.
 */
import { writeLine } from "../process/lines.ts";
import type { WorkerPort } from "../process/worker_channel.ts";

const WAIT_MS = 500;
const MAX_QUEUED_LINES = 1_000;

/** Runs in the Worker, as source text. `queued` counts the lines that it has yet to write. */
function writeLines(write: typeof writeLine): void {
  const port = self as unknown as WorkerPort<{ line: string; queued: Int32Array }>;
  port.onmessage = ({ data: { line, queued } }) => {
    try {
      write(Deno.stderr, line);
    } catch {
      // There is nowhere to report that stderr is closed or that its disk is full.
    }
    Atomics.sub(queued, 0, 1);
    Atomics.notify(queued, 0);
  };
}

export class StderrWriter {
  readonly #worker: Worker;
  readonly #queued = new Int32Array(new SharedArrayBuffer(4));
  #dropped = 0;

  constructor() {
    const source = new Blob([`(${writeLines})(${writeLine})`], { type: "text/javascript" });
    this.#worker = new Worker(URL.createObjectURL(source), { type: "module" });
  }

  /** While the reader keeps up, the line is out when this returns, so a crash cannot lose it. */
  write(line: string): void {
    const backlog = Atomics.load(this.#queued, 0);
    if (backlog >= MAX_QUEUED_LINES) {
      this.#dropped++;
      return;
    }
    const gap = this.#dropped
      ? `(${this.#dropped} lines were dropped, because stderr was not being read)\n`
      : "";
    this.#dropped = 0;
    Atomics.add(this.#queued, 0, 1);
    this.#worker.postMessage({ line: gap + line, queued: this.#queued });
    if (backlog === 0) Atomics.wait(this.#queued, 0, 1, WAIT_MS);
  }
}
