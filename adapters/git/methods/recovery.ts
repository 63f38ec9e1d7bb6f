/** Undoes a checkout or a pull that stopped half way, whether by an error, a full disk or a kill. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { CodedError, ignoring, messageOf } from "../../../lib/errors.ts";
import { statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { type Backend, type Difference, type Entry, type Move, SUBMODULE } from "../backend.ts";
import type { Repository } from "../repository.ts";
import type { Call } from "./method.ts";
import { idsOnDisk } from "./on_disk.ts";

const JOURNAL_VERSION = 1;
const RECOVERY_MS = 120_000;
/** A write that is cut short ends at a multiple of this size. */
const SECTOR_BYTES = 512;

const journalOf = ({ scratch }: Repository): string => join(scratch, "move.json");

export const wasCutShort = ({ repository }: Call): boolean => statOf(repository.scratch) !== undefined;

async function readJournal(repository: Repository): Promise<Move | undefined> {
  const text = await Deno.readTextFile(journalOf(repository)).catch(ignoring(Deno.errors.NotFound));
  if (text === undefined) return undefined;
  const { v: version, ...move } = JSON.parse(text);
  if (version === JOURNAL_VERSION) return move;
  throw new Error("a newer codemode-x began it, and must finish it");
}

async function isPartOf(
  git: Backend,
  repository: Repository,
  path: string,
  { oid }: Entry,
): Promise<boolean> {
  const info = repository.lstat(path);
  if (!info?.isFile || info.size % SECTOR_BYTES !== 0) return false;
  const size = await git.totalSize([oid]);
  if (info.size >= size) return false;
  // A blob that is too large to compare is judged by the file's size alone.
  if (size > repository.limits.maxMessageBytes) return true;
  const written = await Deno.readFile(join(repository.dir, path));
  return Buffer.compare(written, (await git.blob(oid)).subarray(0, written.length)) === 0;
}

/** Whether the move wrote what is at this path. Anything else is somebody's later work, and stays. */
async function isLeftOver(
  git: Backend,
  repository: Repository,
  { path, before, after }: Difference,
  oid: string | undefined,
): Promise<boolean> {
  if (before?.mode === SUBMODULE || after?.mode === SUBMODULE) return false;
  if (oid === undefined || oid === before?.oid) return true;
  if (oid === after?.oid) return false;
  for (const entry of [before, after]) {
    if (entry && await isPartOf(git, repository, path, entry)) return true;
  }
  return false;
}

/** Makes the files that the move touched match HEAD again. They were all clean before it began. */
async function undo(git: Backend, repository: Repository, { from, to }: Move): Promise<void> {
  const { head } = await git.position();
  // Otherwise the user has moved on with git itself.
  if (head !== from && head !== to) return;
  const other = head === from ? to : from;
  const differences = await git.differences(other, head);
  const ids = await idsOnDisk(git, repository, differences);
  for (const difference of differences) {
    const { path } = difference;
    if (await isLeftOver(git, repository, difference, ids.get(path))) await repository.deleteFile(path);
  }
  const missing = differences.filter(({ path, after }) => after && !repository.lstat(path));
  await git.restore({ head, other }, missing.map(({ path }) => path));
}

/** Cleans up after a write. Until it has succeeded, the journal stays, and no other write is made. */
export async function recover({ repository, createBackend }: Call): Promise<void> {
  const git = createBackend(repository, AbortSignal.timeout(RECOVERY_MS));
  try {
    const move = await readJournal(repository);
    const isComplete = await git.settle(move);
    if (move && !isComplete) await undo(git, repository, move);
    // The journal goes first, because the other files say whether it still applies.
    if (move) await Deno.remove(journalOf(repository));
    await Deno.remove(repository.scratch, { recursive: true });
  } catch (error) {
    throw new CodedError("UNAVAILABLE", `a write was cut short, and cannot be undone: ${messageOf(error)}`, {
      hint: "Try again once that is mended. Or the user can check `git status`, and delete .git/codemode-x.",
      cause: error,
    });
  }
}

/** Makes a move, and leaves a journal for `recover` unless it succeeds. */
export async function moveWithJournal(
  { git, repository }: Call,
  move: Move,
  differences: Difference[],
): Promise<void> {
  await writeAtomic(journalOf(repository), JSON.stringify({ v: JOURNAL_VERSION, ...move }));
  await git.move(move, differences);
  await Deno.remove(journalOf(repository));
}
