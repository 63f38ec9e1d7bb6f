import { git } from "../../deps/git.ts";
import { CodedError, ignoring } from "../../lib/errors.ts";
import { unifiedDiff } from "../../lib/files/patch.ts";
import { decodeText } from "../../lib/files/text_file.ts";
import type { CallContext, Tool } from "../../src/adapter.ts";
import { objectSchema, recordSchema } from "../../src/schema/shape.ts";
import {
  changesBetween,
  type Files,
  invalid,
  isUnder,
  pathIn,
  type Repository,
  SUBMODULE,
} from "./repository.ts";
import { Rules } from "./rules.ts";
import { readWorktree, untracked, workingBytes } from "./worktree.ts";

/** Every parameter of every method. The dispatcher has checked each call against its own schema. */
export interface Args {
  ref?: string;
  path?: string;
  paths: string[];
  from?: string;
  to?: string;
  staged?: boolean;
  cached?: boolean;
  limit?: number;
  offset?: number;
  message: string;
  name: string;
  create?: boolean;
  url?: string;
  remote?: string;
  branch?: string;
}

export type Definition = Pick<Tool, "name" | "description" | "input" | "output"> & {
  run(args: Args, context: CallContext): Promise<unknown>;
};

export const [TEXT, FLAG] = [{ type: "string" }, { type: "boolean" }];
export const TEXTS = { type: "array", items: TEXT };
export const CHANGES = {
  type: "array",
  items: recordSchema({ path: TEXT, change: { enum: ["added", "modified", "deleted"] } }),
};
const MAYBE_TEXT = { ...TEXT, nullable: true };
const COMMIT = { oid: TEXT, message: TEXT, author: TEXT, date: TEXT, parents: TEXTS };
const DEFAULT_COMMITS = 20;

function commitData({ oid, commit: { message, author, parent } }: git.ReadCommitResult): object {
  return {
    oid,
    message: message.trimEnd(),
    author: `${author.name} <${author.email}>`,
    date: new Date(author.timestamp * 1000).toISOString(),
    parents: parent,
  };
}

async function patchOf(
  repository: Repository,
  [before, after]: Files[],
  { path = ".", onDisk = false },
): Promise<string> {
  const { maxMessageBytes } = repository.limits;
  const stored = (files: Files, name: string): Promise<Uint8Array> | Uint8Array | undefined => {
    const blob = files.get(name);
    return blob?.mode === SUBMODULE
      ? new TextEncoder().encode(`Subproject commit ${blob.oid}\n`)
      : blob && repository.blob(blob.oid);
  };
  const rules = await Rules.of(repository);
  let patch = "";
  for (
    const { path: name, change } of changesBetween(before, after).filter((each) =>
      isUnder(pathIn(path), each.path)
    )
  ) {
    const bytes = onDisk && change !== "deleted"
      ? await workingBytes(rules, name, before.get(name)?.oid)
      : await stored(after, name);
    patch += unifiedDiff({ name: `a/${name}`, bytes: await stored(before, name) }, {
      name: `b/${name}`,
      bytes,
    });
    if (patch.length > maxMessageBytes / 2) {
      throw new CodedError("LIMIT_EXCEEDED", "the diff is too long", { hint: "Give a path." });
    }
  }
  return patch;
}

/** Newest first. With a path, only the commits in which it differs from every parent. */
async function* history(
  repository: Repository,
  start: string,
  path: string,
  signal: AbortSignal,
): AsyncGenerator<git.ReadCommitResult> {
  const read = (oid: string): Promise<git.ReadCommitResult> => git.readCommit({ ...repository.at, oid });
  const oidAt = (oid: string): Promise<string | undefined> =>
    git.readObject({ ...repository.at, oid, filepath: path, format: "content" }).then(
      (found) => found.oid,
      ignoring(git.Errors.NotFoundError, git.Errors.ObjectTypeError),
    );
  const [waiting, seen] = [[await read(start)], new Set([start])];
  while (waiting.length) {
    signal.throwIfAborted();
    const next = waiting.sort((a, b) => b.commit.committer.timestamp - a.commit.committer.timestamp).shift()!;
    const { parent } = next.commit;
    const [own, ...inherited] = path === "."
      ? [next.oid]
      : await Promise.all([next.oid, ...parent].map(oidAt));
    if (inherited.length ? !inherited.includes(own) : own) yield next;
    for (const oid of parent.filter((each) => !seen.has(each))) {
      seen.add(oid);
      // A shallow clone lacks the parents of its oldest commits.
      await read(oid).then(
        (found) => waiting.push(found),
        (error) => repository.has("shallow") || Promise.reject(error),
      );
    }
  }
}

