/** Takes the working tree, the index and HEAD to another commit, or back. */
import { inSlices, mapping } from "../../../lib/time/slices.ts";
import { type Difference, type Move, SUBMODULE } from "../backend.ts";
import { wouldDiscard } from "../errors.ts";
import { needsGit } from "./storage/files.ts";
import { readIndex, updateIndex } from "./storage/index_file.ts";
import { isSame, type Objects } from "./storage/objects.ts";
import { updateRef, writeHead } from "./storage/refs.ts";
import { Worktree } from "./worktree.ts";

async function applyToIndex({ repository }: Objects, differences: Difference[]): Promise<void> {
  if (differences.length) {
    await updateIndex(repository, new Map(differences.map(({ path, after }) => [path, after])));
  }
}

export async function checkOut(
  objects: Objects,
  { from, to, branch, kind }: Move,
  differences: Difference[],
): Promise<void> {
  const { repository } = objects;
  if (!differences.every(({ path }) => path.isWellFormed())) throw needsGit("a file whose name is not UTF-8");
  const worktree = await Worktree.open(objects, to);
  // The ctime is left out, because replacing one hard link changes that of the others.
  function stampOf(path: string): string {
    const info = repository.lstat(path);
    return info?.isFile ? `${info.ino}:${info.size}:${info.mtime?.getTime()}` : "";
  }
  const stamps = new Map(await inSlices(mapping(differences, ({ path }) => [path, stampOf(path)] as const)));
  // A large checkout takes seconds, in which the user may save one of its files.
  function refuseIfSaved(path: string): void {
    const stamp = stampOf(path);
    if (stamp && stamp !== stamps.get(path)) throw wouldDiscard([path], { isHidden: false });
  }
  for (const { path, before, after } of differences) {
    if (!before || after && after.mode !== SUBMODULE) continue;
    refuseIfSaved(path);
    await repository.deleteFile(path);
  }
  for (const { path, after } of differences) {
    if (!after) continue;
    refuseIfSaved(path);
    await worktree.write(path, after);
  }
  await applyToIndex(objects, differences);
  if (kind === "switch") await writeHead(repository, branch);
  else await updateRef(repository, `refs/heads/${branch}`, { from, to });
}

export async function restore(
  objects: Objects,
  { head, other }: { head: string | null; other: string | null },
  missing: string[],
): Promise<void> {
  const { entries } = await readIndex(objects.repository);
  const differences = await objects.differences(other, head);
  await applyToIndex(objects, differences.filter(({ path, before }) => isSame(entries.get(path), before)));
  const worktree = await Worktree.open(objects, head);
  const files = await objects.filesOf(head);
  for (const path of missing) {
    if (!worktree.rules.attributesOf(path).filter) await worktree.write(path, files.get(path)!);
  }
}
