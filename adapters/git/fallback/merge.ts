/** A three-way merge of trees. It follows no rename, so what git would merge through one is a conflict here. */
import { Buffer } from "node:buffer";
import { type Entry, LINK, SUBMODULE } from "../backend.ts";
import { parentsOf } from "../names.ts";
import { mergeBaseOf } from "./history.ts";
import { mergeText } from "./merge_text.ts";
import { differencesBetween, type Files, isSame, type Objects } from "./storage/objects.ts";
import { Worktree } from "./worktree.ts";

/** The caller has checked that a file whose content changed on both sides is UTF-8 text. */
async function mergeFile(objects: Objects, versions: Entry[], isText: boolean): Promise<Entry | undefined> {
  const [base, ours, theirs] = versions;
  if (versions.some(({ mode }) => mode === LINK || mode === SUBMODULE)) return undefined;
  const mode = ours.mode === base.mode ? theirs.mode : ours.mode;
  if (ours.oid === base.oid) return { mode, oid: theirs.oid };
  if (theirs.oid === base.oid || theirs.oid === ours.oid) return { mode, oid: ours.oid };
  if (!isText) return undefined;
  const texts = await Promise.all(
    versions.map(async ({ oid }) => (await objects.read(oid)).content.toString()),
  );
  const merged = mergeText(texts[0], texts[1], texts[2]);
  return merged === undefined ? undefined : { mode, oid: await objects.write("blob", Buffer.from(merged)) };
}

/** Gives the other side's changes that git would treat differently if this side had renamed a file or a folder. */
function touchedByRenames(base: Files, side: Files, other: Files): string[] {
  if (side.keys().every((path) => base.has(path))) return [];
  const foldersOf = (files: Files): Set<string> => new Set([...files.keys()].flatMap(parentsOf));
  const goneFolders = foldersOf(base).difference(foldersOf(side));
  return differencesBetween(base, other).filter(({ path, before, after }) =>
    before ? !after && !side.has(path) : parentsOf(path).some((folder) => goneFolders.has(folder))
  ).map(({ path }) => path);
}

export async function mergeCommits(
  objects: Objects,
  first: string,
  second: string,
): Promise<{ tree: string } | { conflicts: string[] }> {
  const base = await objects.filesOf(await mergeBaseOf(objects, first, second) ?? null);
  const [ours, theirs] = [await objects.filesOf(first), await objects.filesOf(second)];
  const { rules } = await Worktree.open(objects);
  const merged = new Map(ours);
  const conflicts = [...touchedByRenames(base, ours, theirs), ...touchedByRenames(base, theirs, ours)];
  for (const { path, before, after } of differencesBetween(base, theirs)) {
    const own = ours.get(path);
    if (isSame(own, after)) continue;
    if (isSame(own, before)) {
      if (after) merged.set(path, after);
      else merged.delete(path);
      continue;
    }
    const { merge = true } = rules.attributesOf(path);
    const entry = before && own && after && await mergeFile(objects, [before, own, after], merge === true);
    if (entry) merged.set(path, entry);
    else conflicts.push(path);
  }
  conflicts.push(...new Set([...merged.keys()].flatMap(parentsOf)).intersection(merged));
  return conflicts.length ? { conflicts } : { tree: await objects.writeTree([...merged]) };
}
