/** The backend for machines without git. It writes only to the repositories that `plain.ts` accepts. */
import type { Backend } from "../backend.ts";
import { isUnder } from "../names.ts";
import type { Repository } from "../repository.ts";
import { checkOut, restore } from "./checkout.ts";
import { patchOf, statusOf } from "./compare.ts";
import { appendSetting, readSettings } from "./storage/config.ts";
import { historyOf, isReachable, mergeBaseOf, resolveRevision } from "./history.ts";
import { readIndex, updateIndex } from "./storage/index_file.ts";
import { unlockIndex } from "./storage/index_lock.ts";
import { initialise } from "./init.ts";
import { mergeCommits } from "./merge.ts";
import { Objects } from "./storage/objects.ts";
import { checkPlain, checkReadable } from "./plain.ts";
import { readPosition, readRefs, updateRef, writeHead, writeRef } from "./storage/refs.ts";
import { fetchInto, pushFrom } from "./transfer.ts";
import { Worktree } from "./worktree.ts";

export function createBackend(repository: Repository, signal: AbortSignal): Backend {
  checkReadable(repository);
  const objects = new Objects(repository, signal);
  const refsUnder = (prefix: string): Map<string, string> =>
    new Map([...readRefs(repository)].filter(([ref]) => isUnder(prefix, ref)));
  return {
    settings: () => Promise.try(readSettings, repository),
    position: () => Promise.try(readPosition, repository),
    resolve: (revision) => resolveRevision(objects, revision),
    refs: (prefix) => Promise.try(refsUnder, prefix),
    history: (start, range) => historyOf(objects, start, range),
    mergeBase: (first, second) => mergeBaseOf(objects, first, second),
    isReachable: (oid) => isReachable(objects, oid),
    differences: async (from, to, scope = ".") =>
      (await objects.differences(from, to)).filter(({ path }) => isUnder(scope, path)),
    fileAt: (commit, path) => objects.fileAt(commit, path),
    blob: (oid) => objects.blob(oid),
    totalSize: (oids) => objects.totalSize(oids),
    patch: (comparison) => patchOf(objects, comparison),

    status: (scope, visit) => statusOf(objects, scope, visit),
    tracked: async (isWanted) =>
      new Map([...(await readIndex(repository)).entries].filter(([path]) => isWanted(path))),
    hasConflicts: async () => (await readIndex(repository)).conflicted.size > 0,
    hashFiles: async (paths) => (await Worktree.open(objects)).hashFiles(paths),
    isStartOf: async (path, oid) => (await Worktree.open(objects)).isStartOf(path, oid),
    filtered: async (paths, commit) => (await Worktree.open(objects, commit)).filtered(paths),
    // A sparse checkout is not plain, so no write gets this far.
    outsideSparseCheckout: () => Promise.resolve([]),

    checkWritable: () => Promise.try(checkPlain, repository),
    init: (branch, objectFormat) => initialise(repository, branch, objectFormat),
    setConfig: (key, value) => appendSetting(repository, key, value),
    stage: async (paths) => (await Worktree.open(objects)).stage(paths),
    unstage: (paths) => updateIndex(repository, new Map(paths.map((path) => [path, undefined]))),
    writeTree: async () => objects.writeTree([...(await readIndex(repository)).entries]),
    writeCommit: (commit) => objects.writeCommit(commit),
    updateRef: (ref, change) => updateRef(repository, ref, change),
    setHead: (branch) => writeHead(repository, branch),
    setRemoteHead: (remote, branch) =>
      writeRef(repository, `refs/remotes/${remote}/HEAD`, `ref: refs/remotes/${remote}/${branch}`),
    mergeTrees: (ours, theirs) => mergeCommits(objects, ours, theirs),
    move: (move, differences) => checkOut(objects, move, differences),
    restore: (commits, missing) => restore(objects, commits, missing),
    settle: (move) =>
      Promise.try(() => {
        unlockIndex(repository);
        // HEAD is the last thing that a move changes.
        return move !== undefined && readPosition(repository).head === move.to;
      }),

    fetch: (remote, refspecs, omissions) => fetchInto(objects, remote, refspecs, omissions),
    push: (remote, pushed) => pushFrom(objects, remote, pushed),
  };
}
