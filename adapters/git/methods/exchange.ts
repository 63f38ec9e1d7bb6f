/** The methods that reach a remote. */
import { join } from "node:path";
import { asCoded, CodedError } from "../../../lib/errors.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { objectSchema } from "../../../src/schema/shape.ts";
import type { Position, Refspec } from "../backend.ts";
import { invalid } from "../errors.ts";
import { branchName, isBranchName, isUnder } from "../names.ts";
import { allowedUrl, Remote } from "../remote.ts";
import { merge } from "./merge.ts";
import { type Args, type Call, findRef, type Method, POSITION, TEXT, track } from "./method.ts";
import { prepareMove } from "./move.ts";
import { recover } from "./recovery.ts";

const WHERE = {
  remote: { ...TEXT, default: "origin" },
  url: { ...TEXT, description: "For a remote that is new" },
};
/** This file is in `.git` while a clone is under way, so that one which was killed can be taken up again. */
const CLONING = "CODEMODE_X_CLONING";

function remoteAt({ options, context, repository }: Call, name: string, url: string): Remote {
  return new Remote(name, allowedUrl(url, options.remotes ?? []), {
    credentials: context.access.credentials,
    signal: context.deadline.signal,
    maxBytes: repository.limits.maxWorkspaceBytes,
  });
}

async function addRemote({ git }: Call, { name, url }: Remote): Promise<void> {
  const names = (await git.settings()).matching(/^remote\..*\.url$/s)
    .map(({ key }) => key.slice("remote.".length, -".url".length));
  // Pruning the branches of one would delete those of the other.
  const clash = names.find((other) => other !== name && (isUnder(other, name) || isUnder(name, other)));
  if (clash) throw invalid(`there is a remote "${clash}" already`, "Give another name as remote.");
  await git.setConfig(`remote.${name}.fetch`, `+refs/heads/*:refs/remotes/${name}/*`);
  await git.setConfig(`remote.${name}.url`, url.href);
}

/** Finds the remote that a call names, and adds it if it is new. */
async function remoteOf({ remote: name = "origin", url }: Args, call: Call): Promise<Remote> {
  const [known] = (await call.git.settings()).all(`remote.${branchName(name)}.url`);
  if (!url && !known) throw invalid(`there is no remote "${name}"`, "Give url, to add it.");
  const remote = remoteAt(call, name, url || known);
  if (!known) await addRemote(call, remote);
  else if (URL.parse(known)?.href !== remote.url.href) {
    throw invalid(`the remote "${name}" has another URL`, "Give another name as remote.");
  }
  return remote;
}

/**
 * Follows the config as far as it keeps the remote's branches under the remote's own name, so that a clone of a
 * single branch stays one. A mirror's refspec would overwrite local branches.
 */
async function refspecsOf({ git }: Call, { name }: Remote, branch?: string): Promise<Refspec[]> {
  const specFor = (part: string): Refspec => ({
    source: `refs/heads/${part}`,
    destination: `refs/remotes/${name}/${part}`,
  });
  const configured = (await git.settings()).all(`remote.${name}.fetch`).flatMap((text) => {
    const [source, destination = ""] = text.replace(/^\+/, "").split(":");
    const isOwn = source.startsWith("refs/") && destination.startsWith(`refs/remotes/${name}/`);
    const isRenamed = source.startsWith("refs/heads/") &&
      destination !== specFor(source.slice("refs/heads/".length)).destination;
    return isOwn && !isRenamed ? [{ source, destination }] : [];
  });
  const covers = (part: string): boolean => configured.some(({ source }) => source === specFor(part).source);
  if (!configured.some(({ source }) => source.startsWith("refs/heads/"))) {
    return [...configured, specFor("*")];
  }
  return !branch || covers("*") || covers(branch) ? configured : [...configured, specFor(branch)];
}

async function advance(call: Call, branch: string, from: string | null, to: string): Promise<Position> {
  if (from !== to) {
    const move = await prepareMove(call, { from, to, branch, kind: "advance" });
    await move();
  }
  return { branch, head: to };
}

async function fetchAndCheckOut(call: Call, remote: Remote, wanted: string | undefined): Promise<Position> {
  const { git } = call;
  await addRemote(call, remote);
  await git.fetch(remote, await refspecsOf(call, remote));
  const prefix = "refs/remotes/origin/";
  const fetched = await git.refs("refs/remotes/origin");
  // A bare repository's HEAD often names a branch that was never pushed.
  const usual = fetched.has(`${prefix}main`) ? "main" : [...fetched.keys()][0]?.slice(prefix.length);
  const branch = branchName(wanted ?? usual ?? "main");
  const commit = fetched.get(prefix + branch);
  if (!commit && fetched.size) throw invalid(`the remote has no branch "${branch}"`);
  await git.setHead(branch);
  await track(git, branch, "origin");
  return commit ? await advance(call, branch, null, commit) : { branch, head: null };
}

