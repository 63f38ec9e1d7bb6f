/** Undoes a checkout or a pull that stopped half way, whether by an error, a full disk or a kill. */
import { createHash } from "node:crypto";
import { dirname, join } from "node:path";
import { CodedError, ignoring, messageOf } from "../../../lib/errors.ts";
import { statOf, writeAtomic } from "../../../lib/files/disk.ts";
import { type Backend, type Difference, type FileStatus, LINK, type Move, SUBMODULE } from "../backend.ts";
import { listPaths } from "../errors.ts";
import { parentsOf } from "../names.ts";
import type { Repository } from "../repository.ts";
import type { Call } from "./method.ts";
import { idsOnDisk } from "./on_disk.ts";

const JOURNAL_VERSION = 1;
const RECOVERY_MS = 120_000;
/** A write that is cut short ends at a multiple of this size. */
const SECTOR_BYTES = 512;
/** A move leaves a mark in the scratch folder within this time of writing the index. */
const MARK_DELAY_MS = 100;

/** The paths that an undo put back, that it left because somebody else has changed them, and that it could not write. */
interface Outcome {
  restored: string[];
  kept: string[];
  absent: string[];
}

const modifiedAt = (path: string): number => statOf(path)?.mtime?.getTime() ?? 0;

const journalOf = ({ scratch }: Repository): string => join(scratch, "move.json");

const copyOf = ({ scratch }: Repository, path: string): string =>
  join(scratch, "filtered", createHash("sha256").update(path).digest("hex"));

export const wasCutShort = ({ repository }: Call): boolean => statOf(repository.scratch) !== undefined;

async function readJournal(repository: Repository): Promise<Move | undefined> {
  const text = await Deno.readTextFile(journalOf(repository)).catch(ignoring(Deno.errors.NotFound));
  if (text === undefined) return undefined;
  const { v: version, ...move } = JSON.parse(text);
  if (version === JOURNAL_VERSION) return move;
  throw new Error("a newer codemode-x began it, and must finish it");
}

/** Whether the file is the start of one of its two versions, and was created after the move began. */
async function isTruncated(
  git: Backend,
  repository: Repository,
  { path, before, after }: Difference,
): Promise<boolean> {
  const info = repository.lstat(path);
  if (!info?.isFile || info.size % SECTOR_BYTES !== 0 || !path.isWellFormed()) return false;
  // Git never writes into a file that exists. Some file systems do not record when one was created.
  const createdAt = info.birthtime?.getTime() || Infinity;
  if (createdAt < modifiedAt(journalOf(repository))) return false;
  for (const entry of [before, after]) {
    if (entry && await git.isStartOf(path, entry.oid)) return true;
  }
  return false;
}

/** Whether the index was written after the last sign of the move, and so by somebody else. */
function isIndexNewer({ gitDir, scratch }: Repository): boolean {
  const marks = [scratch, ...Array.from(Deno.readDirSync(scratch), ({ name }) => join(scratch, name))];
  return modifiedAt(join(gitDir, "index")) > Math.max(...marks.map(modifiedAt)) + MARK_DELAY_MS;
}

async function changedFiles(git: Backend): Promise<Map<string, FileStatus>> {
  const files = new Map<string, FileStatus>();
  await git.status({ path: ".", untracked: false }, (file) => files.set(file.path, file));
  return files;
}

/** A file that has a filter cannot be written from its blob, so it is copied before a move deletes it. */
async function copyFiltered({ git, repository }: Call, differences: Difference[]): Promise<void> {
  const deleted = differences.filter(({ before, after }) =>
    before && (!after || after.mode === LINK || after.mode === SUBMODULE)
  );
  if (!deleted.length) return;
  for (const path of await git.filtered(deleted.map(({ path }) => path))) {
    if (!repository.lstat(path)?.isFile) continue;
    const copy = copyOf(repository, path);
    await Deno.mkdir(dirname(copy), { recursive: true, mode: 0o700 });
    // A hard link would change the file's ctime, and git would then take it for modified.
    await Deno.copyFile(join(repository.dir, path), copy);
  }
}

async function restoreCopy(repository: Repository, path: string): Promise<void> {
  const [copy, real] = [copyOf(repository, path), join(repository.dir, path)];
  if (!statOf(copy)) return;
  await Deno.mkdir(dirname(real), { recursive: true });
  await Deno.rename(copy, real);
}

