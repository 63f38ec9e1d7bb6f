import { stripVTControlCharacters } from "node:util";
import { within } from "../async.ts";
import { messageOf } from "../errors.ts";
import { splitLines } from "./lines.ts";

export interface Command {
  command: string;
  args: string[];
  cwd?: string;
  env?: Record<string, string>;
  /** Start from an empty environment instead of ours. */
  clearEnv?: boolean;
}

export interface Listener {
  /** Throwing ends the child, with the error as the reason. */
  onLine(line: string): void;
  maxLineBytes: number;
}

export interface Exit {
  /** How it ended, to follow a subject: "exited with status 1". */
  reason: string;
  /** The end of what it wrote to stderr. */
  stderr: string;
}

/** Something that exchanges lines of text with us and can be stopped. */
export interface Channel {
  readonly exited: Promise<Exit>;
  send(line: string): void;
  /** Asks it to give up what it is doing, where that is possible. */
  interrupt?(): void;
  kill(): void;
}

const STDERR_TAIL_CHARS = 2000;
const encoder = new TextEncoder();
const running = new Set<Child>();

globalThis.addEventListener("unload", () => running.forEach((child) => child.kill()));

export function describeExit({ reason, stderr }: Exit): string {
  return stderr ? `${reason}: ${stderr}` : reason;
}

function spawn({ command, ...options }: Command): Deno.ChildProcess {
  try {
    // Its own process group, so that one signal reaches whatever it starts. Windows has `taskkill` for that.
    const detached = Deno.build.os !== "windows";
    return new Deno.Command(command, {
      ...options,
      detached,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    })
      .spawn();
  } catch (error) {
    const missing = error instanceof Deno.errors.NotFound && !/cwd/.test(error.message);
    const cause = missing ? "no such program; install it or give its full path" : messageOf(error);
    throw new Error(`Cannot start "${command}": ${cause}`, { cause: error });
  }
}

/** A child program that speaks in lines. Its whole process tree ends with it, and with us. */
export class Child implements Channel {
  readonly exited: Promise<Exit>;
  readonly #process: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  #stderr = "";
  #fault: string | undefined;
  /** Set once it has been asked to stop. */
  #graceMs = 0;

  constructor(command: Command, listener: Listener) {
    this.#process = spawn(command);
    this.#stdin = this.#process.stdin.getWriter();
    running.add(this);
    this.exited = this.#watch(Promise.all([this.#readLines(listener), this.#drainStderr()]));
  }

  send(line: string): void {
    // A broken pipe means the child is gone, which `exited` reports.
    this.#stdin.write(encoder.encode(line + "\n")).catch(() => {});
  }

  /** Asks the child to finish by closing its stdin, then by SIGTERM, and then kills it. Each step gets `graceMs`. */
  async stop(graceMs: number): Promise<void> {
    this.#graceMs = graceMs;
    this.#stdin.close().catch(() => {});
    await within(this.exited, graceMs, () => this.#terminate());
    await within(this.exited, graceMs, () => this.kill());
    await this.exited;
  }

  kill(): void {
    if (!running.has(this)) return;
    this.#signalGroup("SIGKILL");
    running.delete(this);
  }

  #terminate(): void {
    if (running.has(this) && Deno.build.os !== "windows") this.#signalGroup("SIGTERM");
  }

  #signalGroup(signal: Deno.Signal): void {
    const { pid } = this.#process;
    try {
      if (Deno.build.os !== "windows") Deno.kill(-pid, signal);
      else new Deno.Command("taskkill", { args: ["/pid", String(pid), "/t", "/f"] }).outputSync();
    } catch {
      // Nothing of the group is left.
    }
  }

  async #watch(output: Promise<unknown>): Promise<Exit> {
    const { code, signal } = await this.#process.status;
    // A launcher such as npx ends at once, while the program under it is still saving its state.
    if (this.#graceMs) await within(output, 2 * this.#graceMs, () => {});
    this.kill();
    this.#stdin.abort().catch(() => {});
    // A descendant that left the group may hold the pipes open for ever.
    await within(output, 200, () => {});
    const reason = this.#fault ?? (signal ? `was ended by ${signal}` : `exited with status ${code}`);
    return { reason, stderr: stripVTControlCharacters(this.#stderr).trim() };
  }

  async #readLines({ onLine, maxLineBytes }: Listener): Promise<void> {
    const push = splitLines(onLine, maxLineBytes);
    try {
      for await (const chunk of this.#process.stdout) push(chunk);
    } catch (error) {
      this.#fault = `was stopped because ${messageOf(error)}`;
      this.kill();
    }
  }

  // Drain stderr, or a full pipe stalls the child.
  async #drainStderr(): Promise<void> {
    const decoder = new TextDecoder();
    for await (const chunk of this.#process.stderr) {
      this.#stderr = (this.#stderr + decoder.decode(chunk, { stream: true })).slice(-STDERR_TAIL_CHARS);
    }
  }
}
