/** The backend for machines without git. It writes only to the repositories that `plain.ts` accepts. */
import { git } from "../../../deps/git.ts";
import type {
  Backend,
  BackendFactory,
  Commit,
  Comparison,
  Difference,
  Entry,
  FileStatus,
  IndexEntry,
  Move,
  NewCommit,
  Position,
  Range,
  Refspec,
} from "../backend.ts";
import { tooLong } from "../errors.ts";
import { isUnder } from "../names.ts";
import type { Remote } from "../remote.ts";
import type { Repository } from "../repository.ts";
import type { Settings } from "../settings.ts";
import { checkOut, restore } from "./checkout.ts";
import { patchOf, statusOf } from "./compare.ts";
import { appendSetting, readSettings } from "./config.ts";
import { needsGit } from "./files.ts";
import { ancestry, reachableFrom, resolveRevision } from "./history.ts";
import { readIndex, updateIndex } from "./index_file.ts";
import { initialise } from "./init.ts";
import { mergeFiles } from "./merge.ts";
import { differencesBetween, Objects, TREE } from "./objects.ts";
import { checkPlain, checkReadable } from "./plain.ts";
import { readPosition, readRefs, updateRef, writeHead } from "./refs.ts";
import { fetchInto, pushFrom } from "./transfer.ts";
import { Worktree } from "./worktree.ts";

class FallbackBackend implements Backend {
  readonly #objects: Objects;

  constructor(readonly repository: Repository, signal: AbortSignal) {
    checkReadable(readSettings(repository));
    this.#objects = new Objects(repository, signal);
  }

  settings(): Promise<Settings> {
    return Promise.try(readSettings, this.repository);
  }

  position(): Promise<Position> {
    return Promise.try(readPosition, this.repository);
  }

  resolve(revision: string): Promise<string | undefined> {
    return resolveRevision(this.#objects, revision);
  }

  refs(prefix: string): Promise<Map<string, string>> {
    return Promise.try(() => new Map([...readRefs(this.repository)].filter(([ref]) => isUnder(prefix, ref))));
  }

  async history(start: string, range: Range): Promise<Commit[]> {
    const commits: Commit[] = [];
    const tip = await this.resolve(start);
    let skipped = 0;
    for await (const commit of ancestry(this.#objects, tip ? [tip] : [], range.path)) {
      if (skipped < range.offset) skipped++;
      else commits.push(commit);
      if (commits.length === range.limit) break;
    }
    return commits;
  }

  async mergeBase(first: string, second: string): Promise<string | undefined> {
    const [base, ...others] = await git.findMergeBase({ ...this.#objects.at, oids: [first, second] });
    if (others.length) throw needsGit("branches that have been merged into each other");
    return base;
  }

  async isOnBranch(commit: string): Promise<boolean> {
    return (await reachableFrom(this.#objects, [...(await this.refs("refs/heads")).values()])).has(commit);
  }

  async differences(from: string | null, to: string | null, scope = "."): Promise<Difference[]> {
    const found = differencesBetween(await this.#objects.filesOf(from), await this.#objects.filesOf(to));
    return found.filter(({ path }) => isUnder(scope, path));
  }

  async fileAt(commit: string, path: string): Promise<Entry | undefined> {
    const entry = await this.#objects.entryAt(commit, path);
    return entry?.mode === TREE ? undefined : entry;
  }

  async blob(oid: string): Promise<Uint8Array> {
    const { content } = await this.#objects.read(oid);
    if (content.length <= this.repository.limits.maxMessageBytes) return content;
    throw tooLong("a file", "The user must handle that file with git itself.");
  }

  async totalSize(oids: string[]): Promise<number> {
    let total = 0;
    for (const oid of oids) total += (await this.#objects.read(oid)).content.length;
    return total;
  }

  patch(comparison: Comparison): Promise<string> {
    return patchOf(this.#objects, comparison);
  }

  status(scope: { path: string; untracked: boolean }, visit: (file: FileStatus) => void): Promise<Position> {
    return statusOf(this.#objects, scope, visit);
  }

  async tracked(isWanted: (path: string) => boolean): Promise<Map<string, IndexEntry>> {
    return new Map([...(await readIndex(this.repository)).entries].filter(([path]) => isWanted(path)));
  }

  async hasConflicts(): Promise<boolean> {
    return (await readIndex(this.repository)).conflicted.size > 0;
  }

  async hashFiles(paths: string[]): Promise<string[]> {
    const worktree = await Worktree.open(this.#objects);
    const { entries } = await readIndex(this.repository);
    const oids: string[] = [];
    for (const path of paths) oids.push((await worktree.read(path, entries.get(path))).oid);
    return oids;
  }

  async filtered(paths: string[], commit?: string): Promise<string[]> {
    // This is asked before any file is written, so it is the place to refuse a name that cannot be.
    if (!paths.every((path) => path.isWellFormed())) throw needsGit("a file whose name is not UTF-8");
    const { rules } = await Worktree.open(this.#objects, commit);
    return paths.filter((path) => rules.attributesOf(path).filter);
  }

  async checkWritable(): Promise<void> {
    checkPlain(this.repository, await this.settings());
  }

  init(branch: string, objectFormat: string): Promise<void> {
    return initialise(this.repository, branch, objectFormat);
  }

  setConfig(key: string, value: string): Promise<void> {
    return appendSetting(this.repository, key, value);
  }

  async stage(paths: string[]): Promise<void> {
    const worktree = await Worktree.open(this.#objects);
    await worktree.stage(paths);
  }

  unstage(paths: string[]): Promise<void> {
    return updateIndex(this.repository, new Map(paths.map((path) => [path, undefined])));
  }

  async writeTree(): Promise<string> {
    return await this.#objects.writeTree([...(await readIndex(this.repository)).entries]);
  }

  writeCommit(commit: NewCommit): Promise<string> {
    return this.#objects.writeCommit(commit);
  }

  updateRef(ref: string, change: { from: string | null; to: string }): Promise<void> {
    return updateRef(this.repository, ref, change);
  }

  setHead(branch: string): Promise<void> {
    return writeHead(this.repository, branch);
  }

  async mergeTrees(first: string, second: string): Promise<{ tree: string } | { conflicts: string[] }> {
    const objects = this.#objects;
    const base = await objects.filesOf(await this.mergeBase(first, second) ?? null);
    const [ours, theirs] = [await objects.filesOf(first), await objects.filesOf(second)];
    return await mergeFiles(objects, (await Worktree.open(this.#objects)).rules, { base, ours, theirs });
  }

  move(move: Move, differences: Difference[]): Promise<void> {
    return checkOut(this.#objects, move, differences);
  }

  restore(commits: { head: string | null; other: string | null }, missing: string[]): Promise<void> {
    return restore(this.#objects, commits, missing);
  }

  /** There are no locks to remove, and HEAD is the last thing that a move changes. */
  async settle(move: Move | undefined): Promise<boolean> {
    return move !== undefined && (await this.position()).head === move.to;
  }

  fetch(remote: Remote, refspecs: Refspec[]): Promise<void> {
    return fetchInto(this.#objects, remote, refspecs);
  }

  push(remote: Remote, { branch, commit }: { branch: string; commit: string }): Promise<void> {
    return pushFrom(this.#objects, remote, `refs/heads/${branch}`, commit);
  }
}

export const createBackend: BackendFactory = (repository, signal) => new FallbackBackend(repository, signal);
