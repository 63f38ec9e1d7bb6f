import { stripVTControlCharacters } from "node:util";
import { settled, waitAtMost, within } from "../async.ts";
import { describeError, messageOf } from "../errors.ts";
import { debug, elapsedSince } from "../log/mod.ts";
import { splitLines } from "./lines.ts";

export interface Command {
  /** What the log calls the child. The default is its command. */
  label?: string;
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
  /** Whether the child has finished starting. By default, it has once it has written a line. */
  hasStarted?(): boolean;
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

/** An error's message is cut at 1,500 characters, and the cause is usually in the last line. */
const STDERR_TAIL_CHARS = 1_300;
const READ_BYTES = 65_536;
const LAST_OUTPUT_MS = 200;
const encoder = new TextEncoder();
const running = new Set<Child>();
/** While the log is on, these are the children whose exit it has yet to show. */
const unlogged = new Set<Child>();

globalThis.addEventListener("unload", () => {
  for (const child of running.union(unlogged)) child.killAtExit();
});

export function describeExit({ reason, stderr }: Exit): string {
  return stderr ? `${reason}: ${stderr}` : reason;
}

function spawn({ command, args, cwd, env, clearEnv }: Command): Deno.ChildProcess {
  try {
    // Its own process group, so that one signal reaches whatever it starts. Windows has `taskkill` for that.
    const detached = Deno.build.os !== "windows";
    return new Deno.Command(command, {
      args,
      cwd,
      env,
      clearEnv,
      detached,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    })
      .spawn();
  } catch (error) {
    const missing = error instanceof Deno.errors.NotFound && !/cwd/.test(error.message);
    const reason = missing ? "no such program; install it or give its full path" : messageOf(error);
    throw new Error(`Cannot start "${command}": ${reason}`, { cause: error });
  }
}

/** A child program that speaks in lines. Its whole process tree ends with it, and with us. */
export class Child implements Channel {
  readonly exited: Promise<Exit>;
  readonly #process: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array>;
  readonly #name: string;
  readonly #hasStarted: () => boolean;
  readonly #startedAt = performance.now();
  #stderr = "";
  #hasWritten = false;
  /** Whether we asked it to stop or killed it, as opposed to its ending by itself. */
  #wasStopped = false;
  /** Why we killed it, if that was for something that it wrote. */
  #fault: string | undefined;
  /** It is above zero once the child has been asked to stop. */
  #graceMs = 0;

  constructor(command: Command, listener: Listener) {
    const { label = command.command } = command;
    try {
      this.#process = spawn(command);
    } catch (error) {
      debug?.("child", `${label}: ${describeError(error)}`);
      throw error;
    }
    this.#name = `${label} (pid ${this.#process.pid})`;
    debug?.("child", `${this.#name}: started ${command.command}`);
    this.#hasStarted = () => listener.hasStarted?.() ?? this.#hasWritten;
    this.#stdin = this.#process.stdin.getWriter();
    running.add(this);
    if (debug) unlogged.add(this);
    this.exited = this.#waitForExit(Promise.all([this.#readLines(listener), this.#drainStderr()]));
  }

  send(line: string): void {
    this.#stdin.write(encoder.encode(line + "\n")).catch(this.#logPipeFailure);
  }

  /** Asks the child to finish by closing its stdin, then by SIGTERM, and then kills it. Each step gets `graceMs`. */
  async stop(graceMs: number): Promise<void> {
    if (!running.has(this)) return await settled(this.exited);
    this.#wasStopped = true;
    this.#graceMs = graceMs;
    this.#stdin.close().catch(this.#logPipeFailure);
    await within(this.exited, graceMs, () => this.#terminate());
    await within(this.exited, graceMs, () => this.kill());
    await this.exited;
  }

  kill(): void {
    if (!running.has(this)) return;
    this.#wasStopped = true;
    this.#signalGroup("SIGKILL");
    running.delete(this);
  }

  /** Kills the child as this process exits. Its exit cannot be waited for then, so it is logged at once. */
  killAtExit(): void {
    this.kill();
    this.#logExit("was stopped", { wasStopped: true });
  }

  /** A pipe that breaks because we stopped the child is expected. */
  readonly #logPipeFailure = (error: unknown): void => {
    if (!this.#wasStopped) debug?.("child", `${this.#name}: cannot write to it: ${describeError(error)}`);
  };

  #terminate(): void {
    if (running.has(this) && Deno.build.os !== "windows") this.#signalGroup("SIGTERM");
  }

  #signalGroup(signal: Deno.Signal): void {
    const { pid } = this.#process;
    try {
      if (Deno.build.os !== "windows") Deno.kill(-pid, signal);
      else new Deno.Command("taskkill", { args: ["/pid", String(pid), "/t", "/f"] }).outputSync();
    } catch (error) {
      const isGoneAlready = error instanceof Deno.errors.NotFound;
      if (!isGoneAlready) debug?.("child", `${this.#name}: cannot send ${signal}: ${describeError(error)}`);
    }
  }

  async #waitForExit(outputEnded: Promise<unknown>): Promise<Exit> {
    const { code, signal } = await this.#process.status;
    const wasStopped = this.#wasStopped;
    // A launcher such as npx ends at once, while the program under it is still saving its state.
    if (this.#graceMs) await waitAtMost(outputEnded, 2 * this.#graceMs);
    this.kill();
    this.#stdin.abort().catch(this.#logPipeFailure);
    // A descendant that left the group may hold the pipes open for ever.
    await waitAtMost(outputEnded, LAST_OUTPUT_MS);
    const reason = this.#fault ?? (signal ? `was ended by ${signal}` : `exited with status ${code}`);
    this.#logExit(wasStopped && !this.#fault ? "was stopped" : reason, { wasStopped });
    return { reason, stderr: this.#stderrText };
  }

  /** Where the start was cut off, the first word could be the rest of a secret. */
  get #stderrText(): string {
    const text = stripVTControlCharacters(this.#stderr).trim();
    return this.#stderr.length < STDERR_TAIL_CHARS ? text : text.replace(/^\S+/, "…");
  }

  /** The stderr of a child that did its work explains no fault, and may hold data that a mask hides. It is left out. */
  #logExit(ending: string, { wasStopped }: { wasStopped: boolean }): void {
    if (!debug || !unlogged.delete(this)) return;
    const stderr = this.#stderrText;
    const showsStderr = stderr !== "" && !(wasStopped && this.#hasStarted());
    const output = showsStderr ? `; its stderr ends with: ${stderr}` : "";
    debug("child", `${this.#name}: ${ending} after ${elapsedSince(this.#startedAt)}${output}`);
  }

  async #readLines({ onLine, maxLineBytes }: Listener): Promise<void> {
    const push = splitLines(onLine, maxLineBytes);
    try {
      // The default reader would allocate a new buffer for each message.
      const reader = this.#process.stdout.getReader({ mode: "byob" });
      let { value: chunk, done } = await reader.read(new Uint8Array(READ_BYTES));
      while (chunk && !done) {
        this.#hasWritten = true;
        push(chunk);
        ({ value: chunk, done } = await reader.read(new Uint8Array(chunk.buffer)));
      }
    } catch (error) {
      this.#fault = `was stopped because ${messageOf(error)}`;
      this.kill();
    }
  }

  /** A full pipe would stall the child, so stderr is always read. */
  async #drainStderr(): Promise<void> {
    const decoder = new TextDecoder();
    for await (const chunk of this.#process.stderr) {
      this.#stderr = (this.#stderr + decoder.decode(chunk, { stream: true })).slice(-STDERR_TAIL_CHARS);
    }
  }
}