async function clone(args: Args, call: Call): Promise<Position> {
  const { git, repository } = call;
  const remote = remoteAt(call, "origin", args.url!);
  if (args.branch !== undefined) branchName(args.branch);
  if (repository.exists && (!repository.has(CLONING) || (await git.refs("refs/heads")).size)) {
    throw invalid("the folder is a repository already", "Use pull.");
  }
  const { capabilities } = await remote.advertisement("git-upload-pack", 1);
  const offered = (start: string): string | undefined =>
    capabilities.find((each) => each.startsWith(start))?.slice(start.length);
  const usual = offered("symref=HEAD:refs/heads/");
  const isNew = !statOf(repository.gitDir);
  try {
    await repository.makeFolders();
    await Deno.writeTextFile(join(repository.gitDir, CLONING), "");
    if (!repository.exists) {
      await git.init("main", offered("object-format=") === "sha256" ? "sha256" : "sha1");
    }
    const wanted = args.branch ?? (usual && isBranchName(usual) ? usual : undefined);
    const position = await fetchAndCheckOut(call, remote, wanted);
    await Deno.remove(join(repository.gitDir, CLONING));
    return position;
  } catch (error) {
    if (isNew) await abandonClone(call).catch(logFailure("git", "Cannot remove a clone that failed"));
    throw error;
  }
}

async function abandonClone(call: Call): Promise<void> {
  await recover(call);
  await Deno.remove(call.repository.gitDir, { recursive: true });
}

async function fetch(args: Args, call: Call): Promise<Position> {
  const remote = await remoteOf(args, call);
  await call.git.fetch(remote, await refspecsOf(call, remote));
  return await call.git.position();
}

async function currentBranch({ git }: Call): Promise<string> {
  const { branch } = await git.position();
  if (!branch) throw invalid("no branch is checked out", "Use checkout first.");
  return branch;
}

async function pull(args: Args, call: Call): Promise<Position> {
  const { git } = call;
  const branch = await currentBranch(call);
  const tracked = (await git.settings()).get(`branch.${branch}.merge`)?.replace(/^refs\/heads\//, "");
  const name = branchName(args.branch ?? tracked ?? branch);
  const remote = await remoteOf(args, call);
  await git.fetch(remote, await refspecsOf(call, remote, name));
  const theirs = await findRef(git, `refs/remotes/${remote.name}/${name}`);
  if (!theirs) throw invalid(`the remote has no branch "${name}"`);
  const { branch: current, head } = await git.position();
  if (current !== branch) {
    throw new CodedError("UNAVAILABLE", "another branch was checked out during the fetch", {
      hint: "Nothing was merged. Look at status(), and pull again.",
    });
  }
  const merged = head ? await merge(call, head, theirs, `Merge ${remote.name}/${name}\n`) : theirs;
  return await advance(call, branch, head, merged);
}

async function push(args: Args, call: Call): Promise<Position> {
  const { git, context } = call;
  const branch = branchName(args.branch ?? await currentBranch(call));
  const commit = await findRef(git, `refs/heads/${branch}`);
  if (!commit) throw invalid(`there is no branch "${branch}" with a commit`);
  const fetchedFrom = await remoteOf(args, call);
  const { name } = fetchedFrom;
  const [pushUrl, ...others] = (await git.settings()).all(`remote.${name}.pushurl`);
  const remote = pushUrl ? remoteAt(call, name, pushUrl) : fetchedFrom;
  await git.push(remote, { branch, commit }).catch((error) => {
    if (error instanceof CodedError || !remote.mayHaveChanged) throw error;
    throw asCoded(error, "UPSTREAM_ERROR").with({ unsure: true });
  });
  if (others.length) {
    context.report.note(`The remote "${name}" has several push URLs. Only the first was used.`);
  }
  // The push has taken effect whatever happens here, and the next fetch puts the ref right.
  await recordPush(call, `refs/remotes/${name}/${branch}`, commit)
    .catch(logFailure("git", "Cannot update the remote-tracking branch"));
  return { branch, head: commit };
}

async function recordPush({ git }: Call, ref: string, commit: string): Promise<void> {
  await git.updateRef(ref, { from: await findRef(git, ref) ?? null, to: commit, reason: "update by push" });
}

export const EXCHANGES: Method[] = [{
  name: "clone",
  description: "Clone a remote repository into the folder.",
  input: objectSchema({ url: TEXT, branch: TEXT }, ["url"]),
  output: POSITION,
  createsRepository: true,
  run: clone,
}, {
  name: "fetch",
  description: "Download a remote's commits, changing no file.",
  input: objectSchema(WHERE),
  output: POSITION,
  run: fetch,
}, {
  name: "pull",
  description:
    "Fetch, and merge into the current branch. It refuses on a conflict, or to discard uncommitted work.",
  input: objectSchema({ ...WHERE, branch: TEXT }),
  output: POSITION,
  run: pull,
}, {
  name: "push",
  description: "Send a branch's commits to a remote. It is never forced.",
  input: objectSchema({ ...WHERE, branch: TEXT }),
  output: POSITION,
  run: push,
}];