export function reads(repository: Repository): Definition[] {
  const filesAt = async (revision: string): Promise<Files> =>
    repository.filesOf(await repository.commitOf(revision));
  return [{
    name: "status",
    description: "The current git branch, and the files that are staged, changed or untracked.",
    input: objectSchema({ path: TEXT }),
    output: recordSchema({
      branch: MAYBE_TEXT,
      head: MAYBE_TEXT,
      staged: CHANGES,
      unstaged: CHANGES,
      untracked: TEXTS,
    }),
    async run({ path = "." }) {
      const [head = null, { index, working }] = [await repository.head(), await readWorktree(repository)];
      const changes = (before: Files, after: Files): unknown =>
        repository.bounded(
          changesBetween(before, after).filter((each) => isUnder(pathIn(path), each.path)),
          "changes",
        );
      return {
        branch: await repository.branch() ?? null,
        head,
        staged: changes(await repository.filesOf(head ?? undefined), index),
        unstaged: changes(index, working),
        untracked: await untracked(repository, index, [pathIn(path)]),
      };
    },
  }, {
    name: "log",
    description: "Commit history, newest first. For more, pass nextOffset as offset.",
    input: objectSchema({
      ref: TEXT,
      path: TEXT,
      limit: { type: "integer", minimum: 1, maximum: 1_000, default: DEFAULT_COMMITS },
      offset: { type: "integer", minimum: 0 },
    }),
    output: recordSchema({
      commits: { type: "array", items: recordSchema(COMMIT) },
      nextOffset: { type: "integer", nullable: true },
    }),
    async run({ ref, path = ".", limit = DEFAULT_COMMITS, offset = 0 }, { deadline: { signal } }) {
      const start = ref ? await repository.commitOf(ref) : await repository.head();
      const commits: object[] = [];
      let count = 0;
      for await (const commit of start ? history(repository, start, pathIn(path), signal) : []) {
        if (commits.length === limit) return { commits, nextOffset: count };
        if (count++ >= offset) commits.push(commitData(commit));
      }
      return { commits, nextOffset: null };
    },
  }, {
    name: "diff",
    description:
      "A unified diff: of unstaged changes, of staged ones, or from a commit to another or to the working tree.",
    input: objectSchema({ from: TEXT, to: TEXT, staged: FLAG, path: TEXT }),
    output: TEXT,
    async run({ from, to, staged, path }) {
      if (to && (staged || !from)) throw invalid("to goes with from, and not with staged");
      if (to) return await patchOf(repository, [await filesAt(from!), await filesAt(to)], { path });
      const { index, working } = await readWorktree(repository);
      const before = from
        ? await filesAt(from)
        : staged
        ? await repository.filesOf(await repository.head())
        : index;
      return await patchOf(repository, [before, staged ? index : working], { path, onDisk: !staged });
    },
  }, {
    name: "show",
    description: "A commit and the files that it changed. With path, also that file's content at the commit.",
    input: objectSchema({ ref: { ...TEXT, default: "HEAD" }, path: TEXT }),
    output: objectSchema({ ...COMMIT, files: CHANGES, content: TEXT }, [...Object.keys(COMMIT), "files"]),
    async run({ ref = "HEAD", path }) {
      const commit = await git.readCommit({ ...repository.at, oid: await repository.commitOf(ref) });
      const [before, after] = [
        await repository.filesOf(commit.commit.parent[0]),
        await repository.filesOf(commit.oid),
      ];
      const changes = changesBetween(before, after).filter((each) => isUnder(pathIn(path ?? "."), each.path));
      const blob = path === undefined ? undefined : after.get(pathIn(path));
      if (path !== undefined && !blob) throw invalid(`there is no file ${JSON.stringify(path)} at ${ref}`);
      const content = blob && decodeText(await repository.blob(blob.oid), path!);
      return { ...commitData(commit), files: repository.bounded(changes, "changes"), content };
    },
  }, {
    name: "branches",
    description: "The local branches, and those of the remotes as last fetched.",
    input: objectSchema(),
    output: recordSchema({ current: MAYBE_TEXT, local: TEXTS, remote: TEXTS }),
    async run() {
      const remote = await git.listRefs({ ...repository.at, filepath: "refs/remotes" });
      return {
        current: await repository.branch() ?? null,
        local: repository.bounded(await git.listBranches(repository.at), "branches"),
        remote: repository.bounded(remote.filter((name) => !name.endsWith("/HEAD")), "branches"),
      };
    },
  }];
}
