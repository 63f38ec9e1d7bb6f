/** Runs a command in a process that main.ts keeps. It uses an idle one if there is one, and else starts one. */
import { spawn } from "node:child_process";
import { globSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fileStamp } from "../../../lib/files/disk.ts";
import { splitLines } from "../../../lib/process/lines.ts";
import { ENDED } from "./protocol.ts";

const MAIN = fileURLToPath(new URL("./main.ts", import.meta.url));
/** Deno or the server reads these variables only once, so a process serves only tests that agree on them. */
const READ_ONCE = /^(PATH|TZ|CMX_LOG|(DENO|NODE|SSL)_.*|.*_PROXY)$/i;
const MAX_IDLE = 3;

const idle = [];

class ReusedProcess {
  /** For each folder that it has been used for, this describes the modules that were there. */
  folders = new Map();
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

function modulesIn(folder) {
  const names = globSync("**/*.{js,mjs,cjs,ts,mts}", { cwd: folder });
  return names.map((name) => name + fileStamp(join(folder, name))).join();
}

function takeProcess({ cwd, env, args }) {
  const key = JSON.stringify(Object.entries(env).filter(([name]) => READ_ONCE.test(name)).sort());
  const paths = [cwd, ...args].flatMap((text) => /^.*[\\/]cmx test [^\\/]+/.exec(text) ?? []);
  const folders = paths.map((path) => [path, modulesIn(path)]);
  // A second server in one folder means a restart. For other commands, it is enough that no module has changed.
  const mayUse = (process, [path, modules]) =>
    !process.folders.has(path) || args[0] !== "start" && ["", modules].includes(process.folders.get(path));
  const index = idle.findLastIndex((each) =>
    each.key === key && folders.every((folder) => mayUse(each, folder))
  );
  const [taken] = index < 0 ? [new ReusedProcess(key, env)] : idle.splice(index, 1);
  for (const [path, modules] of folders) taken.folders.set(path, modules);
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
