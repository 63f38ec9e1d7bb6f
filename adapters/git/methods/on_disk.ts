/** Compares the working tree's files with blobs, where git's status cannot be asked or does not look. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { inSlices, mapping } from "../../../lib/time/slices.ts";
import type { Backend, Entry } from "../backend.ts";
import { needsFilter, wouldDiscard } from "../errors.ts";
import type { Repository } from "../repository.ts";

const SHA1_DIGITS = 40;

/** A link is stored as a blob that holds its target. `sample` is another id, which shows the kind of hash. */
function idOfLink(path: string, sample: string): string {
  const target = Buffer.from(Deno.readLinkSync(path));
  const hash = createHash(sample.length === SHA1_DIGITS ? "sha1" : "sha256");
  return hash.update(`blob ${target.length}\0`).update(target).digest("hex");
}

/** Gives the id that each path would have as a blob. It leaves out those that are no file or link. */
export async function idsOnDisk(
  git: Backend,
  repository: Repository,
  places: { path: string; before?: Entry; after?: Entry }[],
): Promise<Map<string, string>> {
  const ids = new Map<string, string>();
  const files: string[] = [];
  await inSlices(mapping(places, ({ path, before, after }) => {
    const info = repository.lstat(path);
    if (info?.isFile) files.push(path);
    if (info?.isSymlink) ids.set(path, idOfLink(join(repository.dir, path), (before ?? after)!.oid));
  }));
  const hashes = files.length ? await git.hashFiles(files) : [];
  for (const [at, path] of files.entries()) ids.set(path, hashes[at]);
  return ids;
}

/** Gives those of these tracked files that have an edit which git has been told not to look for. */
export async function hiddenEdits(
  git: Backend,
  repository: Repository,
  flagged: Map<string, Entry>,
): Promise<string[]> {
  const ids = await idsOnDisk(git, repository, Array.from(flagged, ([path, before]) => ({ path, before })));
  return [...ids].filter(([path, oid]) => oid !== flagged.get(path)!.oid).map(([path]) => path);
}

/** A file that has a filter may only look changed, and cannot be added here, so it calls for other advice. */
export async function refuseToDiscard(git: Backend, paths: string[]): Promise<void> {
  if (!paths.length) return;
  const filtered = await git.filtered(paths);
  if (!filtered.length) {
    const chosen = new Set(paths);
    const entries = await git.tracked((path) => chosen.has(path));
    throw wouldDiscard(paths, { isHidden: entries.values().some(({ flag }) => flag) });
  }
  throw needsFilter(
    filtered,
    "Nothing was changed, because it may have uncommitted work. The user must do this with git itself.",
  );
}
