/** A repository's folder, as the server itself looks at it. */
import { dirname, join, relative, sep } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import { ifReachable, isWithin, realPathOf, statOf } from "../../lib/files/disk.ts";
import { isGitName } from "../../lib/files/git.ts";
import type { Limits } from "../../src/adapter.ts";
import { sealedFile, tooMany } from "./errors.ts";
import { isUnder, parentsOf } from "./names.ts";

/** Lists that a script does not get to see, such as the files of a commit, may be this many times longer. */
const INNER_ROWS_FACTOR = 100;

export class Repository {
  readonly gitDir: string;
  /** This folder holds a write's journal and temporary files. Finding it means that a write was cut short. */
  readonly scratch: string;
  readonly #sealed: string[];

  /**
   * `dir` has no link in it. The `sealed` paths are the server's own files, and git's hooks and settings. They are
   * never added or written, whatever the ignore rules say.
   */
  constructor(readonly dir: string, readonly limits: Limits, sealed: string[]) {
    this.gitDir = join(dir, ".git");
    this.scratch = join(this.gitDir, "codemode-x");
    // Case is ignored, because some file systems ignore it.
    this.#sealed = sealed.filter((path) => isWithin(dir, path))
      .map((path) => relative(dir, path).replaceAll(sep, "/").toLowerCase() || ".");
  }

  /** A sealed folder that is the whole working tree does not count here, or nothing could ever be added. */
  isSealed(path: string): boolean {
    const folded = path.toLowerCase();
    return this.#sealed.some((place) => place !== "." && isUnder(place, folded));
  }

  /** Whether an untracked file may be offered for adding. A path that ends with a slash is another repository. */
  isAddable(path: string): boolean {
    return !this.isSealed(path) && !/(^|\/)\.cmx-|\/$/.test(path) && !path.split(/[\\/]/).some(isGitName);
  }

  /** Throws if writing or deleting one of these files would change something that is sealed. */
  checkUnsealed(paths: string[]): void {
    const found = paths.find((path) => {
      const folded = path.toLowerCase();
      // A link in place of a folder above one of the places would redirect it.
      return this.#sealed.some((place) => isUnder(place, folded) || isUnder(folded, place));
    });
    if (found !== undefined) throw sealedFile(found);
  }

  has(name: string): boolean {
    return statOf(join(this.gitDir, name)) !== undefined;
  }

  /** Git takes a folder for a repository only when it has all three. */
  get exists(): boolean {
    return ["HEAD", "objects", "refs"].every((name) => this.has(name));
  }

  /** Makes the folders of a new repository that no backend makes. People expect to find `hooks` and `info`. */
  async makeFolders(): Promise<void> {
    for (const folder of [this.scratch, join(this.gitDir, "hooks"), join(this.gitDir, "info")]) {
      await Deno.mkdir(folder, { recursive: true });
    }
  }

  /** Throws if `.git` is a file or a link, either of which can lead anywhere. */
  checkLayout(): void {
    const info = ifReachable(this.gitDir, Deno.lstatSync);
    if (!info || info.isDirectory) return;
    throw new Error(`${this.dir} is a linked worktree or a submodule; give the main repository's folder`);
  }

  /** Describes what is at a path of the working tree. Behind a link there is nothing. */
  lstat(path: string): Deno.FileInfo | undefined {
    const real = join(this.dir, path);
    const info = ifReachable(real, Deno.lstatSync);
    return info && realPathOf(dirname(real)) === dirname(real) ? info : undefined;
  }

  /** Deletes a file or a link, and each folder that this leaves empty. */
  async deleteFile(path: string): Promise<void> {
    const info = this.lstat(path);
    if (info && !info.isDirectory) await Deno.remove(join(this.dir, path));
    for (const folder of [...parentsOf(path), path].reverse()) {
      const real = join(this.dir, folder);
      if (!this.lstat(folder)?.isDirectory) continue;
      if (!isEmpty(real)) return;
      await Deno.remove(real);
    }
  }

  bounded<T>(items: T[], what: string): T[] {
    if (items.length > this.limits.maxRows) throw tooMany(what, this.limits.maxRows);
    return items;
  }

  /** Throws if a list that only we see has grown too long to hold. */
  checkCount(count: number, what: string): void {
    const most = INNER_ROWS_FACTOR * this.limits.maxRows;
    if (count <= most) return;
    throw new CodedError("LIMIT_EXCEEDED", `there are more than ${most} ${what}`, {
      hint: "The user must raise executor.maxRows, or use git itself.",
    });
  }
}

function isEmpty(folder: string): boolean {
  for (const _entry of Deno.readDirSync(folder)) return false;
  return true;
}
