/** The backend for machines without git. It writes only to the repositories that `plain.ts` accepts. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { git } from "../../../deps/git.ts";
import { unifiedDiff } from "../../../lib/files/patch.ts";
import {
  type Backend,
  type BackendFactory,
  type Commit,
  type Comparison,
  type Difference,
  type Entry,
  type FileStatus,
  type IndexEntry,
  kindOf,
  LINK,
  type Move,
  type NewCommit,
  type Position,
  type Refspec,
  SUBMODULE,
} from "../backend.ts";
import { needsFilter, tooLong } from "../errors.ts";
import { foldersAbove, isUnder } from "../names.ts";
import type { Remote } from "../remote.ts";
import type { Repository } from "../repository.ts";
import type { Settings } from "../settings.ts";
import { appendSetting, readSettings } from "./config.ts";
import { needsGit, replaceFile } from "./files.ts";
import { ancestry, reachableFrom, resolveRevision } from "./history.ts";
import { readIndex, type Staged, updateIndex } from "./index_file.ts";
import { mergeFiles } from "./merge.ts";
import { differencesBetween, type Files, isSame, Objects, TREE } from "./objects.ts";
import { checkPlain, checkReadable } from "./plain.ts";
import { readPosition, readRefs, writeHead, writeRef } from "./refs.ts";
import { Rules } from "./rules.ts";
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

  async history(start: string, range: { path: string; offset: number; limit: number }): Promise<Commit[]> {
    const commits: Commit[] = [];
    let skipped = 0;
    for await (const commit of ancestry(this.#objects, [start], range.path)) {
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

  async patch({ from, to, staged, path: scope }: Comparison): Promise<string> {
    const objects = this.#objects;
    const worktree = await this.#worktree();
    const index: Files = to ? new Map() : (await readIndex(this.repository)).entries;
    const first = from || staged ? await objects.filesOf(from || (await this.position()).head) : index;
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
      patch += unifiedDiff({ name: `a/${path}`, bytes: old }, { name: `b/${path}`, bytes });
      if (patch.length > this.repository.limits.maxMessageBytes) throw tooLong("the diff", "Give a path.");
    }
    return patch;
  }

  async status(
    scope: { path: string; untracked: boolean },
    visit: (file: FileStatus) => void,
  ): Promise<Position> {
    const position = await this.position();
    const worktree = await this.#worktree();
    const { entries, conflicted } = await readIndex(this.repository);
    const files = new Map<string, FileStatus>();
    for (const difference of differencesBetween(await this.#objects.filesOf(position.head), entries)) {
      files.set(difference.path, { path: difference.path, staged: kindOf(difference) });
    }
    for (const difference of differencesBetween(entries, await worktree.trackedFiles(entries, scope.path))) {
      files.getOrInsert(difference.path, { path: difference.path }).unstaged = kindOf(difference);
    }
    for (const path of conflicted) files.set(path, { path, unstaged: "modified", isConflicted: true });
    for (const file of files.values()) if (isUnder(scope.path, file.path)) visit(file);
    for await (const path of scope.untracked ? worktree.untracked(entries, scope.path) : []) {
      visit({ path, isUntracked: true });
    }
    return position;
  }

  async tracked(isWanted: (path: string) => boolean): Promise<Map<string, IndexEntry>> {
    return new Map([...(await readIndex(this.repository)).entries].filter(([path]) => isWanted(path)));
  }

  async hasConflicts(): Promise<boolean> {
    return (await readIndex(this.repository)).conflicted.size > 0;
  }

  async hashFiles(paths: string[]): Promise<string[]> {
    const worktree = await this.#worktree();
    const { entries } = await readIndex(this.repository);
    const oids: string[] = [];
    for (const path of paths) oids.push((await worktree.read(path, entries.get(path))).oid);
    return oids;
  }

  async filtered(paths: string[], commit?: string): Promise<string[]> {
    // This is asked before any file is written, so it is the place to refuse a name that cannot be.
    if (!paths.every((path) => path.isWellFormed())) throw needsGit("a file whose name is not UTF-8");
    const { rules } = await this.#worktree(commit);
    return paths.filter((path) => rules.attributesOf(path).filter);
  }

  async checkWritable(): Promise<void> {
    checkPlain(this.repository, await this.settings());
  }

  async init(branch: string, objectFormat: string): Promise<void> {
    if (objectFormat !== "sha1") throw needsGit("a remote with SHA-256 ids");
    const { repository, repository: { gitDir } } = this;
    await this.checkWritable();
    for (const name of ["objects", "refs/heads", "refs/tags"]) {
      await Deno.mkdir(join(gitDir, name), { recursive: true });
    }
    const core = ["repositoryformatversion = 0", `filemode = ${Deno.build.os !== "windows"}`, "bare = false"];
    if (repository.has("OBJECTS")) core.push("ignorecase = true");
    if (!repository.has("config")) {
      await replaceFile(repository, join(gitDir, "config"), `[core]\n\t${core.join("\n\t")}\n`);
    }
    if (!repository.has("HEAD")) await this.setHead(branch);
  }

  setConfig(key: string, value: string): Promise<void> {
    return appendSetting(this.repository, key, value);
  }

  async stage(paths: string[]): Promise<void> {
    const worktree = await this.#worktree();
    const { entries } = await readIndex(this.repository);
    const changes = new Map<string, Staged | undefined>();
    const [files, folders] = [new Set(paths), new Set(paths.flatMap(foldersAbove))];
    // A path cannot be both a file and a folder.
    for (const path of entries.keys()) {
      if (folders.has(path) || foldersAbove(path).some((folder) => files.has(folder))) {
        changes.set(path, undefined);
      }
    }
    for (const path of paths) {
      const { bytes, ...staged } = await worktree.read(path, entries.get(path));
      await this.#objects.write("blob", bytes);
      changes.set(path, staged);
    }
    await updateIndex(this.repository, changes);
  }

  unstage(paths: string[]): Promise<void> {
    return updateIndex(this.repository, new Map(paths.map((path) => [path, undefined])));
  }

  async writeTree(): Promise<string> {
    return await this.#objects.writeTree([...(await readIndex(this.repository)).entries]);
  }

  writeCommit({ tree, parents, message, author }: NewCommit): Promise<string> {
    const [name, email] = [author.name, author.email].map((part) => part.replace(/[<>\n\0]/g, "").trim());
    const now = Temporal.Now.zonedDateTimeISO();
    const who = `${name} <${email}> ${Math.floor(now.epochMilliseconds / 1000)} ${
      now.offset.replace(":", "")
    }`;
    const lines = [
      `tree ${tree}`,
      ...parents.map((parent) => `parent ${parent}`),
      `author ${who}`,
      `committer ${who}`,
    ];
    return this.#objects.write("commit", Buffer.from(`${lines.join("\n")}\n\n${message}`));
  }

  async updateRef(ref: string, { from, to }: { from: string | null; to: string }): Promise<void> {
    if ((readRefs(this.repository).get(ref) ?? null) !== from) {
      throw new Error(`${ref} has just changed; try again`);
    }
    await writeRef(this.repository, ref, to);
  }

  setHead(branch: string): Promise<void> {
    return writeHead(this.repository, branch);
  }

  async mergeTrees(first: string, second: string): Promise<{ tree: string } | { conflicts: string[] }> {
    const objects = this.#objects;
    const base = await objects.filesOf(await this.mergeBase(first, second) ?? null);
    const [ours, theirs] = [await objects.filesOf(first), await objects.filesOf(second)];
    return await mergeFiles(objects, (await this.#worktree()).rules, { base, ours, theirs });
  }

  async move({ from, to, branch, kind }: Move, differences: Difference[]): Promise<void> {
    const worktree = await this.#worktree(to);
    if (!differences.every(({ path }) => path.isWellFormed())) {
      throw needsGit("a file whose name is not UTF-8");
    }
    for (const { path, before, after } of differences) {
      if (before && (!after || after.mode === SUBMODULE)) await this.repository.deleteFile(path);
    }
    for (const { path, after } of differences) if (after) await worktree.write(path, after);
    if (differences.length) {
      await updateIndex(this.repository, new Map(differences.map(({ path, after }) => [path, after])));
    }
    if (kind === "switch") await this.setHead(branch);
    else await this.updateRef(`refs/heads/${branch}`, { from, to });
  }

  async restore(
    { head, other }: { head: string | null; other: string | null },
    missing: string[],
  ): Promise<void> {
    const { entries } = await readIndex(this.repository);
    const differences = await this.differences(other, head);
    const moved = differences.filter(({ path, before }) => isSame(entries.get(path), before));
    if (moved.length) {
      await updateIndex(this.repository, new Map(moved.map(({ path, after }) => [path, after])));
    }
    const worktree = await this.#worktree(head ?? undefined);
    const wanted = new Set(missing).difference(new Set(await this.filtered(missing, head ?? undefined)));
    for (const { path, after } of differences) if (wanted.has(path)) await worktree.write(path, after!);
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

  /** With a commit, its attributes apply in place of those on disk. */
  async #worktree(commit?: string): Promise<Worktree> {
    const objects = this.#objects;
    const texts = commit ? new Map<string, string>() : undefined;
    for (const [path, { oid, mode }] of await objects.filesOf(commit ?? null)) {
      if (!/(^|\/)\.gitattributes$/.test(path) || mode === LINK || mode === SUBMODULE) continue;
      texts!.set(path, (await objects.read(oid)).content.toString());
    }
    return new Worktree(objects, new Rules(this.repository, await this.settings(), texts));
  }
}

export const createBackend: BackendFactory = (repository, signal) => new FallbackBackend(repository, signal);