/** Whether nothing is at the path, and no file or link is in the place of one of its folders. */
function isVacant(repository: Repository, path: string): boolean {
  return !repository.lstat(path) &&
    parentsOf(path).every((folder) => repository.lstat(folder)?.isDirectory ?? true);
}

/** Makes the files that the move wrote match HEAD again. They were all clean before it began. */
async function undo(git: Backend, repository: Repository, { from, to }: Move): Promise<Outcome | undefined> {
  const { head } = await git.position();
  // Otherwise the user has moved on with git itself.
  if (head !== from && head !== to) return undefined;
  if (repository.has("index.lock")) throw new Error("another git holds .git/index.lock");
  const other = head === from ? to : from;
  const differences = await git.differences(other, head);
  const changed = [...(await changedFiles(git)).values()];
  const staged = new Set(changed.filter((file) => file.staged || file.isConflicted).map(({ path }) => path));
  // A move stages all its paths at once, so anything less was staged by the user.
  const ownsIndex = !isIndexNewer(repository) && differences.every(({ path }) => staged.has(path));
  const ids = await idsOnDisk(git, repository, differences);
  const leftOver: Difference[] = [];
  const kept: string[] = [];
  // Every file is judged before any is deleted, because one of them may hold the attributes of the others.
  for (const difference of differences) {
    const { path, before, after } = difference;
    const oid = ids.get(path);
    if (!ownsIndex && staged.has(path)) kept.push(path);
    else if (before?.mode === SUBMODULE || after?.mode === SUBMODULE) leftOver.push(difference);
    else if (oid === undefined || oid === before?.oid) leftOver.push(difference);
    else if (oid === after?.oid) continue;
    else if (await isTruncated(git, repository, difference)) leftOver.push(difference);
    else kept.push(path);
  }
  const files = leftOver.filter(({ before, after }) =>
    before?.mode !== SUBMODULE && after?.mode !== SUBMODULE
  );
  for (const { path } of files) await repository.deleteFile(path);
  const wanted = leftOver.filter(({ after }) => after).map(({ path }) => path);
  const missing = wanted.filter((path) => isVacant(repository, path));
  for (const path of missing) await restoreCopy(repository, path);
  const unwritten = missing.filter((path) => !repository.lstat(path));
  await git.restore({ head, other: ownsIndex ? other : head }, unwritten);
  // Only now are the attributes those of HEAD, by which a file that looked changed may be clean.
  const remaining = await changedFiles(git);
  const inHead = new Set(differences.filter(({ after }) => after).map(({ path }) => path));
  const removed = files.filter(({ path, after }) => !after && ids.has(path)).map(({ path }) => path);
  return {
    restored: [...missing.filter((path) => repository.lstat(path)), ...removed],
    kept: kept.filter((path) => remaining.has(path) || !inHead.has(path)),
    absent: wanted.filter((path) => remaining.get(path)?.unstaged === "deleted"),
  };
}

function describe({ restored, kept, absent }: Outcome): string {
  const sentences = ["An earlier checkout or pull was cut short."];
  if (restored.length) sentences.push(`Put back as in HEAD: ${listPaths(restored)}.`);
  if (kept.length) sentences.push(`Changed since, and so kept: ${listPaths(kept)}. Check before committing.`);
  if (absent.length) {
    sentences.push(
      `Still missing, because it has a filter or something is in its way: ${listPaths(absent)}.`,
      "The user must restore it with git itself, or add will stage its deletion.",
    );
  }
  return sentences.join(" ");
}

/** Cleans up after a write. Until it has succeeded, the journal stays, and no other write is made. */
export async function recover({ repository, createBackend, context }: Call): Promise<void> {
  const git = createBackend(repository, AbortSignal.timeout(RECOVERY_MS));
  try {
    const move = await readJournal(repository);
    const isComplete = await git.settle(move);
    const outcome = move && !isComplete ? await undo(git, repository, move) : undefined;
    if (outcome && Object.values(outcome).flat().length) context.report.note(describe(outcome));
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
  call: Call,
  move: Move,
  differences: Difference[],
): Promise<void> {
  const { git, repository } = call;
  // The journal comes after the copies, so that a copy which was cut short is never put back.
  await copyFiltered(call, differences);
  await writeAtomic(journalOf(repository), JSON.stringify({ v: JOURNAL_VERSION, ...move }));
  try {
    await git.move(move, differences);
  } catch (error) {
    // On a full disk, nothing else may have been able to mark when the move ended.
    await Deno.utime(repository.scratch, new Date(), new Date());
    throw error;
  }
  await Deno.remove(journalOf(repository));
}
