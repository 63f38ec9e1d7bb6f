/** `add` and `remove`, which change the index. */
import { isDeepStrictEqual } from "node:util";
import { CodedError } from "../../../lib/errors.ts";
import { inSlices, mapping } from "../../../lib/time/slices.ts";
import type { ChangeKind, FileStatus, IndexEntry } from "../backend.ts";
import { invalid, listPaths, needsFilter, sealedFile, tooMuchToWrite } from "../errors.ts";
import { choosing, parentsOf, pathIn } from "../names.ts";
import { type Args, byPath, type Call, type Change } from "./method.ts";
import { hiddenEdits, refuseToDiscard } from "./on_disk.ts";
import { noteUnreadable } from "./warnings.ts";

const NOTHING_STAGED = "Nothing was staged. The user must add it with git itself.";

function refuseUnmatched(chosen: Set<string>, known: string[]): void {
  const matched = new Set(known.flatMap((path) => choosing(chosen, path)));
  const unmatched = [...chosen].find((path) => path !== "." && !matched.has(path));
  if (unmatched === undefined) return;
  throw invalid(
    `${JSON.stringify(unmatched)} matches no file that git has, or would take`,
    "Give files or folders, not patterns. Ignored files are left out.",
  );
}

/** Gives the deepest path that is, or holds, each of these. The status need look nowhere else. */
function commonFolder(chosen: Set<string>): string {
  const [first, ...others] = chosen;
  const holdsAll = (folder: string): boolean => others.every((path) => `${path}/`.startsWith(`${folder}/`));
  return [...parentsOf(first), first].findLast(holdsAll) ?? ".";
}

/** A file in place of a folder that is not checked out would push everything in that folder out of the index. */
async function refuseToDisplace({ git }: Call, fresh: string[]): Promise<void> {
  const [files, folders] = [new Set(fresh), new Set(fresh.flatMap(parentsOf))];
  const displaced = await git.tracked((path) => folders.has(path) || choosing(files, path).length > 0);
  const hidden = [...displaced].filter(([, { flag }]) => flag === "skip-worktree").map(([path]) => path);
  if (!hidden.length) return;
  throw new CodedError("UPSTREAM_ERROR", `it would replace ${listPaths(hidden)}, which is not checked out`, {
    hint: NOTHING_STAGED,
  });
}

/** A file that is made where a sparse checkout has left one out would replace content that the script has never seen. */
async function refuseOutsideCheckout({ git }: Call, paths: string[]): Promise<void> {
  const outside = await git.outsideSparseCheckout(paths);
  if (!outside.length) return;
  throw new CodedError(
    "UPSTREAM_ERROR",
    `it would change ${listPaths(outside)}, which is outside the sparse checkout`,
    {
      hint: "Nothing was staged. Give other paths, or have the user widen the sparse checkout.",
    },
  );
}

async function refuseToStage({ git, repository }: Call, paths: string[], head: string | null): Promise<void> {
  const sealed = paths.find((path) => repository.isSealed(path));
  if (sealed) throw sealedFile(sealed);
  // Git would pass over this file and still report success.
  const link = paths.find((path) => /(^|\/)\.gitmodules$/i.test(path) && repository.lstat(path)?.isSymlink);
  if (link) {
    throw new CodedError("FORBIDDEN", `git does not allow ${link} to be a link`, {
      hint: "Nothing was staged. Delete it, or give other paths.",
    });
  }
  // Deleting a `.gitattributes` does not lift a committed filter, or git-crypt's files could be committed in clear.
  const filtered = [...await git.filtered(paths), ...head ? await git.filtered(paths, head) : []];
  if (filtered.length) throw needsFilter(filtered, NOTHING_STAGED);
  const sizes = await inSlices(mapping(paths, (path) => repository.lstat(path)?.size ?? 0));
  if (sizes.reduce((sum, size) => sum + size, 0) > repository.limits.maxWorkspaceBytes) {
    throw tooMuchToWrite();
  }
}

/** Finds what is not staged under the chosen paths. */
async function unstagedUnder(
  call: Call,
  chosen: Set<string>,
): Promise<{ head: string | null; changes: Change[]; fresh: string[] }> {
  const { git, repository } = call;
  const changes: Change[] = [];
  const [fresh, unreadable]: string[][] = [[], []];
  const { head } = await git.status({ path: commonFolder(chosen), untracked: true }, (file) => {
    if (!choosing(chosen, file.path).length) return;
    if (file.unstaged) changes.push({ path: file.path, change: file.unstaged });
    if (file.isUntracked && repository.isAddable(file.path)) fresh.push(file.path);
    if (file.isUnreadable) unreadable.push(file.path);
    repository.bounded(fresh, "untracked files");
  });
  noteUnreadable(call, unreadable);
  return { head, changes, fresh };
}

