/** Goes through the files that a copy, an archive or a move is about to take. */
import { dirname, isAbsolute, join, resolve } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import { ifReachable, isAtOrUnder } from "../../lib/files/disk.ts";
import type { Work } from "../../lib/time/slices.ts";
import type { Differences } from "./differences.ts";
import { forbiddenPath, quoted, tooManyEntries } from "./errors.ts";
import { checkPathLength, type Folder, type Found, linkStatOf } from "./folder.ts";

interface Gathering {
  folder: Folder;
  differences: Differences;
  maxEntries: number;
}

function* everythingAt(given: string, { folder, differences }: Gathering): Generator<Found> {
  const real = folder.resolve(given);
  const info = Deno.statSync(real);
  if (!info.isFile && !info.isDirectory) throw forbiddenPath(given, "is not a file or a folder");
  const path = folder.pathOf(real);
  const own = folder.resolve(given, { follow: false });
  if (own !== real) differences.add("followedLink", `${folder.pathOf(own)} -> ${path}`);
  yield { path, real, info, isLink: false };
  if (!info.isDirectory) return;
  yield* folder.walk(real, { recursive: true, onOmitted: (why, path) => differences.add(why, path) });
}

/** Lists the files and folders at these paths, each once and each folder before what it holds. */
export function* gather(sources: string[], gathering: Gathering): Work<Found[]> {
  const { differences, maxEntries } = gathering;
  const entries = new Map<string, Found>();
  const inodes = new Set<string>();

  function take(found: Found): void {
    const { path, isLink, info: { isFile, isDirectory, nlink, dev, ino } } = found;
    if (entries.has(path)) {
      // A name that is not UTF-8 is read with U+FFFD in it, which may be the real name of another file.
      if (path.includes("\ufffd")) differences.add("unreadable", path);
      return;
    }
    if (!isFile && !isDirectory) return differences.add("special", path);
    if (isLink && isDirectory) return differences.add("folderLink", path);
    if (isLink) differences.add("fileLink", path);
    else if (isFile && Number(nlink) > 1) {
      if (inodes.has(`${dev}:${ino}`)) differences.add("hardLink", path);
      inodes.add(`${dev}:${ino}`);
    }
    entries.set(path, found);
    // The folder that was named does not count.
    if (entries.size > maxEntries + 1) throw tooManyEntries(maxEntries);
  }

  for (const source of sources) {
    for (const found of everythingAt(source, gathering)) {
      take(found);
      yield;
    }
  }
  return [...entries.values()];
}

/** Yields the path and everything under it, including what scripts cannot see. No link is followed. */
function* entriesUnder(real: string): Generator<{ path: string; isSymlink: boolean }> {
  const info = linkStatOf(real);
  yield { path: real, isSymlink: info?.isSymlink === true };
  const pending = info?.isDirectory ? [real] : [];
  while (pending.length) {
    const parent = pending.pop()!;
    const entries = ifReachable(parent, (path) => [...Deno.readDirSync(path)]) ?? [];
    for (const { name, isDirectory, isSymlink } of entries) {
      yield { path: join(parent, name), isSymlink };
      if (isDirectory) pending.push(join(parent, name));
    }
  }
}

function sealedInside(folder: Folder, real: string): CodedError {
  const message = `${quoted(folder.pathOf(real))} holds a repository or its hooks, or the server's own files`;
  return new CodedError("FORBIDDEN", message);
}

/** Throws if removing or replacing this path would take something sealed with it. */
export function* checkRemoval(folder: Folder, real: string): Work {
  if (folder.holdsSealed(real)) throw sealedInside(folder, real);
  if (!folder.sharesGit) return;
  for (const { path } of entriesUnder(real)) {
    if (folder.isSealed(path)) throw sealedInside(folder, real);
    yield;
  }
}

/** Throws if a move would put a file too deep to be reached, and records the links whose meaning it changes. */
export function* checkMove(
  { source, target }: { source: string; target: string },
  { folder, differences }: Omit<Gathering, "maxEntries">,
): Work {
  const moved = (path: string): string => target + path.slice(source.length);
  for (const { path, isSymlink } of entriesUnder(source)) {
    if (target.length > source.length || dirname(target) !== dirname(source)) {
      checkPathLength(folder.pathOf(moved(path)));
    }
    const text = isSymlink ? ifReachable(path, Deno.readLinkSync) : undefined;
    if (text !== undefined) {
      const before = resolve(dirname(path), text);
      const expected = isAtOrUnder(source, before) ? moved(before) : before;
      const after = isAbsolute(text) ? before : resolve(dirname(moved(path)), text);
      if (after !== expected) differences.add("movedLink", folder.pathOf(moved(path)));
    }
    yield;
  }
}
