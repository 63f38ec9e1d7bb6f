/** Starts one git process, feeds it, reads it and stops it. */
import type { Buffer } from "node:buffer";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { describeError } from "../../../lib/errors.ts";
import { ifReachable, isWithin } from "../../../lib/files/disk.ts";
import { debug } from "../../../lib/log/mod.ts";

export interface Launch {
  path: string;
  args: string[];
  cwd: string;
  env: Record<string, string>;
  input?: Uint8Array;
  /** Throwing stops the process, and the error is passed on. */
  onOutput(chunk: Buffer): void;
  signal: AbortSignal;
  /**
   * With a folder, the process uses files there in place of pipes, and has no output. It then finishes its work
   * even if the server is killed, where a pipe would cut its input short or end it with SIGPIPE.
   */
  filesIn?: string;
}

export interface Exit {
  /** It is null if a signal ended the process. */
  code: number | null;
  stderr: string;
}

const MAX_STDERR_CHARS = 8_000;
/** This is how long a process that changes the repository may go on after its run has ended. */
const FINISH_MS = 10_000;
/** This is how long git has to remove its locks after SIGTERM. */
const CLEAN_UP_MS = 2_000;

const interruptible = new Set<ChildProcess>();

globalThis.addEventListener("unload", () => {
  for (const child of interruptible) signalGroup(child, "SIGTERM");
});

function signalGroup(child: ChildProcess, signal: Deno.Signal): void {
  try {
    if (Deno.build.os === "windows") child.kill();
    else Deno.kill(-child.pid!, signal);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) {
      debug?.("git", `Cannot send ${signal}: ${describeError(error)}`);
    }
  }
}

/** Waits for the process to end. `graceMs` after the signal has aborted, it is made to. */
async function ending(child: ChildProcess, signal: AbortSignal, graceMs: number): Promise<number | null> {
  const timers: ReturnType<typeof setTimeout>[] = [];
  const stop = (): void => {
    timers.push(setTimeout(() => signalGroup(child, "SIGTERM"), graceMs));
    timers.push(setTimeout(() => signalGroup(child, "SIGKILL"), graceMs + CLEAN_UP_MS));
  };
  signal.addEventListener("abort", stop, { once: true });
  try {
    const [code] = await once(child, "close");
    return code;
  } finally {
    signal.removeEventListener("abort", stop);
    for (const timer of timers) clearTimeout(timer);
  }
}

/** Its own process group lets one signal reach whatever it starts, and keeps a Ctrl-C away from it. */
function start(
  { path, args, cwd, env, signal }: Launch,
  stdio: (number | "pipe" | "ignore")[],
): ChildProcess {
  signal.throwIfAborted();
  return spawn(path, args, { cwd, env, stdio, detached: Deno.build.os !== "windows", windowsHide: true });
}

/**
 * Gives the descriptors by which we lock this folder and those above it. A process that inherits them holds the locks
 * until it ends, so no other server can change a file that it is still to write. Only Linux lists them.
 */
function lockDescriptors(folder: string): number[] {
  if (Deno.build.os !== "linux") return [];
  const names = ifReachable(
    "/proc/self/fd",
    (path) => Array.from(Deno.readDirSync(path), ({ name }) => name),
  );
  return (names ?? []).filter((name) => {
    const target = ifReachable(`/proc/self/fd/${name}`, Deno.readLinkSync);
    if (!target?.startsWith("/") || !isWithin(target, folder)) return false;
    return /^lock:/m.test(ifReachable(`/proc/self/fdinfo/${name}`, Deno.readTextFileSync) ?? "");
  }).map(Number);
}

async function runWithFiles(launch: Launch, folder: string): Promise<Exit> {
  const [inputPath, errorPath] = [join(folder, "stdin"), join(folder, "stderr")];
  await Deno.writeFile(inputPath, launch.input ?? new Uint8Array());
  const [input, errors] = [openSync(inputPath, "r"), openSync(errorPath, "w")];
  try {
    const child = start(launch, [input, "ignore", errors, ...lockDescriptors(launch.cwd)]);
    const code = await ending(child, launch.signal, FINISH_MS);
    return { code, stderr: (await Deno.readTextFile(errorPath)).slice(-MAX_STDERR_CHARS) };
  } finally {
    closeSync(input);
    closeSync(errors);
  }
}

async function runWithPipes(launch: Launch): Promise<Exit> {
  const { input, onOutput, signal } = launch;
  const child = start(launch, [input ? "pipe" : "ignore", "pipe", "pipe"]);
  const refusal = new AbortController();
  const stopping = AbortSignal.any([signal, refusal.signal]);
  let stderr = "";
  child.stdin?.on(
    "error",
    (error) => debug?.("git", `It did not read all its input: ${describeError(error)}`),
  );
  child.stdin?.end(input);
  child.stderr!.setEncoding("utf8").on("data", (text: string) => {
    stderr = (stderr + text).slice(-MAX_STDERR_CHARS);
  });
  child.stdout!.on("data", (chunk: Buffer) => {
    try {
      if (!stopping.aborted) onOutput(chunk);
    } catch (error) {
      refusal.abort(error);
    }
  });
  interruptible.add(child);
  try {
    const code = await ending(child, stopping, 0);
    stopping.throwIfAborted();
    return { code, stderr };
  } finally {
    interruptible.delete(child);
  }
}

export function runProcess(launch: Launch): Promise<Exit> {
  return launch.filesIn ? runWithFiles(launch, launch.filesIn) : runWithPipes(launch);
}
