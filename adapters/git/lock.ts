/** Keeps the calls of several servers on one repository apart. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { sleep } from "../../lib/async.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { logFailure } from "../../lib/log/mod.ts";

const POLL_MS = 10;
const EXCLUSIVE = true;

async function acquire(file: Deno.FsFile, signal: AbortSignal): Promise<Disposable> {
  try {
    while (!file.tryLockSync(EXCLUSIVE)) await sleep(POLL_MS, signal);
    return file;
  } catch (error) {
    file.close();
    throw error;
  }
}

/**
 * Waits for the system's lock on the folder itself, which leaves no file behind and is freed if we are killed.
 * Windows and NFS cannot lock a folder, so there a file in the state folder stands for it.
 */
export async function lockFolder(folder: string, signal: AbortSignal): Promise<Disposable> {
  const lock = await Promise.try(() => acquire(Deno.openSync(folder), signal))
    .catch(logFailure("git", `Cannot lock ${folder}`));
  if (lock) return lock;
  signal.throwIfAborted();
  const locks = join(stateFolder(), "git");
  await Deno.mkdir(locks, { recursive: true, mode: 0o700 });
  const name = `${createHash("sha256").update(folder).digest("hex")}.lock`;
  return await acquire(await Deno.open(join(locks, name), { write: true, create: true }), signal);
}
