/**
 * Puts the changes to a folder in order, across domains, reloads and processes.
 *
 * A change takes an exclusive lock on the folder itself, and a shared lock on each folder above it. So two domains
 * exclude each other exactly when one is in the other, by whatever path each was reached. The system releases the locks
 * of a process that is killed, and no file is left behind.
 */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { Semaphore, sleep } from "../async.ts";
import { describeError } from "../errors.ts";
import { debug } from "../log/mod.ts";
import { foldersAbove, ifReachable } from "./disk.ts";
import { stateFolder } from "./folders.ts";

const POLL_MS = 4;
/** The system keeps no queue for those who poll. So after holding the lock for this long, we leave it free for a moment. */
const MAX_STREAK_MS = 250;
const PAUSE_MS = 3 * POLL_MS;

/** Windows and some network disks cannot lock a folder, so there a file in the state folder stands for it. */
function openSubstitute(folder: string): Deno.FsFile {
  const locks = join(stateFolder(), "locks");
  Deno.mkdirSync(locks, { recursive: true, mode: 0o700 });
  const name = createHash("sha256").update(folder).digest("hex");
  return Deno.openSync(join(locks, name), { read: true, write: true, create: true });
}

/** Tells whether we were started by `flock <this folder> codemode-x …`, which holds its lock until we end. Only Linux tells that. */
function isLockedByParent(file: Deno.FsFile): boolean {
  const read = (path: string): string => ifReachable(path, Deno.readTextFileSync) ?? "";
  const locks = read("/proc/locks").matchAll(/^\d+: FLOCK +\w+ +\w+ +(\d+) \w+:\w+:(\d+) /gm);
  const { ino } = file.statSync();
  const holders = new Set(locks.filter(([, , inode]) => Number(inode) === ino).map(([, pid]) => Number(pid)));
  for (let pid = Deno.ppid; pid > 1; pid = Number(/^PPid:\s*(\d+)/m.exec(read(`/proc/${pid}/status`))?.[1])) {
    if (holders.has(pid) && read(`/proc/${pid}/comm`) === "flock\n") return true;
  }
  return false;
}

interface Locking {
  exclusive: boolean;
  signal: AbortSignal;
}

export interface Waiting {
  signal: AbortSignal;
  /** Gives advice to show if the time ends during the wait. */
  ifStalled?(advice: () => string): void;
}

export class FolderLock {
  readonly #queue = new Semaphore(1);
  #isBlocked = false;
  #streakBeganAt = 0;
  #releasedAt = -Infinity;

  /** `ownAdvice` is shown if the time ends during a task, and not during a wait for the lock. */
  constructor(readonly root: string, readonly ownAdvice: string) {}

  /** Runs the task while holding the lock. Tasks of this object run in the order in which they were given. */
  run<T>(task: () => Promise<T>, { signal, ifStalled }: Waiting): Promise<T> {
    ifStalled?.(() =>
      this.#isBlocked
        ? "It was waiting for another server or domain to finish a change to this folder, or for a program's flock on it."
        : this.ownAdvice
    );
    return this.#queue.run(async () => {
      await this.#letOthersIn(signal);
      using held = new DisposableStack();
      // Everyone locks from the top down, so no two can wait for each other.
      for (const folder of foldersAbove(this.root)) {
        held.use(await this.#lock(folder, { exclusive: false, signal }));
      }
      held.use(await this.#lock(this.root, { exclusive: true, signal }));
      try {
        return await task();
      } finally {
        this.#releasedAt = performance.now();
      }
    }, signal);
  }

  /** Resolves when the tasks that have been given so far are over. */
  idle(): Promise<void> {
    return this.#queue.run(() => Promise.resolve());
  }

  async #letOthersIn(signal: AbortSignal): Promise<void> {
    const now = performance.now();
    if (now - this.#releasedAt < PAUSE_MS) {
      if (now - this.#streakBeganAt < MAX_STREAK_MS) return;
      await sleep(PAUSE_MS, signal);
    }
    this.#streakBeganAt = performance.now();
  }

  async #lock(folder: string, locking: Locking): Promise<Disposable | undefined> {
    if (Deno.build.os === "windows") return await this.#acquire(openSubstitute(folder), locking);
    try {
      return await this.#acquire(Deno.openSync(folder), locking);
    } catch (error) {
      if (locking.signal.aborted || error instanceof Deno.errors.NotFound) throw error;
      // No other domain of this user's can have a lock on a folder above that we cannot get.
      if (!locking.exclusive) return undefined;
      debug?.("file", `Locking a file in place of ${folder}: ${describeError(error)}`);
      return await this.#acquire(openSubstitute(folder), locking);
    }
  }

  /** It polls, because a wait inside the system could not be ended with the run. */
  async #acquire(file: Deno.FsFile, { exclusive, signal }: Locking): Promise<Disposable> {
    try {
      while (!file.tryLockSync(exclusive)) {
        if (!this.#isBlocked && isLockedByParent(file)) {
          throw new Error("the program that started us has locked it");
        }
        if (!this.#isBlocked) debug?.("file", `Waiting for the lock on ${this.root}`);
        this.#isBlocked = true;
        await sleep(POLL_MS, signal);
      }
      return file;
    } catch (error) {
      file.close();
      throw error;
    } finally {
      this.#isBlocked = false;
    }
  }
}
