/**
 * Writes to a stderr that may never be read. An MCP client can give its server a pipe and then ignore it, and a write
 * to a full pipe blocks its thread. So a Worker does the writing.
 */
import { writeLine } from "../process/lines.ts";

const WAIT_MS = 500;
const MAX_QUEUED_LINES = 1_000;

interface Port {
  onmessage(event: MessageEvent<{ line: string; queued: Int32Array }>): void;
  postMessage(message: "closed"): void;
}

/** Runs in the Worker, as source text. `queued` counts the lines that it has yet to write. */
function writeLines(write: typeof writeLine): void {
  const port = self as unknown as Port;
  port.onmessage = ({ data: { line, queued } }) => {
    try {
      write(Deno.stderr, line);
    } catch (error) {
      // There is nowhere to report this. A full disk may have space for the next line.
      if (error instanceof Deno.errors.BrokenPipe) port.postMessage("closed");
    }
    Atomics.sub(queued, 0, 1);
    Atomics.notify(queued, 0);
  };
}

export class StderrWriter {
  readonly #worker: Worker;
  readonly #queued = new Int32Array(new SharedArrayBuffer(4));
  #dropped = 0;

  constructor(onClosed: () => void) {
    const source = new Blob([`(${writeLines})(${writeLine})`], { type: "text/javascript" });
    this.#worker = new Worker(URL.createObjectURL(source), { type: "module" });
    this.#worker.onmessage = onClosed;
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
