/**
 * The operations that the methods are built from. `program/` runs git for them, and `fallback/` does without.
 * What is allowed, refused and returned is decided once, in `methods/`.
 */
import type { Remote } from "./remote.ts";
import type { Repository } from "./repository.ts";
import type { Settings } from "./settings.ts";

export const LINK = 0o120000;
export const SUBMODULE = 0o160000;

export interface Entry {
  oid: string;
  mode: number;
}

export interface IndexEntry extends Entry {
  /** Whether git has been told not to look at the file. A sparse checkout marks the files that it leaves out. */
  flag?: "skip-worktree" | "assume-unchanged";
}

export type ChangeKind = "added" | "modified" | "deleted";

/** A path that differs between two trees. */
export interface Difference {
  path: string;
  before?: Entry;
  after?: Entry;
}

export function kindOf({ before, after }: Difference): ChangeKind {
  if (!before) return "added";
  return after ? "modified" : "deleted";
}

export interface FileStatus {
  path: string;
  staged?: ChangeKind;
  unstaged?: ChangeKind;
  isUntracked?: boolean;
  isConflicted?: boolean;
  /** The path is a folder that could not be looked into. */
  isUnreadable?: boolean;
}

export interface Position {
  /** It is null while HEAD is detached. */
  branch: string | null;
  /** It is null before the first commit. */
  head: string | null;
}

export interface Commit {
  oid: string;
  message: string;
  author: string;
  date: string;
  parents: string[];
}

export interface Range {
  path: string;
  offset: number;
  limit: number;
}

export interface NewCommit {
  tree: string;
  parents: string[];
  message: string;
  author: { name: string; email: string };
}

/** Without `to` or `staged`, the other side is the working tree. Without `from`, the first is the index or HEAD. */
export interface Comparison {
  from?: string;
  to?: string;
  staged?: boolean;
  path: string;
}

/** A change of the working tree, the index and HEAD from one commit to another. */
export interface Move {
  from: string | null;
  to: string;
  branch: string;
  /** With "switch", the branch is at `to` already. With "advance", it is the current one, and moves there. */
  kind: "switch" | "advance";
}

export interface Refspec {
  /** Each of the two may have one `*`. */
  source: string;
  destination: string;
}

/** What a fetch leaves out. */
export interface Omissions {
  /** These are the remote's refs that are neither fetched nor pruned. Each may have one `*`. */
  excluded: string[];
  skipsTags: boolean;
}

/** One serves one call. A path is relative to the working tree and is never a pattern. "." is the whole tree. */
export interface Backend {
  settings(): Promise<Settings>;
  position(): Promise<Position>;
  /** Gives the commit that a name stands for, if there is one. */
  resolve(revision: string): Promise<string | undefined>;
  /** Gives the id of the ref with this full name, and of each ref below it. */
  refs(prefix: string): Promise<Map<string, string>>;
  /** `start` is a commit's id, or "HEAD", which has no history before the first commit. */
  history(start: string, range: Range): Promise<Commit[]>;
  /** Gives a best common ancestor, if there is one. */
  mergeBase(first: string, second: string): Promise<string | undefined>;
  /** Whether a branch, a tag or a remote's branch leads to this commit. */
  isReachable(commit: string): Promise<boolean>;
  /** Compares two commits or trees. A null stands for the empty tree. */
  differences(from: string | null, to: string | null, path?: string): Promise<Difference[]>;
  fileAt(commit: string, path: string): Promise<Entry | undefined>;
  /** Throws if the blob is larger than `executor.maxMessageBytes`. */
  blob(oid: string): Promise<Uint8Array>;
  totalSize(oids: string[]): Promise<number>;
  patch(comparison: Comparison): Promise<string>;

  /** Calls `visit` for each file under the path that is not clean. It may be called for other files too. */
  status(scope: { path: string; untracked: boolean }, visit: (file: FileStatus) => void): Promise<Position>;
  tracked(isWanted: (path: string) => boolean): Promise<Map<string, IndexEntry>>;
  hasConflicts(): Promise<boolean>;
  /** Gives the ids that these regular files would have if they were added. */
  hashFiles(paths: string[]): Promise<string[]>;
  /** Whether this regular file has the first bytes of what checking out the blob there would write. */
  isStartOf(path: string, oid: string): Promise<boolean>;
  /** Gives the paths that have a filter, by the attributes of this commit or tree, or else of the working tree. */
  filtered(paths: string[], commit?: string): Promise<string[]>;
  /** Gives those of these tracked files that a sparse checkout leaves out. It is asked only during a write. */
  outsideSparseCheckout(paths: string[]): Promise<string[]>;

  /** Throws unless this backend can change this repository correctly. */
  checkWritable(): Promise<void>;
  init(branch: string, objectFormat: string): Promise<void>;
  setConfig(key: string, value: string): Promise<void>;
  stage(paths: string[]): Promise<void>;
  unstage(paths: string[]): Promise<void>;
  /** Stores the index as a tree. */
  writeTree(): Promise<string>;
  writeCommit(commit: NewCommit): Promise<string>;
  /** Fails unless the ref is at `from`, where null means that it must be new. */
  updateRef(ref: string, change: { from: string | null; to: string; reason: string }): Promise<void>;
  /** Points HEAD at a branch, and changes no file. */
  setHead(branch: string): Promise<void>;
  /** Records which of a remote's branches its name alone stands for. */
  setRemoteHead(remote: string, branch: string): Promise<void>;
  /** Merges without touching the index or the working tree. */
  mergeTrees(ours: string, theirs: string): Promise<{ tree: string } | { conflicts: string[] }>;
  /** The caller has checked that no work is in the way. */
  move(move: Move, differences: Difference[]): Promise<void>;
  /** Puts the index back from `other` to `head`, and writes those of the `missing` files that are checked out. */
  restore(commits: { head: string | null; other: string | null }, missing: string[]): Promise<void>;
  /** Cleans up after a call that was cut short. It tells whether that call had completed its `move`. */
  settle(move: Move | undefined): Promise<boolean>;

  /** Stores the commits before it moves any ref. It prunes, and brings the tags that point into what it fetched. */
  fetch(remote: Remote, refspecs: Refspec[], omissions: Omissions): Promise<void>;
  /** `branch` is the name on the remote. */
  push(remote: Remote, pushed: { branch: string; commit: string }): Promise<void>;
}

/** The backend starts nothing more once the signal has aborted. */
export type BackendFactory = (repository: Repository, signal: AbortSignal) => Backend;
