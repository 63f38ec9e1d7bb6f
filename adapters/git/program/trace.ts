/** Reads the trace that git writes of itself, to learn what became of an earlier call's processes and their locks. */
import { join } from "node:path";
import { sleep } from "../../../lib/async.ts";
import { ignoring } from "../../../lib/errors.ts";
import { fileStamp, ifReachable, isWithin, statOf } from "../../../lib/files/disk.ts";
import { debug } from "../../../lib/log/mod.ts";
import type { Repository } from "../repository.ts";

interface TracedProcess {
  pid: number;
  startedAt: number;
  lastSeenAt: number;
  command?: string;
  /** It is absent if the process has not reached its own exit. */
  code?: number;
  failedToWrite?: boolean;
}

const POLL_MS = 20;
/** A file's times come from a clock that can be a tick behind. */
const CLOCK_TICK_MS = 20;
/** Git takes a lock within this time of an event in its trace. */
const LOCK_DELAY_MS = 250;
/** No living git holds the lock on a ref for this long. */
const REF_LOCK_MS = 2_000;

/** These are the errors of writing a file in the working tree, after which `git switch` still exits with status 0. */
const WRITE_ERROR = /"fmt":"(unable to|cannot) (write|create|read sha1|stat just|unlink old)/;

export const traceOf = ({ scratch }: Repository): string => join(scratch, "trace");

async function readTrace(repository: Repository): Promise<TracedProcess[]> {
  const text = await Deno.readTextFile(traceOf(repository)).catch(ignoring(Deno.errors.NotFound)) ?? "";
  const processes = new Map<string, TracedProcess>();
  // A full disk can cut a line short, so the lines are not parsed as JSON.
  const events = /^\{"event":"(\w+)","sid":"([^"]*-P([\da-f]+))",.*?"time":"([^"]+)"(.*)\}$/gm;
  for (const [, event, id, pid, time, rest] of text.matchAll(events)) {
    const at = Date.parse(time);
    const traced = processes.getOrInsert(id, { pid: parseInt(pid, 16), startedAt: at, lastSeenAt: at });
    traced.lastSeenAt = at;
    if (event === "cmd_name") traced.command = /"hierarchy":"([^"]*)"/.exec(rest)?.[1];
    if (event === "error" && WRITE_ERROR.test(rest)) traced.failedToWrite = true;
    if (event === "atexit") traced.code = Number(/"code":(\d+)/.exec(rest)?.[1]);
  }
  return [...processes.values()];
}

function isRunning({ pid, code }: TracedProcess): boolean {
  if (code !== undefined) return false;
  // After a restart, another program may have the same id. One that has ended may not have been reaped.
  if (Deno.build.os === "linux") {
    return /^\d+ \(git[^)]*\) [^ZX]/.test(ifReachable(`/proc/${pid}/stat`, Deno.readTextFileSync) ?? "");
  }
  try {
    Deno.kill(pid, 0);
    return true;
  } catch (error) {
    return ignoring(Deno.errors.NotFound, Deno.errors.PermissionDenied)(error) ?? false;
  }
}

async function* locksIn(folder: string, { nested }: { nested: boolean }): AsyncGenerator<string> {
  if (!statOf(folder)?.isDirectory) return;
  for await (const { name, isDirectory } of Deno.readDir(folder)) {
    if (isDirectory && nested) yield* locksIn(join(folder, name), { nested });
    else if (name.endsWith(".lock") || name === "packed-refs.new") yield join(folder, name);
  }
}

/**
 * A lock is ours if it was made while a process of ours ran that never got to clean up. The trace does not show how
 * long a process went on updating refs, so a later lock on a ref counts too, once it has outlasted any real use.
 */
async function isOurs(gitDir: string, lock: string, killed: TracedProcess[]): Promise<boolean> {
  const info = statOf(lock);
  const madeAt = info?.birthtime?.getTime() || info?.mtime?.getTime() || NaN;
  const earlier = killed.filter(({ startedAt }) => madeAt >= startedAt - CLOCK_TICK_MS);
  if (earlier.some(({ lastSeenAt }) => madeAt <= lastSeenAt + LOCK_DELAY_MS)) return true;
  const isOnRef = lock.endsWith("HEAD.lock") || isWithin(join(gitDir, "refs"), lock);
  if (!earlier.length || !isOnRef) return false;
  const stamp = fileStamp(lock);
  await sleep(Math.min(REF_LOCK_MS, Math.max(0, madeAt + REF_LOCK_MS - Date.now())));
  return fileStamp(lock) === stamp;
}

async function removeLocks({ gitDir }: Repository, killed: TracedProcess[]): Promise<void> {
  const locks = [
    ...await Array.fromAsync(locksIn(gitDir, { nested: false })),
    ...await Array.fromAsync(locksIn(join(gitDir, "refs"), { nested: true })),
    ...await Array.fromAsync(locksIn(join(gitDir, "reftable"), { nested: false })),
  ];
  for (const lock of locks) {
    if (!await isOurs(gitDir, lock, killed)) continue;
    debug?.("git", `Removing ${lock}, which a git of ours left when it was killed`);
    await Deno.remove(lock).catch(ignoring(Deno.errors.NotFound));
  }
}

/** Waits for the traced processes, and removes the locks of any that were killed. It gives the commands that succeeded. */
export async function settleProcesses(repository: Repository, signal: AbortSignal): Promise<string[]> {
  while ((await readTrace(repository)).some(isRunning)) await sleep(POLL_MS, signal);
  // A process may have exited between the last reading and the look at whether it runs.
  const processes = await readTrace(repository);
  const killed = processes.filter(({ code }) => code === undefined);
  if (killed.length) await removeLocks(repository, killed);
  return processes.flatMap(({ code, command, failedToWrite }) =>
    code === 0 && !failedToWrite && command ? [command] : []
  );
}
