/** A client's transport to a server that main.ts runs. It uses an idle process if there is one, and else starts one. */
import { spawn } from "node:child_process";
import { PassThrough } from "node:stream";
import { fileURLToPath } from "node:url";
import { splitLines } from "../../../lib/process/lines.ts";
import { BEGUN, END_OF_INPUT, ENDED } from "./protocol.ts";

const MAIN = fileURLToPath(new URL("./main.ts", import.meta.url));
/** Deno or the server reads these variables only once, so a process serves only tests that agree on them. */
const READ_ONCE = /^(PATH|TZ|CMX_LOG|(DENO|NODE|SSL)_.*|.*_PROXY)$/i;
/** A server that takes longer to stop is killed, as the SDK's own transport would kill it. */
const STOP_MS = 4_000;
const MAX_IDLE = 3;

const idle = [];

class ServerProcess {
  /** It serves each folder only once, so a test that restarts its server does get another process. */
  folders = new Set();
  transport;

  constructor(key, env) {
    this.key = key;
    this.child = spawn(Deno.execPath(), ["run", "-A", "--quiet", MAIN], { env, cwd: import.meta.dirname });
    this.child.stdout.on("data", splitLines((line) => this.transport?.receive(line), Infinity));
    this.child.stderr.on("data", (chunk) => this.transport?.stderr.write(chunk));
    this.child.stdin.on("error", (error) => this.transport?.onerror?.(error));
    this.child.on("close", () => {
      this.key = undefined;
      this.transport?.end({ isReusable: false });
    });
  }
}

function takeProcess({ cwd, env }) {
  const key = JSON.stringify(Object.entries(env).filter(([name]) => READ_ONCE.test(name)).sort());
  const index = idle.findLastIndex((each) => each.key === key && !each.folders.has(cwd));
  const [taken] = index < 0 ? [new ServerProcess(key, env)] : idle.splice(index, 1);
  taken.folders.add(cwd);
  return taken;
}

export class ReusedServerTransport {
  stderr = new PassThrough();
  #setup;
  #process;
  #begun = Promise.withResolvers();
  #ended = Promise.withResolvers();
  #isClosing = false;

  constructor({ cwd, env }) {
    this.#setup = { cwd, env };
  }

  get pid() {
    throw new Error("This server's process is reused. Connect with OWN_PROCESS to have a pid.");
  }

  start() {
    this.#process = takeProcess(this.#setup);
    this.#process.transport = this;
    this.#write(`${JSON.stringify(this.#setup)}\n`);
    return this.#begun.promise;
  }

  send(message) {
    return Promise.try(() => {
      if (this.#isClosing) throw new Error("Not connected");
      this.#write(`${JSON.stringify(message)}\n`);
    });
  }

  async close() {
    if (!this.#isClosing) this.#write(END_OF_INPUT);
    this.#isClosing = true;
    const timer = setTimeout(() => this.#process.child.kill("SIGKILL"), STOP_MS);
    await this.#ended.promise;
    clearTimeout(timer);
  }

  receive(line) {
    if (line === BEGUN) return this.#begun.resolve();
    // A server that stops by itself may have left some of its input unread.
    if (line === ENDED) return this.end({ isReusable: this.#isClosing });
    try {
      this.onmessage?.(JSON.parse(line));
    } catch (error) {
      this.onerror?.(error);
    }
  }

  end({ isReusable }) {
    this.#isClosing = true;
    this.#process.transport = undefined;
    if (isReusable) idle.push(this.#process);
    else this.#process.child.kill("SIGKILL");
    if (idle.length > MAX_IDLE) idle.shift().child.stdin.end();
    this.#begun.reject(new Error("The server's process ended"));
    this.#ended.resolve();
    this.onclose?.();
  }

  #write(text) {
    this.#process.child.stdin.write(text);
  }
}
