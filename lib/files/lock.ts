import { sleep } from "../async.ts";

const POLL_MS = 20;
const EXCLUSIVE = true;

/** Runs `task` while no other process holds this file's lock. The system frees the lock if we are killed. */
export async function withLock<T>(path: string, waitMs: number, task: () => Promise<T>): Promise<T> {
  using file = await Deno.open(path, { write: true, create: true, mode: 0o600 });
  const deadline = Date.now() + waitMs;
  while (!await file.tryLock(EXCLUSIVE)) {
    if (Date.now() > deadline) throw new Error(`another process has held ${path} for over ${waitMs} ms`);
    await sleep(POLL_MS);
  }
  return await task();
}

/** Holds this file's lock until the result is disposed of. It gives `undefined` if the lock is held already. */
export async function tryLock(path: string): Promise<Disposable | undefined> {
  const file = await Deno.open(path, { write: true, create: true, mode: 0o600 });
  if (await file.tryLock(EXCLUSIVE)) return file;
  file.close();
  return undefined;
}
