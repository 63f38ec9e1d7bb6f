/** The backend that runs the git program. */
import { Buffer } from "node:buffer";
import { CodedError } from "../../../lib/errors.ts";
import type {
  Backend,
  Commit,
  Comparison,
  Difference,
  Entry,
  FileStatus,
  IndexEntry,
  Move,
  NewCommit,
  Omissions,
  Position,
  Range,
  Refspec,
} from "../backend.ts";
import { partialClone, tooLong } from "../errors.ts";
import { encodeName, isUnder } from "../names.ts";
import type { Remote } from "../remote.ts";
import type { Repository } from "../repository.ts";
import type { Settings } from "../settings.ts";
import { filteredPaths, refuseLargeFiles } from "./filters.ts";
import type { Program } from "./find.ts";
import { historyWithGit } from "./history.ts";
import type { Override } from "./overrides.ts";
import { patchWithGit } from "./patch.ts";
import { endedByNul, pathspecAround, pathspecOf } from "./paths.ts";
import { GitFailure, OBJECTS, Runner } from "./runner.ts";
import { statusWithGit } from "./status.ts";
import { settleProcesses } from "./trace.ts";
import { fetchWithGit, pushWithGit } from "./transfer/mod.ts";
import { isStartOfBlob } from "./truncated.ts";

/** For these commands, status 1 means "there is none". */
const LOOKUP = { objectsOnly: true, allowed: [1] };
const FINISHING = { finishes: true };
const MOVE_COMMANDS = { switch: "switch", advance: "merge" };

function entryOf(mode: string, oid: string): Entry | undefined {
  return Number(mode) === 0 ? undefined : { mode: parseInt(mode, 8), oid };
}

export class ProgramBackend implements Backend {
  readonly #git: Runner;

  constructor(program: Program, readonly repository: Repository, readonly signal: AbortSignal) {
    this.#git = new Runner(program, repository, signal);
  }

  settings(): Promise<Settings> {
    return this.#git.settings();
  }

  async position(): Promise<Position> {
    const ref = await this.#git.line(["symbolic-ref", "--quiet", "HEAD"], LOOKUP);
    const branch = ref.startsWith("refs/heads/") ? ref.slice("refs/heads/".length) : null;
    return { branch, head: await this.resolve("HEAD") ?? null };
  }

  async resolve(revision: string): Promise<string | undefined> {
    const args = ["rev-parse", "--verify", "--quiet", "--end-of-options"];
    // HEAD is not peeled, so that one whose commit is damaged does not pass for a branch without commits.
    return await this.#git.line([...args, revision === "HEAD" ? revision : `${revision}^{commit}`], LOOKUP) ||
      undefined;
  }

