/**
 * Puts the changes to a folder in order, across domains, reloads and processes.
 *
 * A change takes an exclusive lock on the folder itself, and a shared lock on each folder above it. So two workspaces
 * exclude each other exactly when one is in the other, by whatever path each was reached. The system releases the locks
 * of a process that is killed, and no file is left behind.
 */
import { join } from "node:path";
import { Semaphore, sleep } from "../../lib/async.ts";
import { foldersAbove, ifReachable } from "../../lib/files/disk.ts";
import { debug } from "../../lib/log/mod.ts";
import { RESERVED } from "./folder.ts";

const POLL_MS = 4;
/** The system keeps no queue for those who poll. So after holding the lock for this long, we leave it free for a moment. */
const MAX_STREAK_MS = 250;
const PAUSE_MS = 3 * POLL_MS;

/** Windows cannot lock a folder, so there a file that scripts cannot see stands for it. */
function openForLocking(folder: string, { create }: { create: boolean }): Deno.FsFile {
  if (Deno.build.os !== "windows") return Deno.openSync(folder);
  return Deno.openSync(join(folder, `${RESERVED}lock`), { write: true, create });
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

  constructor(readonly root: string) {}

  /** Runs the task while holding the lock. Tasks of this object run in the order in which they were given. */
  run<T>(task: () => Promise<T>, { signal, ifStalled }: Waiting): Promise<T> {
    ifStalled?.(() =>
      this.#isBlocked
        ? "It was waiting for another server or domain to finish a change to this folder."
        : "Change fewer files in one run."
    );
    return this.#queue.run(async () => {
      await this.#letOthersIn(signal);
      using held = new DisposableStack();
      // Everyone locks from the top down, so no two can wait for each other.
      for (const folder of foldersAbove(this.root)) {
        // A folder that we may not read cannot be a workspace of this user's.
        const above = ifReachable(folder, (path) => openForLocking(path, { create: false }));
        if (above) await this.#acquire(held.use(above), { exclusive: false, signal });
      }
      const own = held.use(openForLocking(this.root, { create: true }));
      await this.#acquire(own, { exclusive: true, signal });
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

  /** It polls, because a wait inside the system could not be ended with the run. */
  async #acquire(
    file: Deno.FsFile,
    { exclusive, signal }: { exclusive: boolean; signal: AbortSignal },
  ): Promise<void> {
    try {
      while (!file.tryLockSync(exclusive)) {
        if (!this.#isBlocked) debug?.("file", `Waiting for the lock on ${this.root}`);
        this.#isBlocked = true;
        await sleep(POLL_MS, signal);
      }
    } finally {
      this.#isBlocked = false;
    }
  }
}
