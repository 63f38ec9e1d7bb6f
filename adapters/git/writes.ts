/** The methods that change the repository, without a remote. */
import { join } from "node:path";
import { git } from "../../deps/git.ts";
import { CodedError } from "../../lib/errors.ts";
import { isWithin } from "../../lib/files/disk.ts";
import { hookFolderOf } from "../../lib/files/git.ts";
import { objectSchema, recordSchema } from "../../src/schema/shape.ts";
import { AUTHOR, type GitOptions } from "./definition.ts";
import { CHANGES, type Definition, FLAG, TEXT, TEXTS } from "./reads.ts";
import { branchName, changesBetween, invalid, isUnder, pathIn, type Repository } from "./repository.ts";
import { readWorktree, refuseToDiscard, removeFiles, stage, switchFiles, untracked } from "./worktree.ts";

const PATHS = { ...TEXTS, minItems: 1 };
export const POSITION = recordSchema({
  branch: { ...TEXT, nullable: true },
  head: { ...TEXT, nullable: true },
});

export async function position(repository: Repository): Promise<object> {
  return { branch: await repository.branch() ?? null, head: await repository.head() ?? null };
}

export async function authorOf(
  { at }: Repository,
  { author }: GitOptions,
): Promise<{ name: string; email: string }> {
  if (typeof author === "object") return author;
  const [, name, email] = AUTHOR.exec(author ?? "") ?? [];
  return {
    name: name ?? await git.getConfig({ ...at, path: "user.name" }) ?? "codemode-x",
    email: email ?? await git.getConfig({ ...at, path: "user.email" }) ?? "codemode-x@localhost",
  };
}

export async function initialise(repository: Repository, defaultBranch: string): Promise<void> {
  await git.init({ ...repository.at, defaultBranch: branchName(defaultBranch) });
  if (Deno.build.os === "windows") return;
  // The library's defaults are those for a browser.
  for (
    const [path, value] of Object.entries({
      "core.filemode": true,
      "core.symlinks": undefined,
      "core.ignorecase": undefined,
    })
  ) {
    await git.setConfig({ ...repository.at, path, value });
  }
}

export async function moveHead({ at }: Repository, branch: string): Promise<void> {
  await git.writeRef({ ...at, ref: "HEAD", value: `refs/heads/${branch}`, symbolic: true, force: true });
}

export async function track({ at }: Repository, branch: string, remote: string): Promise<void> {
  await git.setConfig({ ...at, path: `branch.${branch}.remote`, value: remote });
  await git.setConfig({ ...at, path: `branch.${branch}.merge`, value: `refs/heads/${branch}` });
}

/** Commits that no branch has would be out of reach once HEAD had moved on. */
async function refuseToStrand(repository: Repository, head: string): Promise<void> {
  for (const branch of await git.listBranches(repository.at)) {
    const oid = (await repository.find(`refs/heads/${branch}`))!;
    if (oid === head || await git.isDescendent({ ...repository.at, oid, ancestor: head })) return;
  }
  throw invalid("no branch has the commit that is checked out", "Keep it first, with branch({ name }).");
}

function refuseUnmatched(paths: string[], known: string[]): void {
  const unmatched = paths.find((path) => path !== "." && !known.some((each) => isUnder(path, each)));
  if (unmatched) {
    throw invalid(
      `${JSON.stringify(unmatched)} matches no file that git has, or would take`,
      "Give files or folders, not patterns. Ignored files are left out.",
    );
  }
}

async function checkout(repository: Repository, ref: string, create: boolean): Promise<void> {
  const head = await repository.head();
  const local = await repository.find(`refs/heads/${branchName(ref)}`);
  if (create && local) throw invalid(`there is a branch "${ref}" already`);
  const upstream = local || create ? undefined : await repository.find(`refs/remotes/origin/${ref}`);
  const commit = create ? head : local ?? upstream;
  if (!create && !commit) {
    throw invalid(
      `there is no branch "${ref}"`,
      "Pass create: true for a new one, or make one from any commit with branch().",
    );
  }
  if (head && commit !== head && !await repository.branch()) await refuseToStrand(repository, head);
  if (commit && commit !== head) await switchFiles(repository, commit, head);
  if (commit && !local) await git.writeRef({ ...repository.at, ref: `refs/heads/${ref}`, value: commit });
  if (upstream) await track(repository, ref, "origin");
  await moveHead(repository, ref);
}

