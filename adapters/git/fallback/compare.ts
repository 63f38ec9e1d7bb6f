/** Compares commits, the index and the working tree. */
import { unifiedDiff } from "../../../lib/files/patch.ts";
import {
  type Comparison,
  type Difference,
  type FileStatus,
  kindOf,
  type Position,
  SUBMODULE,
} from "../backend.ts";
import { needsFilter, tooLong } from "../errors.ts";
import { isUnder } from "../names.ts";
import { readIndex } from "./storage/index_file.ts";
import { differencesBetween, type Files, type Objects } from "./storage/objects.ts";
import { readPosition } from "./storage/refs.ts";
import { Worktree } from "./worktree.ts";

/** Only these lines show a change of mode, or that an empty file was added or deleted. */
function headerOf({ path, before, after }: Difference): string {
  const [from, to] = [before, after].map((entry) => entry?.mode.toString(8));
  const names = [`a/${path}`, `b/${path}`].map((name) =>
    /["\\\t\n\r]/.test(name) ? JSON.stringify(name) : name
  );
  const title = `diff --git ${names.join(" ")}\n`;
  if (!from) return `${title}new file mode ${to}\n`;
  if (!to) return `${title}deleted file mode ${from}\n`;
  return from === to ? title : `${title}old mode ${from}\nnew mode ${to}\n`;
}

export async function patchOf(
  objects: Objects,
  { from, to, staged, path: scope }: Comparison,
): Promise<string> {
  const { repository } = objects;
  const worktree = await Worktree.open(objects);
  const index: Files = to ? new Map() : (await readIndex(repository)).entries;
  const first = from || staged ? await objects.filesOf(from || readPosition(repository).head) : index;
  const stored = to ? await objects.filesOf(to) : staged && index;
  const second = stored || await worktree.trackedFiles(index, scope);
  let patch = "";
  for (const { path, before, after } of differencesBetween(first, second)) {
    if (!isUnder(scope, path)) continue;
    const isOnDisk = !stored && after !== undefined && after.mode !== SUBMODULE;
    if (isOnDisk && worktree.rules.attributesOf(path).filter) {
      throw needsFilter([path], "Give the path of another file or folder.");
    }
    const bytes = isOnDisk
      ? (await worktree.read(path, index.get(path))).bytes
      : after && await objects.contentOf(after);
    const old = before && await objects.contentOf(before);
    patch += headerOf({ path, before, after });
    patch += unifiedDiff({ name: `a/${path}`, bytes: old }, { name: `b/${path}`, bytes });
    if (patch.length > repository.limits.maxMessageBytes) throw tooLong("the diff", "Give a path.");
  }
  return patch;
}

export async function statusOf(
  objects: Objects,
  scope: { path: string; untracked: boolean },
  visit: (file: FileStatus) => void,
): Promise<Position> {
  const { repository } = objects;
  const position = readPosition(repository);
  const worktree = await Worktree.open(objects);
  const { entries, conflicted } = await readIndex(repository);
  const files = new Map<string, FileStatus>();
  for (const difference of differencesBetween(await objects.filesOf(position.head), entries)) {
    files.set(difference.path, { path: difference.path, staged: kindOf(difference) });
  }
  for (const difference of differencesBetween(entries, await worktree.trackedFiles(entries, scope.path))) {
    files.getOrInsert(difference.path, { path: difference.path }).unstaged = kindOf(difference);
  }
  for (const path of conflicted) files.set(path, { path, unstaged: "modified", isConflicted: true });
  for (const file of files.values()) if (isUnder(scope.path, file.path)) visit(file);
  for await (const file of scope.untracked ? worktree.untracked(entries, scope.path) : []) visit(file);
  return position;
}
