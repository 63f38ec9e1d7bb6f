/** The methods that change the repository, without a remote. */
import { join } from "node:path";
import { CodedError } from "../../../lib/errors.ts";
import { discard } from "../../../lib/files/disk.ts";
import { objectSchema, recordSchema } from "../../../src/schema/shape.ts";
import type { Backend, Position } from "../backend.ts";
import { invalid } from "../errors.ts";
import { branchName, overlap } from "../names.ts";
import { refuseToLiftFilter } from "./attributes.ts";
import { authorOf, commitOf, findRef } from "./lookups.ts";
import {
  type Args,
  type Call,
  CHANGES,
  changesOf,
  FLAG,
  type Method,
  POSITION,
  TEXT,
  TEXTS,
} from "./method.ts";
import { prepareMove } from "./move.ts";
import { remoteNames, track } from "./remotes.ts";
import { add, remove } from "./staging.ts";

const PATHS = { ...TEXTS, minItems: 1 };

async function init({ branch = "main" }: Args, { git, repository }: Call): Promise<Position> {
  if (!repository.exists) {
    branchName(branch);
    await repository.makeFolders();
    await git.init(branch, "sha1");
  }
  return await git.position();
}

async function commit(args: Args, call: Call): Promise<unknown> {
  const { git } = call;
  const { branch, head } = await git.position();
  if (!branch) throw invalid("no branch is checked out", "Make one with checkout({ ref, create: true }).");
  const tree = await git.writeTree();
  const differences = await git.differences(head, tree);
  const files = changesOf(differences);
  if (!files.length) {
    throw new CodedError("UPSTREAM_ERROR", "nothing is staged", {
      hint: "add({ paths }) stages files, and returns those that changed.",
    });
  }
  if (head) await refuseToLiftFilter(git, { head, tree }, differences);
  const message = `${args.message.toWellFormed().replace(/\r\n?/g, "\n").replace(/^\n+/, "").trimEnd()}\n`;
  const oid = await git.writeCommit({
    tree,
    parents: head ? [head] : [],
    message,
    author: await authorOf(call),
  });
  const reason = `commit: ${message.slice(0, 200).split("\n")[0].toWellFormed()}`;
  await git.updateRef(`refs/heads/${branch}`, { from: head, to: oid, reason });
  // After `git merge --squash`, git would otherwise offer this message for the user's next commit.
  await discard(join(call.repository.gitDir, "SQUASH_MSG"));
  return { oid, files };
}

/** Git cannot have both `fix` and `fix/login`, because it may store each branch as a file. */
async function refuseTaken(git: Backend, name: string): Promise<void> {
  const ref = `refs/heads/${name}`;
  const relatives = await git.refs(`refs/heads/${name.split("/")[0]}`);
  const taken = [...relatives.keys()].find((other) => overlap(other, ref));
  if (taken) {
    throw invalid(
      `there is a branch "${taken.slice("refs/heads/".length)}" already`,
      "Use another name, or switch to that branch with checkout, without create.",
    );
  }
}

async function branch({ name, from = "HEAD" }: Args, { git }: Call): Promise<Position> {
  await refuseTaken(git, branchName(name));
  const head = await commitOf(git, from);
  await git.updateRef(`refs/heads/${name}`, { from: null, to: head, reason: `branch: Created from ${from}` });
  return { branch: name, head };
}

/** Finds the branch on origin, or else on the only remote that has it. */
async function remoteBranch(
  git: Backend,
  name: string,
): Promise<{ remote: string; commit: string } | undefined> {
  const found: { remote: string; commit: string }[] = [];
  for (const remote of new Set(["origin", ...await remoteNames(git)])) {
    const commit = await findRef(git, `refs/remotes/${remote}/${name}`);
    if (commit && remote === "origin") return { remote, commit };
    if (commit) found.push({ remote, commit });
  }
  return found.length === 1 ? found[0] : undefined;
}

async function checkout({ ref, create = false }: Args, call: Call): Promise<Position> {
  const { git } = call;
  const name = branchName(ref!);
  const { branch: current, head } = await git.position();
  const local = await findRef(git, `refs/heads/${name}`);
  if (create || !local) await refuseTaken(git, name);
  const upstream = local || create ? undefined : await remoteBranch(git, name);
  const target = create ? head : local ?? upstream?.commit;
  if (!create && !target) {
    throw invalid(
      `there is no branch "${name}"`,
      await git.resolve(name)
        ? `To work from that commit, make a branch with branch({ name, from: ${
          JSON.stringify(name)
        } }), and check that out.`
        : "Pass create: true for a new one, or make one from any commit with branch().",
    );
  }
  if (!target) {
    await git.setHead(name);
    return { branch: name, head: null };
  }
  // Commits that no ref leads to would be out of reach once HEAD had moved on.
  if (head && target !== head && !current && !await git.isReachable(head)) {
    throw invalid("no branch has the commit that is checked out", "Keep it first, with branch({ name }).");
  }
  const move = await prepareMove(call, { from: head, to: target, branch: name, kind: "switch" });
  if (upstream) await track(git, name, upstream.remote);
  if (!local) {
    await git.updateRef(`refs/heads/${name}`, { from: null, to: target, reason: "branch: Created" });
  }
  await move();
  return { branch: name, head: target };
}

export const WRITES: Method[] = [{
  name: "init",
  description: "Make the folder a git repository, unless it is one.",
  input: objectSchema({ branch: { ...TEXT, default: "main" } }),
  output: POSITION,
  createsRepository: true,
  run: init,
}, {
  name: "add",
  description: 'Stage new, changed and deleted files for the next commit. "." is all of them.',
  input: recordSchema({ paths: PATHS }),
  output: CHANGES,
  run: add,
}, {
  name: "remove",
  description: "Delete tracked files and stage that. With cached, they stay on disk.",
  input: objectSchema({ paths: PATHS, cached: FLAG }, ["paths"]),
  output: TEXTS,
  run: remove,
}, {
  name: "commit",
  description: "Commit what is staged.",
  input: recordSchema({ message: { ...TEXT, pattern: "^\\s*[^\\s\\u0000][^\\u0000]*$" } }),
  output: recordSchema({ oid: TEXT, files: CHANGES }),
  run: commit,
}, {
  name: "branch",
  description: "Create a branch, without switching to it.",
  input: objectSchema({ name: TEXT, from: { ...TEXT, default: "HEAD" } }, ["name"]),
  output: POSITION,
  run: branch,
}, {
  name: "checkout",
  description: "Switch to a branch. It refuses if that would discard uncommitted work.",
  input: objectSchema({ ref: TEXT, create: FLAG }, ["ref"]),
  output: POSITION,
  run: checkout,
}];