/** A submodule that a pull has left behind would undo that pull's change, so one is staged only if it is named. */
function withoutSubmodules({ repository, context }: Call, modified: string[], chosen: Set<string>): string[] {
  const left = new Set(modified.filter((path) => !chosen.has(path) && repository.lstat(path)?.isDirectory));
  if (left.size) {
    context.report.note(
      `Left out the submodule ${
        listPaths([...left])
      }, which is at another commit. To stage that, give its path.`,
    );
  }
  return modified.filter((path) => !left.has(path));
}

/** Stages the files, and gives those of the `modified` that did differ. Git also lists one that has new line endings. */
async function stage({ git }: Call, modified: string[], fresh: string[]): Promise<Set<string>> {
  const wanted = new Set(modified);
  const readEntries = async (): Promise<Map<string, IndexEntry>> =>
    wanted.size ? await git.tracked((path) => wanted.has(path)) : new Map();
  const before = await readEntries();
  await git.stage([...modified, ...fresh]);
  const after = await readEntries();
  return new Set(modified.filter((path) => !isDeepStrictEqual(before.get(path), after.get(path))));
}

export async function add(args: Args, call: Call): Promise<Change[]> {
  const { git, context } = call;
  const chosen = new Set(args.paths.map(pathIn));
  const { head, changes, fresh } = await unstagedUnder(call, chosen);
  if (chosen.size > 1 || !chosen.has(".")) {
    const tracked = await git.tracked((path) => choosing(chosen, path).length > 0);
    refuseUnmatched(chosen, [...tracked.keys(), ...fresh]);
    const skipped = [...chosen].filter((path) => tracked.get(path)?.flag);
    if (skipped.length) {
      context.report.note(`Left out ${listPaths(skipped)}, which git is told not to look at.`);
    }
  }
  const pathsThatAre = (kind: ChangeKind): string[] =>
    changes.filter(({ change }) => change === kind).map(({ path }) => path);
  const deleted = pathsThatAre("deleted");
  const modified = withoutSubmodules(call, pathsThatAre("modified"), chosen);
  // A file is "added" and not staged after `git add --intent-to-add`.
  const added = [...pathsThatAre("added"), ...fresh];
  if (fresh.length) await refuseToDisplace(call, fresh);
  await refuseOutsideCheckout(call, [...modified, ...deleted]);
  let staged = new Set<string>();
  if (modified.length || added.length) {
    await refuseToStage(call, [...modified, ...added], head);
    staged = await stage(call, modified, added);
  }
  if (deleted.length) await git.unstage(deleted);
  return [
    ...changes.filter(({ path, change }) => change !== "modified" || staged.has(path)).sort(byPath),
    ...fresh.sort().map((path): Change => ({ path, change: "added" })),
  ];
}

/** Whether removing this file would lose content that no commit has. */
function isLost({ staged, unstaged }: FileStatus, { cached }: { cached: boolean }): boolean {
  if (cached) return staged !== undefined && unstaged === "modified";
  return staged !== undefined || unstaged !== "deleted";
}

export async function remove({ paths: given, cached = false }: Args, call: Call): Promise<string[]> {
  const { git, repository, context } = call;
  if (given.includes("")) throw invalid("a path is empty", 'Give "." to remove every file.');
  const chosen = new Set(given.map(pathIn));
  const tracked = await git.tracked((path) => choosing(chosen, path).length > 0);
  const withFlag = (wanted: IndexEntry["flag"]): Map<string, IndexEntry> =>
    new Map([...tracked].filter(([, { flag }]) => flag === wanted));
  refuseUnmatched(chosen, [...tracked.keys()]);
  const skipped = withFlag("skip-worktree");
  const paths = [...tracked.keys()].filter((path) => !skipped.has(path)).sort();
  repository.checkUnsealed(paths);
  const lost = cached ? [] : await hiddenEdits(git, repository, withFlag("assume-unchanged"));
  await git.status({ path: commonFolder(chosen), untracked: false }, (file) => {
    if (tracked.has(file.path) && isLost(file, { cached })) lost.push(file.path);
  });
  await refuseToDiscard(git, lost);
  const unreachable = cached ? undefined : paths.find((path) => !path.isWellFormed());
  if (unreachable) {
    throw invalid(
      `the name ${JSON.stringify(unreachable)} is not UTF-8, so the file cannot be deleted from here`,
      "Nothing was changed. Pass cached: true to leave it on disk.",
    );
  }
  // The index comes last, as in git, so that a call which was cut short can be made again.
  for (const path of cached ? [] : paths) await repository.deleteFile(path);
  if (paths.length) await git.unstage(paths);
  const submodules = paths.filter((path) => !cached && repository.lstat(`${path}/.git`));
  if (submodules.length) {
    context.report.note(`The submodule ${listPaths(submodules)} stays on disk, and in .gitmodules.`);
  }
  if (skipped.size) {
    context.report.note(`Left out ${listPaths([...skipped.keys()])}, which git is told not to look at.`);
  }
  return paths;
}
