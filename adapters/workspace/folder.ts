/** The workspace's folder: turns a script's paths into real ones, none of which is outside it. */
import { basename, dirname, join, posix, sep } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import { ifReachable, isAtOrUnder, placesBehind } from "../../lib/files/disk.ts";
import { isGitName } from "../../lib/files/git.ts";
import { forbiddenPath, invalid, quoted } from "./errors.ts";

/** Our own files in the folder start with this. Scripts can neither see nor make them. */
export const RESERVED = ".cmx-";

const MAX_PATH_CHARS = 4_096;
/** Following the links in a path takes time in proportion to the square of its parts. */
const MAX_PATH_PARTS = 512;
/** Only on Windows is `a:b.txt` a path on a drive. */
const ABSOLUTE = Deno.build.os === "windows" ? /^([\\/]|[A-Za-z]:)/ : /^([A-Za-z]:)?[\\/]/;
const CLOSED = "belongs to git or to the server, and is closed to scripts";

export interface Found {
  /** The path from the workspace's root, with forward slashes. */
  path: string;
  real: string;
  /** For a symlink, this describes what it leads to. */
  info: Deno.FileInfo;
  isLink: boolean;
}

/** The reasons for which `walk` leaves an entry out. */
export type Omission = "unreadable" | "outwardLink" | "closed";

export interface WalkOptions {
  recursive: boolean;
  onOmitted?(why: Omission, path: string): void;
  /** Without this, a folder that may not be read fails the walk. */
  onUnreadableFolder?(path: string): void;
}

export function linkStatOf(path: string): Deno.FileInfo | undefined {
  return ifReachable(path, Deno.lstatSync);
}

function realPath(path: string): string | undefined {
  return ifReachable(path, Deno.realPathSync);
}

function isReserved(name: string): boolean {
  return name.toLowerCase().startsWith(RESERVED);
}

/** The usual file systems of macOS and Windows take names that differ only in case for the same name. */
function comparable(path: string): string {
  return Deno.build.os === "linux" ? path : path.normalize().toLowerCase();
}

export function checkPathLength(path: string): void {
  if (path.length <= MAX_PATH_CHARS && path.split("/").length <= MAX_PATH_PARTS) return;
  throw new CodedError(
    "LIMIT_EXCEEDED",
    `a path may have ${MAX_PATH_CHARS} characters and ${MAX_PATH_PARTS} parts, and ${quoted(path)} has more`,
    { hint: "Use a shorter path." },
  );
}

/** It holds the sealed paths of one moment, so each call makes its own. */
export class Folder {
  /** Whether a git domain's repository overlaps it. A script could otherwise plant a hook for the user's own git to run. */
  readonly sharesGit: boolean;
  readonly #sealed: string[];

  /** `root` has no symlink in it, and a `sealed` path has one only at its end. */
  constructor(readonly root: string, readonly sealed: string[]) {
    const overlapsRoot = (path: string): boolean => isAtOrUnder(root, path) || isAtOrUnder(path, root);
    this.sharesGit = sealed.some((path) => isGitName(basename(path)) && overlapsRoot(dirname(path)));
    this.#sealed = sealed.filter(overlapsRoot).map(comparable);
  }

  /** Whether something sealed is under this path, or would be if a folder were moved to it. */
  holdsSealed(real: string): boolean {
    return this.#sealed.some((path) => isAtOrUnder(comparable(real), path));
  }

