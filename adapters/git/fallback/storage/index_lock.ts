/**
 * Takes `.git/index.lock`, so that a git elsewhere, such as outside our container, cannot change the index meanwhile.
 * Our lock is a hard link to a file in the scratch folder, which tells it from git's after a kill.
 */
import { join } from "node:path";
import { describeError } from "../../../../lib/errors.ts";
import { statOf } from "../../../../lib/files/disk.ts";
import { debug } from "../../../../lib/log/mod.ts";
import { unfinished } from "../../errors.ts";
import type { Repository } from "../../repository.ts";

const lockOf = ({ gitDir }: Repository): string => join(gitDir, "index.lock");
const markOf = ({ scratch }: Repository): string => join(scratch, "index-lock");

/** Removes the lock if it is ours. */
export function unlockIndex(repository: Repository): void {
  const [lock, mark] = [statOf(lockOf(repository)), statOf(markOf(repository))];
  if (lock && lock.ino === mark?.ino) Deno.removeSync(lockOf(repository));
}

export async function lockIndex(repository: Repository): Promise<Disposable> {
  await Deno.writeFile(markOf(repository), new Uint8Array());
  try {
    await Deno.link(markOf(repository), lockOf(repository));
  } catch (error) {
    if (repository.has("index.lock")) throw unfinished(".git/index.lock");
    // Some file systems have no hard links.
    debug?.("git", `Going on without index.lock: ${describeError(error)}`);
  }
  return { [Symbol.dispose]: () => unlockIndex(repository) };
}
