import { basename, dirname, extname, isAbsolute, join, parse, relative, sep } from "node:path";
import { sleep } from "../async.ts";
import { describeError, ignoring, messageOf } from "../errors.ts";
import { debug, logFailure } from "../log/mod.ts";

const SEPARATORS = Deno.build.os === "windows" ? /[\\/]/ : "/";
/** Linux gives up on a path after following this many symlinks. */
const MAX_LINKS = 40;

/** Gives what `look` finds at a path, or `undefined` if it fails. A failure other than a missing file is logged. */
export function ifReachable<Path extends string | URL, T>(
  path: Path,
  look: (path: Path) => T,
): T | undefined {
  try {
    return look(path);
  } catch (error) {
    const isMissing = error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory;
    if (!isMissing) debug?.("file", `Taking ${path} for missing: ${describeError(error)}`);
    return undefined;
  }
}

/** This is like `Deno.statSync`, but a path that cannot be reached gives `undefined`. */
export function statOf(path: string | URL): Deno.FileInfo | undefined {
  return ifReachable(path, Deno.statSync);
}

/** Removes a file that is no longer needed, if it is there. A failure is only logged. */
export async function discard(path: string, options?: Deno.RemoveOptions): Promise<void> {
  await Deno.remove(path, options)
    .catch(ignoring(Deno.errors.NotFound))
    .catch(logFailure("file", `Cannot remove ${path}`));
}

/** Gives a text that changes whenever the file does. */
export function fileStamp(path: string): string {
  const info = statOf(path);
  return info ? stampOf(info) : "";
}

function stampOf({ ino, size, mtime, ctime }: Deno.FileInfo): string {
  return `${ino}:${size}:${mtime?.getTime()}:${ctime?.getTime()}`;
}

/** Deno gives the ctime in whole seconds, and a program can set the mtime back, so the later of the two counts. */
export function lastChangeOf({ ctime, mtime }: Deno.FileInfo): number {
  return Math.max(ctime?.getTime() ?? 0, mtime?.getTime() ?? 0);
}

/**
 * Gives the stamp to take before reading a file. A file that has only just changed could change again within a tick of
 * the file system's clock and keep its stamp, so this waits until that tick is over.
 */
export async function settledStamp(path: string): Promise<string> {
  const info = statOf(path);
  if (!info) return "";
  const changedAt = lastChangeOf(info);
  const hasFineClock = changedAt % 1000 !== 0 || Deno.build.os === "linux";
  const tickMs = hasFineClock ? 20 : 2_000;
  const age = Date.now() - changedAt;
  if (Math.abs(age) < tickMs) await sleep(tickMs - age);
  return stampOf(info);
}

/** Matches the names of files that `stageFile` has written and nobody has moved into place. */
export const STAGED_FILE = /^\.cmx-[\da-f-]{36}\.tmp$/;

/** A staged file that is more recent than this may be another server's, still in use. */
export const ABANDONED_MS = 60_000;

/** Removes a staged file that a crash left behind. */
export function removeIfAbandoned(path: string): void {
  if (!STAGED_FILE.test(basename(path))) return;
  const info = statOf(path);
  // A workspace stages unpacked files with the modification times that their archive gives.
  const changedAt = (info?.ctime ?? info?.mtime)?.getTime() ?? Infinity;
  if (info?.isFile && Date.now() - changedAt > ABANDONED_MS) Deno.removeSync(path);
}

export function stagedBeside(path: string): string {
  return join(dirname(path), `.cmx-${crypto.randomUUID()}.tmp`);
}

/** Only root may give a file to another user, and others only to a group of their own. */
export async function keepOwner(path: string, { uid, gid }: Deno.FileInfo): Promise<void> {
  if (Deno.build.os === "windows" || uid === Deno.uid() && gid === Deno.gid()) return;
  await Deno.chown(path, Deno.uid() === 0 ? uid : null, gid).catch(
    logFailure("file", "Cannot keep a file's owner"),
  );
}

/** Writes `content` to disk beside `path`, with `mode` or else `path`'s permissions. Renaming the result is atomic. */
export async function stageFile(path: string, content: string | Uint8Array, mode?: number): Promise<string> {
  const staged = stagedBeside(path);
  const earlier = statOf(path);
  try {
    await Deno.writeFile(staged, typeof content === "string" ? new TextEncoder().encode(content) : content, {
      createNew: true,
      mode: mode ?? earlier?.mode ?? undefined,
    });
    if (earlier) await keepOwner(staged, earlier);
    using file = await Deno.open(staged, { write: true });
    await file.sync();
  } catch (error) {
    await discard(staged);
    throw new Error(`Cannot write ${basename(path)}: ${messageOf(error)}`, { cause: error });
  }
  return staged;
}

/** Replaces a file so that a crash leaves the old content or the new, never part of either. */
export async function writeAtomic(path: string, content: string | Uint8Array, mode?: number): Promise<void> {
  const staged = await stageFile(path, content, mode);
  try {
    await Deno.rename(staged, path);
  } catch (error) {
    await discard(staged);
    throw error;
  }
}

/** Gives a file's name without its folder and ending. */
export function stemOf(file: string): string {
  return basename(file, extname(file));
}

export function isWithin(root: string, path: string): boolean {
  const steps = relative(root, path);
  return steps.split(sep)[0] !== ".." && !isAbsolute(steps);
}

/** This is a much faster `isWithin`, for absolute paths that are already normalised. */
export function isAtOrUnder(root: string, path: string): boolean {
  return path === root || path.startsWith(root.endsWith(sep) ? root : root + sep);
}

/** Lists the folders that hold an absolute path, from the top of the disk down. */
export function foldersAbove(path: string): string[] {
  const folders: string[] = [];
  for (let below = path; dirname(below) !== below; below = dirname(below)) folders.push(dirname(below));
  return folders.reverse();
}

/**
 * Lists every place at which a change would alter what an absolute path leads to: each symlink on the way, and last the
 * real path. Neither the path nor a link's target need exist.
 */
export function placesBehind(path: string): string[] {
  if (ifReachable(path, Deno.realPathSync) === path) return [path];
  const links: string[] = [];
  let reached = parse(path).root;
  const steps = path.slice(reached.length).split(SEPARATORS);
  while (steps.length) {
    const next = join(reached, steps.shift()!);
    if (links.length === MAX_LINKS || !ifReachable(next, Deno.lstatSync)?.isSymlink) {
      reached = next;
      continue;
    }
    links.push(next);
    const target = Deno.readLinkSync(next);
    const { root } = parse(target);
    if (root) reached = root;
    steps.unshift(...target.slice(root.length).split(SEPARATORS));
  }
  // Only the system knows how a name is spelt on a disk that ignores case.
  return [...links, Deno.build.os === "linux" ? reached : realPathOf(reached)];
}

/** Gives the path with its links followed, as far as it exists. */
export function realPathOf(path: string): string {
  const real = ifReachable(path, Deno.realPathSync);
  if (real !== undefined) return real;
  return dirname(path) === path ? path : join(realPathOf(dirname(path)), basename(path));
}
