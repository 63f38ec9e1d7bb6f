/** A client's transport to `codemode-x start` in a reused process. It stands where the SDK's stdio transport would. */
import { PassThrough } from "node:stream";
import { ReusedCommand } from "./command.ts";

/** A server that takes longer to stop is killed, as the SDK's transport would kill it. */
const STOP_MS = 4_000;

export class ReusedTransport {
  stderr = new PassThrough();
  #setup;
  #command;

  constructor(setup) {
    this.#setup = setup;
  }

  get pid() {
    throw new Error("This server's process is reused. Connect with OWN_PROCESS to have a pid.");
  }

  start() {
    this.#command = new ReusedCommand(["start"], this.#setup, (stream, line) => this.#receive(stream, line));
    this.#command.status.then(() => this.onclose?.());
    return Promise.resolve();
  }

  send(message) {
    return Promise.try(() => this.#command.write(`${JSON.stringify(message)}\n`));
  }

  async close() {
    this.#command.closeInput();
    const timer = setTimeout(() => this.#command.kill(), STOP_MS);
    await this.#command.status;
    clearTimeout(timer);
  }

  #receive(stream, line) {
    try {
      if (stream === "stderr") this.stderr.write(`${line}\n`);
      else this.onmessage?.(JSON.parse(line));
    } catch (error) {
      this.onerror?.(error);
    }
  }
}