  async refs(prefix: string): Promise<Map<string, string>> {
    const refs = new Map<string, string>();
    const args = ["for-each-ref", "--format=%(objectname)%00%(refname)%00", "--", prefix];
    await this.#git.records(args, { ...OBJECTS, size: 2 }, ([oid, ref]) => {
      refs.set(ref, oid.trim());
      this.repository.checkCount(refs.size, "refs");
    });
    return refs;
  }

  async history(start: string, range: Range): Promise<Commit[]> {
    try {
      return await historyWithGit(this.#git, start, range);
    } catch (error) {
      // Asking this first would cost every call another process.
      if (start === "HEAD" && error instanceof GitFailure && !await this.resolve("HEAD")) return [];
      throw error;
    }
  }

  async mergeBase(first: string, second: string): Promise<string | undefined> {
    return await this.#git.line(["merge-base", first, second], LOOKUP) || undefined;
  }

  async isReachable(commit: string): Promise<boolean> {
    const args = ["rev-list", "--max-count=1", commit, "--not", "--branches", "--tags", "--remotes", "--"];
    return !await this.#git.line(args, OBJECTS);
  }

  async differences(from: string | null, to: string | null, scope = "."): Promise<Difference[]> {
    const found: Difference[] = [];
    const trees = [from ?? await this.#emptyTree(), to ?? await this.#emptyTree()];
    const args = ["diff-tree", "-r", "-z", "--raw", "--no-renames", "--ignore-submodules=none", ...trees];
    await this.#git.records([...args, ...pathspecAround(scope)], { ...OBJECTS, size: 2 }, ([raw, path]) => {
      const [oldMode, newMode, oldOid, newOid] = raw.slice(1).split(" ");
      if (!isUnder(scope, path)) return;
      found.push({ path, before: entryOf(oldMode, oldOid), after: entryOf(newMode, newOid) });
      this.repository.checkCount(found.length, "files that differ");
    });
    return found;
  }

  async fileAt(commit: string, path: string): Promise<Entry | undefined> {
    let found: Entry | undefined;
    const depth = path.isWellFormed() ? [] : ["-r"];
    await this.#git.records(
      ["ls-tree", "-z", ...depth, commit, ...pathspecAround(path)],
      OBJECTS,
      ([record]) => {
        const [, mode, type, oid, name] = /^(\d+) (\w+) (\w+)\t(.*)$/s.exec(record)!;
        if (name === path && type !== "tree") found = entryOf(mode, oid);
      },
    );
    return found;
  }

  blob(oid: string): Promise<Uint8Array> {
    const ifTooLong = (): Error => tooLong("a file", "The user must handle that file with git itself.");
    return this.#git.bytes(["cat-file", "blob", oid], OBJECTS, ifTooLong);
  }

  async totalSize(oids: string[]): Promise<number> {
    const input = Buffer.from(`${oids.join("\n")}\n`);
    const args = ["cat-file", "--buffer", "--batch-check=%(objectsize)"];
    const sizes = (await this.#git.line(args, { ...OBJECTS, input })).split("\n");
    const total = sizes.reduce((sum, size) => sum + Number(size), 0);
    if (Number.isNaN(total)) throw partialClone();
    return total;
  }

  async patch(comparison: Comparison): Promise<string> {
    const needsHead = comparison.staged && !comparison.from;
    const from = needsHead ? await this.resolve("HEAD") ?? await this.#emptyTree() : comparison.from;
    return await patchWithGit(this.#git, { ...comparison, from }, pathspecOf(comparison.path));
  }

  async status(
    scope: { path: string; untracked: boolean },
    visit: (file: FileStatus) => void,
  ): Promise<Position> {
    return await statusWithGit(this.#git, scope, visit) ?? await this.position();
  }

  async tracked(isWanted: (path: string) => boolean): Promise<Map<string, IndexEntry>> {
    const entries = new Map<string, IndexEntry>();
    await this.#git.records(["ls-files", "-z", "--stage", "-v"], {}, ([record]) => {
      const path = record.slice(record.indexOf("\t") + 1);
      if (!isWanted(path)) return;
      const [tag, mode, oid] = record.split(" ", 3);
      const entry: IndexEntry = { oid, mode: parseInt(mode, 8) };
      if (tag === "h") entry.flag = "assume-unchanged";
      if (tag.toUpperCase() === "S") entry.flag = "skip-worktree";
      entries.set(path, entry);
      this.repository.checkCount(entries.size, "tracked files");
    });
    return entries;
  }

  async hasConflicts(): Promise<boolean> {
    let found = false;
    await this.#git.run(["ls-files", "-z", "--unmerged", "--sparse"], {}, () => {
      found = true;
    });
    return found;
  }

  async hashFiles(paths: string[]): Promise<string[]> {
    // This command has no -z form, but it reads a name that is quoted as in C.
    const escape = (character: string): string => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
    const input = encodeName(paths.map((path) => `"${path.replace(/["\\\r\n]/g, escape)}"\n`).join(""));
    const overrides: Override[] = [["core.safecrlf", "false"]];
    return (await this.#git.line(["hash-object", "--stdin-paths"], { input, overrides })).split("\n");
  }

  isStartOf(path: string, oid: string): Promise<boolean> {
    return isStartOfBlob(this.#git, path, oid);
  }

  filtered(paths: string[], commit?: string): Promise<string[]> {
    return filteredPaths(this.#git, paths, commit);
  }

  async outsideSparseCheckout(tracked: string[]): Promise<string[]> {
    if (!(await this.settings()).flag("core.sparsecheckout")) return [];
    // `git add` would start another git inside a submodule.
    const paths = tracked.filter((path) => !this.repository.lstat(`${path}/.git`));
    if (!paths.length) return [];
    // Git has forgotten that it left a file out as soon as one is there, but `git add` still goes by the patterns.
    const args = ["add", "--dry-run", "--update", "--pathspec-from-file=-", "--pathspec-file-nul"];
    const { code, stderr } = await this.#git.run(args, {
      input: endedByNul(paths),
      locks: true,
      allowed: [1],
    });
    if (code === 0) return [];
    const lines = new Set(stderr.split("\n"));
    const named = paths.filter((path) => lines.has(path));
    return named.length ? named : paths;
  }

  async checkWritable(): Promise<void> {
    // Reading the settings fails if the folder is not the repository's working tree.
    await this.settings();
  }

  async init(branch: string, objectFormat: string): Promise<void> {
    // A template could bring hooks and settings.
    const args = [
      "init",
      "--quiet",
      "--template=",
      `--initial-branch=${branch}`,
      `--object-format=${objectFormat}`,
    ];
    await this.#git.run(args, { ...OBJECTS, ...FINISHING });
    this.#git.forgetSettings();
  }

  async setConfig(key: string, value: string): Promise<void> {
    await this.#git.run(["config", "--local", "--replace-all", "--", key, value], {
      ...OBJECTS,
      ...FINISHING,
    });
    this.#git.forgetSettings();
  }

  async stage(paths: string[]): Promise<void> {
    // `git add` would start another git inside a submodule, and takes quadratic time for a list of paths.
    const args = ["update-index", "--add", "--replace", "-z", "--stdin"];
    await this.#git.run(args, { ...FINISHING, input: endedByNul(paths) });
  }

  async unstage(paths: string[]): Promise<void> {
    const args = ["update-index", "--force-remove", "-z", "--stdin"];
    await this.#git.run(args, { ...FINISHING, input: endedByNul(paths) });
  }

  async writeTree(): Promise<string> {
    const tree = await this.#git.line(["write-tree"], { locks: true });
    // Git can name the empty tree without storing it, and `git fsck` then reports it as missing.
    return tree === await this.#emptyTree() ? await this.#git.line(["mktree"], OBJECTS) : tree;
  }

  writeCommit({ tree, parents, message, author }: NewCommit): Promise<string> {
    const args = ["commit-tree", "--no-gpg-sign", ...parents.flatMap((parent) => ["-p", parent]), tree];
    const env = {
      GIT_AUTHOR_NAME: author.name,
      GIT_AUTHOR_EMAIL: author.email,
      GIT_COMMITTER_NAME: author.name,
      GIT_COMMITTER_EMAIL: author.email,
    };
    return this.#git.line(args, { ...OBJECTS, input: Buffer.from(message), env });
  }

  async updateRef(ref: string, change: { from: string | null; to: string; reason: string }): Promise<void> {
    await this.#git.run(
      ["update-ref", "-m", change.reason, "--", ref, change.to, change.from ?? ""],
      FINISHING,
    );
  }

  async setHead(branch: string): Promise<void> {
    await this.#git.run(["symbolic-ref", "HEAD", `refs/heads/${branch}`], FINISHING);
    this.#git.forgetSettings();
  }

  async setRemoteHead(remote: string, branch: string): Promise<void> {
    const prefix = `refs/remotes/${remote}`;
    await this.#git.run(["symbolic-ref", `${prefix}/HEAD`, `${prefix}/${branch}`], FINISHING);
  }

  async mergeTrees(ours: string, theirs: string): Promise<{ tree: string } | { conflicts: string[] }> {
    const fields: string[] = [];
    const args = ["merge-tree", "--write-tree", "-z", "--name-only", "--no-messages", ours, theirs];
    const { code } = await this.#git.records(args, { allowed: [1] }, ([field]) => fields.push(field));
    const [tree, ...conflicts] = fields;
    return code === 0 ? { tree } : { conflicts: conflicts.filter(Boolean) };
  }

  /** One process changes the files, the index and HEAD, so that it can finish them all without us. */
  async move(move: Move): Promise<void> {
    const { kind, branch, to } = move;
    const operands = kind === "switch"
      ? ["--no-guess", "--no-recurse-submodules", "--", branch]
      : ["--ff-only", "--no-stat", "--no-autostash", "--no-verify-signatures", to];
    try {
      const command = MOVE_COMMANDS[kind];
      const exit = await this.#git.run([command, "--quiet", "--no-overwrite-ignore", ...operands], FINISHING);
      if (await this.settle(move)) return;
      const cause = new GitFailure(command, exit);
      throw new CodedError(
        "UNAVAILABLE",
        `HEAD has moved, but some files were not written: ${cause.message}`,
        {
          hint:
            "The user should check the disk's space and the folder's permissions. The next call then writes them.",
          cause,
        },
      );
    } finally {
      this.#git.forgetSettings();
    }
  }

  async restore(
    { head, other }: { head: string | null; other: string | null },
    missing: string[],
  ): Promise<void> {
    const trees = [other ?? await this.#emptyTree(), head ?? await this.#emptyTree()];
    // If the index was never written, there may be no room to write it now, and no need.
    if (await this.#indexHasAny(await this.differences(other, head))) {
      await this.#git.run(["read-tree", "-m", "-i", ...trees], FINISHING);
    }
    const wanted = new Set(missing);
    const entries = [...await this.tracked((path) => wanted.has(path))];
    const paths = entries.filter(([, { flag }]) => flag !== "skip-worktree").map(([path]) => path);
    // A file that has a filter stays missing, which is better than a pointer in its place.
    const filtered = new Set(paths.length ? await this.filtered(paths) : []);
    const input = endedByNul(paths.filter((path) => !filtered.has(path)));
    if (input.length) {
      await this.#git.run(["checkout-index", "--quiet", "-z", "--stdin"], { ...FINISHING, input });
    }
  }

  async settle(move: Move | undefined): Promise<boolean> {
    const succeeded = await settleProcesses(this.repository, this.signal);
    return move !== undefined && succeeded.includes(MOVE_COMMANDS[move.kind]);
  }

  fetch(remote: Remote, refspecs: Refspec[], omissions: Omissions): Promise<void> {
    return fetchWithGit(this.#git, remote, refspecs, omissions);
  }

  async push(remote: Remote, { branch, commit }: { branch: string; commit: string }): Promise<void> {
    await refuseLargeFiles(this.#git, remote, commit);
    await pushWithGit(this.#git, remote, { branch, commit });
  }

  /** Whether the index has the first side of any of these differences. */
  async #indexHasAny(differences: Difference[]): Promise<boolean> {
    const paths = new Set(differences.map(({ path }) => path));
    const index = await this.tracked((path) => paths.has(path));
    return differences.some(({ path, before }) =>
      index.get(path)?.oid === before?.oid && index.get(path)?.mode === before?.mode
    );
  }

  /** Its id depends on the repository's kind of hash. */
  #emptyTree(): Promise<string> {
    return this.#git.line(["hash-object", "-t", "tree", "--stdin"], OBJECTS);
  }
}
