/** Changes the working tree from one commit to another, unless that would lose work or be unsafe. */
import { statfs } from "node:fs/promises";
import { join } from "node:path";
import { CodedError } from "../../../lib/errors.ts";
import { isGitName } from "../../../lib/files/git.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { inSlices, type Work } from "../../../lib/time/slices.ts";
import { type Difference, LINK, type Move, SUBMODULE } from "../backend.ts";
import { needsFilter, tooMuchToWrite } from "../errors.ts";
import { parentsOf } from "../names.ts";
import type { Repository } from "../repository.ts";
import { isAttributesFile } from "./attributes.ts";
import type { Call } from "./method.ts";
import { hiddenEdits, refuseToDiscard } from "./on_disk.ts";
import { moveWithJournal } from "./recovery.ts";
import { noteStaleSubmodules, noteUndeleted } from "./warnings.ts";

/** Moving a submodule to another commit changes none of its files. */
function isSubmoduleMove({ before, after }: Difference): boolean {
  return before?.mode === SUBMODULE && after?.mode === SUBMODULE;
}

function refuseUnsafe(paths: string[]): void {
  const isUnsafe = (step: string): boolean => isGitName(step) || /^\.{0,2}$/.test(step);
  const unsafe = paths.find((path) => path.split(/[\\/]/).some(isUnsafe));
  if (unsafe === undefined) return;
  throw new CodedError("FORBIDDEN", `that commit has the path ${JSON.stringify(unsafe)}, which is unsafe`);
}

/** Finds what is on disk where a new file or one of its folders must go, and is not about to be removed. */
function* obstacles(repository: Repository, differences: Difference[]): Work<string[]> {
  const removed = new Set(differences.filter(({ before }) => before).map(({ path }) => path));
  const found: string[] = [];
  const folders: string[] = [];
  for (const { path, before, after } of differences) {
    if (!after || before && before.mode !== SUBMODULE) continue;
    const blocked = [...parentsOf(path), path].find((place) => !repository.lstat(place)?.isDirectory);
    if (blocked === undefined && after.mode !== SUBMODULE) folders.push(path);
    if (blocked !== undefined && repository.lstat(blocked) && !removed.has(blocked)) found.push(blocked);
    yield;
  }
  for (const folder of folders) {
    for (const { name, isDirectory } of Deno.readDirSync(join(repository.dir, folder))) {
      const path = `${folder}/${name}`;
      if (isDirectory) folders.push(path);
      else if (!removed.has(path)) found.push(path);
      yield;
    }
  }
  return found;
}

async function uncommittedWork({ git, repository }: Call, differences: Difference[]): Promise<string[]> {
  const changed = new Set(differences.map(({ path }) => path));
  const added = differences.filter(({ before }) => !before).map(({ path }) => path);
  const newFolders = new Set(added.flatMap(parentsOf));
  const newFiles = new Set(added);
  const submodules = new Set(differences.filter(isSubmoduleMove).map(({ path }) => path));
  const dirty: string[] = [];
  await git.status({ path: ".", untracked: false }, ({ path, staged, unstaged }) => {
    if (!staged && submodules.has(path)) return;
    const isNew = staged === "added" || unstaged === "added";
    const clashes = isNew && (newFolders.has(path) || parentsOf(path).some((each) => newFiles.has(each)));
    if (changed.has(path) || clashes) dirty.push(path);
  });
  const flagged = [...await git.tracked((path) => changed.has(path))].filter(([, { flag }]) => flag);
  const hidden = await hiddenEdits(git, repository, new Map(flagged));
  return [...dirty, ...hidden, ...await inSlices(obstacles(repository, differences))];
}

async function refuseFiltered({ git }: Call, { to }: Move, differences: Difference[]): Promise<void> {
  const files = differences.filter(({ after }) => after && after.mode !== SUBMODULE && after.mode !== LINK);
  if (!files.length) return;
  const paths = files.map(({ path }) => path);
  // The working tree's attributes count too, because git also obeys those that are not committed.
  const filtered = [...await git.filtered(paths, to), ...await git.filtered(paths)];
  if (filtered.length) {
    throw needsFilter(filtered, "Nothing was changed. The user must do this with git itself.");
  }
}

/** What was staged before its filter's rule arrived would be committed in clear under that rule. */
async function refuseToFilterStaged({ git }: Call, { to }: Move, differences: Difference[]): Promise<void> {
  if (!differences.some(({ path }) => isAttributesFile(path))) return;
  const paths: string[] = [];
  await git.status({ path: ".", untracked: false }, ({ path, staged }) => {
    if (staged && staged !== "deleted") paths.push(path);
  });
  if (!paths.length) return;
  const already = new Set(await git.filtered(paths));
  const gaining = (await git.filtered(paths, to)).filter((path) => !already.has(path));
  if (!gaining.length) return;
  throw needsFilter(
    gaining,
    "Nothing was changed. It is staged without the filter that the other commit gives it. " +
      "Unstage it with remove({ paths, cached: true }); the user must then add it with git itself.",
  );
}

async function refuseTooLarge({ git, repository }: Call, differences: Difference[]): Promise<void> {
  const oids = differences.flatMap(({ after }) => after && after.mode !== SUBMODULE ? [after.oid] : []);
  if (!oids.length) return;
  const bytes = await git.totalSize(oids);
  if (bytes > repository.limits.maxWorkspaceBytes) throw tooMuchToWrite();
  const { bavail, bfree, blocks, bsize } = await statfs(repository.dir);
  const freeBlocks = Deno.uid() === 0 ? bfree : bavail;
  // Some file systems do not know their size. Each file may waste most of a block.
  if (blocks === 0 || bytes + oids.length * Math.min(bsize, 4096) <= freeBlocks * bsize) return;
  throw new CodedError("UNAVAILABLE", `the disk has no room for the ${bytes} bytes of the new files`, {
    hint: "Nothing was changed. The user must free some space.",
  });
}

/** Throws unless the move is safe. Otherwise it gives the function that makes it. */
export async function prepareMove(call: Call, move: Move): Promise<() => Promise<void>> {
  const differences = move.from === move.to ? [] : await call.git.differences(move.from, move.to);
  if (differences.length) {
    const paths = differences.map(({ path }) => path);
    refuseUnsafe(paths);
    const written = differences.filter((each) => !isSubmoduleMove(each));
    call.repository.checkUnsealed(written.map(({ path }) => path));
    await refuseFiltered(call, move, differences);
    await refuseToDiscard(call.git, await uncommittedWork(call, differences));
    await refuseToFilterStaged(call, move, differences);
    await refuseTooLarge(call, differences);
  }
  return async () => {
    await moveWithJournal(call, move, differences);
    noteUndeleted(call, differences);
    await noteStaleSubmodules(call, differences).catch(logFailure("git", "Cannot look at the submodules"));
  };
}