export function writes(repository: Repository, options: GitOptions): Definition[] {
  return [{
    name: "init",
    description: "Make the folder a git repository, unless it is one.",
    input: objectSchema({ branch: { ...TEXT, default: "main" } }),
    output: POSITION,
    async run({ branch = "main" }) {
      if (!repository.has("HEAD")) await initialise(repository, branch);
      return await position(repository);
    },
  }, {
    name: "add",
    description: 'Stage new, changed and deleted files for the next commit. "." is all of them.',
    input: recordSchema({ paths: PATHS }),
    output: CHANGES,
    async run(args) {
      const paths = args.paths.map(pathIn);
      const { index, working } = await readWorktree(repository);
      const fresh = await untracked(repository, index, paths);
      refuseUnmatched(paths, [...index.keys(), ...fresh]);
      const changes = changesBetween(index, working).filter(({ path }) =>
        paths.some((each) => isUnder(each, path))
      );
      const { deleted = [], modified = [] } = Object.groupBy(changes, ({ change }) => change);
      await stage(repository, [...modified.map(({ path }) => path), ...fresh], { index, working });
      await removeFiles(repository, deleted.map(({ path }) => path), { fromDisk: false });
      return [...changes, ...fresh.map((path) => ({ path, change: "added" }))];
    },
  }, {
    name: "remove",
    description: "Delete tracked files and stage that. With cached, they stay on disk.",
    input: objectSchema({ paths: PATHS, cached: FLAG }, ["paths"]),
    output: TEXTS,
    async run({ paths: given, cached = false }) {
      const paths = given.map(pathIn);
      const { index, working } = await readWorktree(repository);
      const chosen = [...index.keys()].filter((path) => paths.some((each) => isUnder(each, path))).sort();
      refuseUnmatched(paths, chosen);
      const hooks = hookFolderOf(repository.dir);
      const guarded = chosen.find((path) =>
        repository.isClosed(path) || hooks.some((folder) => isWithin(folder, join(repository.dir, path)))
      );
      if (guarded) throw new CodedError("FORBIDDEN", `${guarded} is one of git's hooks, or the server's own`);
      const committed = await repository.filesOf(await repository.head());
      const isLost = (path: string): boolean =>
        [index, working].some((files) =>
          files.has(path) && files.get(path)!.oid !== committed.get(path)?.oid
        );
      if (!cached) refuseToDiscard(chosen.filter(isLost));
      await removeFiles(repository, chosen, { fromDisk: !cached });
      return chosen;
    },
  }, {
    name: "commit",
    description: "Commit what is staged.",
    input: recordSchema({ message: { ...TEXT, pattern: "^[^\\u0000]*[^\\s\\u0000][^\\u0000]*$" } }),
    output: recordSchema({ oid: TEXT, files: CHANGES }),
    async run({ message }) {
      if (!await repository.branch()) {
        throw invalid("no branch is checked out", "Make one with checkout({ ref, create: true }).");
      }
      const files = changesBetween(
        await repository.filesOf(await repository.head()),
        (await readWorktree(repository)).index,
      );
      if (!files.length) {
        throw new CodedError("UPSTREAM_ERROR", "nothing is staged", {
          hint: "add({ paths }) stages files, and returns those that changed.",
        });
      }
      return {
        oid: await git.commit({ ...repository.at, message, author: await authorOf(repository, options) }),
        files,
      };
    },
  }, {
    name: "branch",
    description: "Create a branch, without switching to it.",
    input: objectSchema({ name: TEXT, from: { ...TEXT, default: "HEAD" } }, ["name"]),
    output: POSITION,
    async run({ name, from = "HEAD" }) {
      const [ref, head] = [`refs/heads/${branchName(name)}`, await repository.commitOf(from)];
      if (await repository.find(ref)) throw invalid(`there is a branch "${name}" already`);
      await git.writeRef({ ...repository.at, ref, value: head });
      return { branch: name, head };
    },
  }, {
    name: "checkout",
    description: "Switch to a branch. It refuses if that would discard uncommitted work.",
    input: objectSchema({ ref: TEXT, create: FLAG }, ["ref"]),
    output: POSITION,
    async run({ ref, create = false }) {
      await checkout(repository, ref!, create);
      return await position(repository);
    },
  }];
}

export const forget = ({ dir }: Repository): Promise<void> =>
  Deno.remove(join(dir, ".git"), { recursive: true });