  isSealed(real: string): boolean {
    if (this.#sealed.some((path) => isAtOrUnder(path, comparable(real)))) return true;
    return this.sharesGit && this.pathOf(real).split("/").some(isGitName);
  }

  /** Gives the real path, which need not exist. With `follow: false`, a symlink at the end stands for itself. */
  resolve(given: string, { follow = true } = {}): string {
    checkPathLength(given);
    if (ABSOLUTE.test(given)) throw forbiddenPath(given, "is outside the workspace");
    // A backslash is a separator, unless a file has it in its name.
    const isName = given.includes("\\") && Deno.build.os !== "windows" && !given.includes("..") &&
      linkStatOf(join(this.root, given));
    return this.locate(isName ? given : given.replaceAll("\\", "/"), { follow });
  }

  /** This is `resolve` for a path that was read from the disk, in which a backslash is part of a name. */
  locate(path: string, { follow = true } = {}): string {
    checkPathLength(path);
    const steps = posix.normalize(path).split("/").filter((step) => step && step !== ".");
    if (steps.includes("..")) throw forbiddenPath(path, "is outside the workspace");
    if (path.includes("\0") || !path.isWellFormed() || steps.some(isReserved)) {
      throw forbiddenPath(path, "is not an allowed name");
    }
    const whole = join(this.root, ...steps);
    const existing = this.#existingPartOf(whole, steps);
    const standsForItself = !follow && existing === whole && steps.length > 0;
    // A link to nothing has no real path. Writing through it could create a file anywhere, but it can be removed.
    const real = realPath(existing) ?? (standsForItself ? this.#folderOfInwardLink(whole) : undefined);
    if (!real && existing === this.root) {
      throw new Error("the workspace's folder is gone; the user must make it again");
    }
    if (!real || !isAtOrUnder(this.root, real)) {
      throw forbiddenPath(path, "leads outside the workspace through a symlink");
    }
    const found = standsForItself
      ? join(Deno.realPathSync(dirname(whole)), basename(whole))
      : join(real, whole.slice(existing.length));
    if (this.isSealed(found)) throw forbiddenPath(path, CLOSED);
    if (this.pathOf(found).split("/").some(isReserved)) throw forbiddenPath(path, "is not an allowed name");
    return found;
  }

  /** Throws unless a file may be put at this real path, which `resolve` gave. */
  checkFilePlace(real: string): void {
    const path = this.pathOf(real);
    const info = linkStatOf(real);
    if (info?.isDirectory) throw invalid(`${quoted(path)} is a folder, and is in the way; name a file`);
    // A file here would keep a sealed file that does not exist yet from being made.
    if (this.holdsSealed(real)) throw forbiddenPath(path, CLOSED);
  }

  pathOf(real: string): string {
    return real.slice(this.root.length).split(sep).filter(Boolean).join("/") || ".";
  }

  /** Lists what a real folder holds, by name. Links that lead out are left out, and links to folders are not entered. */
  *walk(folder: string, options: WalkOptions): Generator<Found> {
    const pending = this.#entriesOf(folder);
    while (pending.length) {
      const entry = pending.pop()!;
      const found = this.#examine(entry);
      if (typeof found === "string") {
        options.onOmitted?.(found, this.pathOf(entry));
        continue;
      }
      yield found;
      if (!options.recursive || !found.info.isDirectory || found.isLink) continue;
      try {
        for (const inner of this.#entriesOf(entry)) pending.push(inner);
      } catch (error) {
        if (!options.onUnreadableFolder || !(error instanceof Deno.errors.PermissionDenied)) throw error;
        options.onUnreadableFolder(found.path);
      }
    }
  }

  /** The paths are in reverse order, to be taken from the end. */
  #entriesOf(folder: string): string[] {
    const names = Array.from(Deno.readDirSync(folder), ({ name }) => name);
    return names.filter((name) => !isReserved(name)).sort().reverse().map((name) => join(folder, name));
  }

  #examine(entry: string): Found | Omission {
    const own = linkStatOf(entry);
    if (!own) return "unreadable";
    const real = own.isSymlink ? realPath(entry) : entry;
    if (!real || !isAtOrUnder(this.root, real)) return "outwardLink";
    if (this.isSealed(real)) return "closed";
    const info = own.isSymlink ? linkStatOf(real) : own;
    return info ? { path: this.pathOf(entry), real, info, isLink: own.isSymlink } : "unreadable";
  }

  #folderOfInwardLink(link: string): string | undefined {
    return isAtOrUnder(this.root, placesBehind(link).at(-1)!) ? realPath(dirname(link)) : undefined;
  }

  /** Gives the longest start of the path that exists. */
  #existingPartOf(whole: string, steps: string[]): string {
    if (linkStatOf(whole)) return whole;
    let existing = this.root;
    for (const step of steps) {
      const next = join(existing, step);
      if (!linkStatOf(next)) break;
      existing = next;
    }
    return existing;
  }
}
