/** Runs a command in a process that main.ts keeps. It uses an idle one if there is one, and else starts one. */
import { spawn } from "node:child_process";
import { globSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { splitLines } from "../../../lib/process/lines.ts";
import { ENDED } from "./protocol.ts";

const MAIN = fileURLToPath(new URL("./main.ts", import.meta.url));
/** Deno or the server reads these variables only once, so a process serves only tests that agree on them. */
const READ_ONCE = /^(PATH|TZ|CMX_LOG|(DENO|NODE|SSL)_.*|.*_PROXY)$/i;
const MAX_IDLE = 3;

const idle = [];

class ReusedProcess {
  /** These are the folders that it has been used for. */
  folders = new Set();
  command;

  constructor(key, env) {
    this.key = key;
    this.child = spawn(Deno.execPath(), ["run", "-A", "--quiet", MAIN], { env, cwd: import.meta.dirname });
    for (const stream of ["stdout", "stderr"]) {
      this.child[stream].on("data", splitLines((line) => this.command?.receive(stream, line), Infinity));
    }
    this.child.stdin.on("error", () => this.child.kill("SIGKILL"));
    this.child.on("close", (code) => {
      this.key = undefined;
      this.command?.end(code);
    });
  }
}

/**
 * A test that starts a server twice in one folder means a restart, and gets another process. So does a command in a
 * folder with modules, because a process never reads a module again.
 */
function mayRunAgainIn(folder, { args }) {
  return args[0] !== "start" && !globSync("**/*.{js,mjs,cjs,ts,mts}", { cwd: folder }).length;
}

function takeProcess(setup) {
  const { cwd, env, args } = setup;
  const key = JSON.stringify(Object.entries(env).filter(([name]) => READ_ONCE.test(name)).sort());
  const folders = [cwd, ...args].flatMap((text) => /^.*[\\/]cmx test [^\\/]+/.exec(text) ?? []);
  const isFit = (each) =>
    each.key === key && folders.every((folder) => !each.folders.has(folder) || mayRunAgainIn(folder, setup));
  const index = idle.findLastIndex(isFit);
  const [taken] = index < 0 ? [new ReusedProcess(key, env)] : idle.splice(index, 1);
  for (const folder of folders) taken.folders.add(folder);
  return taken;
}

export class ReusedCommand {
  #process;
  #onLine;
  #isInputOpen = true;
  #endedStreams = 0;
  #ended = Promise.withResolvers();
  status = this.#ended.promise;

  /** `env` is added to this process's environment. `onLine` gets the name of a stream and each of its lines. */
  constructor(args, { cwd = Deno.cwd(), env }, onLine) {
    const setup = { args, cwd, env: { ...Deno.env.toObject(), CLAUDE_PROJECT_DIR: "", ...env } };
    this.#onLine = onLine;
    this.#process = takeProcess(setup);
    this.#process.command = this;
    this.#send(setup);
  }

  write(text) {
    if (!this.#isInputOpen) throw new Error("Not connected");
    if (text) this.#send(text);
  }

  closeInput() {
    if (this.#isInputOpen) this.#send(null);
    this.#isInputOpen = false;
  }

  kill() {
    if (this.#process.command === this) this.#process.child.kill("SIGKILL");
  }

  receive(stream, line) {
    const [text, status] = line.split(ENDED);
    if (text || status === undefined) this.#onLine(stream, text);
    if (status === undefined) return;
    this.#endedStreams++;
    if (this.#endedStreams < 2) return;
    idle.push(this.#process);
    if (idle.length > MAX_IDLE) idle.shift().child.stdin.end();
    this.end(Number(status));
  }

  end(status) {
    this.#isInputOpen = false;
    this.#process.command = undefined;
    this.#ended.resolve(status);
  }

  #send(message) {
    this.#process.child.stdin.write(`${JSON.stringify(message)}\n`);
  }
}
