/** One repository: its names for commits, and the files of a commit, the index and the working tree. */
import { join, posix } from "node:path";
import { git } from "../../deps/git.ts";
import { CodedError } from "../../lib/errors.ts";
import { isWithin, statOf } from "../../lib/files/disk.ts";
import { isGitName } from "../../lib/files/git.ts";
import type { Limits } from "../../src/adapter.ts";
import { Disk } from "./disk.ts";

export interface Blob {
  oid: string;
  mode: number;
}

/** By path. */
export type Files = Map<string, Blob>;

export interface Change {
  path: string;
  change: "added" | "modified" | "deleted";
}

export const [LINK, SUBMODULE, EXECUTABLE, REGULAR] = [0o120000, 0o160000, 0o100755, 0o100644];
const BRANCH =
  /^(?!-|HEAD$|refs\/|.*(\.\.|\/\/|@\{|\.lock(\/|$)|(^|\/)\.|[/.]$))[^\0- ~^:?*[\\\x7f/][^\0- ~^:?*[\\\x7f]*$/;

export const invalid = (problem: string, hint?: string): CodedError =>
  new CodedError("INVALID_ARGUMENTS", problem, { hint });

export function branchName(name: string): string {
  if (!BRANCH.test(name)) throw invalid(`${JSON.stringify(name)} cannot be the name of a branch or a remote`);
  return name;
}

/** A path in the working tree, or "." for all of it. */
export function pathIn(given: string): string {
  const path = posix.normalize(given.replaceAll("\\", "/")).replace(/(?<=.)\/$/, "");
  if (!/^(\/|[A-Za-z]:|\.\.(\/|$))/.test(path) && !path.split("/").some(isGitName)) return path;
  throw new CodedError("FORBIDDEN", `${JSON.stringify(given)} is outside the working tree`);
}

export const isUnder = (folder: string, path: string): boolean =>
  folder === "." || `${path}/`.startsWith(`${folder}/`);

export function changesBetween(before: Files, after: Files): Change[] {
  return [...new Set([...before.keys(), ...after.keys()])].sort().flatMap((path): Change[] => {
    const [a, b] = [before.get(path), after.get(path)];
    if (a && b && a.oid === b.oid && a.mode === b.mode) return [];
    return [{ path, change: !a ? "added" : b ? "modified" : "deleted" }];
  });
}

export class Repository {
  readonly disk: Disk;
  /** What every call to the library starts with. It is made anew for each of ours, since the user's git may have been at work. */
  at: { fs: Disk; dir: string; cache: object };

  /** The `closed` paths are never added or written, whatever the ignore rules come to say. */
  constructor(readonly dir: string, readonly limits: Limits, public closed: string[]) {
    this.disk = new Disk(dir);
    this.at = { fs: this.disk, dir, cache: {} };
  }

  isClosed(path: string): boolean {
    return this.closed.some((each) => isWithin(each, join(this.dir, path)));
  }

  has(path: string): boolean {
    return statOf(join(this.dir, ".git", path)) !== undefined;
  }

  /** `undefined` before the first commit. */
  head(): Promise<string | undefined> {
    return this.find("HEAD");
  }

  async branch(): Promise<string | undefined> {
    return await git.currentBranch(this.at) ?? undefined;
  }

  find(ref: string): Promise<string | undefined> {
    return git.resolveRef({ ...this.at, ref }).catch((error) =>
      error.code === "NotFoundError" ? undefined : Promise.reject(error)
    );
  }

  /** A branch, a tag or the start of an id, with any `~2` or `^` after it. */
  async commitOf(revision: string): Promise<string> {
    const missing = (): never => {
      throw invalid(
        `there is no commit ${JSON.stringify(revision)}`,
        "branches() and log() show what there is.",
      );
    };
    const [, name, steps] = /^(.*?)((?:[~^]\d*)*)$/s.exec(revision)!;
    if (name !== "HEAD") branchName(name.replace(/^refs\//, ""));
    const named = await this.find(name) ??
      (/^[\da-f]{4,40}$/.test(name)
        ? await git.expandOid({ ...this.at, oid: name }).catch(missing)
        : missing());
    let { oid } = await git.readCommit({ ...this.at, oid: named }).catch(missing);
    for (const [, kind, digits] of steps.matchAll(/([~^])(\d*)/g)) {
      const number = Number(digits || 1);
      for (let left = kind === "~" ? number : Math.min(number, 1); left > 0; left--) {
        oid = (await git.readCommit({ ...this.at, oid })).commit.parent[kind === "^" ? number - 1 : 0] ??
          missing();
      }
    }
    return oid;
  }

  async filesOf(commit: string | undefined): Promise<Files> {
    const files: Files = new Map();
    const trees = commit ? [{ oid: commit, prefix: "" }] : [];
    for (const { oid, prefix } of trees) {
      for (const entry of (await git.readTree({ ...this.at, oid })).tree) {
        if (entry.type === "tree") trees.push({ oid: entry.oid, prefix: `${prefix}${entry.path}/` });
        else files.set(prefix + entry.path, { oid: entry.oid, mode: parseInt(entry.mode, 8) });
      }
      if (files.size + trees.length > 100 * this.limits.maxRows) {
        throw new CodedError("LIMIT_EXCEEDED", "that commit has too many files");
      }
    }
    return files;
  }

  async blob(oid: string): Promise<Uint8Array> {
    return (await git.readBlob({ ...this.at, oid })).blob;
  }

  bounded<T>(items: T[], what: string): T[] {
    const { maxRows } = this.limits;
    if (items.length <= maxRows) return items;
    throw new CodedError("LIMIT_EXCEEDED", `there are more than ${maxRows} ${what} (executor.maxRows)`, {
      hint: "Give a path.",
    });
  }
}
