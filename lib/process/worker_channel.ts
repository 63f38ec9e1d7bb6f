import { debug } from "../log/mod.ts";
import { type Channel, describeExit, type Exit, type Listener } from "./child.ts";

/** A Worker in this process that answers string messages, seen the way a child program is. */
export class WorkerChannel implements Channel {
  readonly #exit = Promise.withResolvers<Exit>();
  readonly exited = this.#exit.promise;

  /** `label` names the Worker in the log. */
  constructor(label: string, readonly worker: Worker, { onLine }: Listener) {
    debug?.("child", `${label}: started in a Worker`);
    if (debug) this.exited.then((exit) => debug?.("child", `${label}: ${describeExit(exit)}`));
    worker.onmessage = ({ data }) => onLine(data);
    worker.onerror = (event) => {
      // If it were left unhandled, the error would be thrown again in the server's own thread.
      event.preventDefault();
      this.#exit.resolve({ reason: "failed", stderr: event.message });
      this.kill();
    };
  }

  send(line: string): void {
    this.worker.postMessage(line);
  }

  kill(): void {
    this.worker.terminate();
    this.#exit.resolve({ reason: "was stopped", stderr: "" });
  }
}

/** A Worker's own end of the channel. */
export interface WorkerPort<T = string> {
  onmessage(event: MessageEvent<T>): void;
  postMessage(line: string): void;
}
