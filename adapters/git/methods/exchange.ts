/** The methods that reach a remote. */
import { join } from "node:path";
import { asCoded, CodedError } from "../../../lib/errors.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { objectSchema } from "../../../src/schema/shape.ts";
import { withoutUserName } from "../allowed_url.ts";
import type { Position } from "../backend.ts";
import { invalid, listPaths } from "../errors.ts";
import { branchName, isBranchName } from "../names.ts";
import type { Remote } from "../remote.ts";
import { fetchSource, pullSource, pushTarget, unfollowedPushSettings, upstreamName } from "../upstream.ts";
import { findRef } from "./lookups.ts";
import { merge } from "./merge.ts";
import { type Args, type Call, type Method, POSITION, TEXT } from "./method.ts";
import { prepareMove } from "./move.ts";
import { recover } from "./recovery.ts";
import { addRemote, fetchRefs, refspecsOf, remoteAt, remoteOf, track, withoutDeleted } from "./remotes.ts";
import { notingRewrite } from "./warnings.ts";

const WHERE = {
  remote: { ...TEXT, description: "By default the branch's upstream, or origin" },
  url: { ...TEXT, description: "For a remote that is new" },
};
/** This file is in `.git` while a clone is under way, so that one which was killed can be taken up again. */
const CLONING = "CODEMODE_X_CLONING";
const ALL_TAGS = { source: "refs/tags/*", destination: "refs/tags/*" };

async function advance(call: Call, branch: string, from: string | null, to: string): Promise<Position> {
  if (from !== to) {
    const move = await prepareMove(call, { from, to, branch, kind: "advance" });
    await move();
  }
  return { branch, head: to };
}

async function fetchAndCheckOut(
  call: Call,
  remote: Remote,
  { wanted, remoteHead }: { wanted?: string; remoteHead?: string },
): Promise<Position> {
  const { git } = call;
  await addRemote(call, remote);
  await git.fetch(remote, [...await refspecsOf(call, remote), ALL_TAGS], { excluded: [], skipsTags: false });
  const prefix = "refs/remotes/origin/";
  const fetched = await git.refs("refs/remotes/origin");
  // A bare repository's HEAD often names a branch that was never pushed.
  const usual = fetched.has(`${prefix}main`) ? "main" : [...fetched.keys()][0]?.slice(prefix.length);
  const branch = branchName(wanted ?? remoteHead ?? usual ?? "main");
  const commit = fetched.get(prefix + branch);
  if (!commit && fetched.size) throw invalid(`the remote has no branch "${branch}"`);
  if (remoteHead && fetched.has(prefix + remoteHead)) await git.setRemoteHead("origin", remoteHead);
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
    const remoteHead = usual && isBranchName(usual) ? usual : undefined;
    const position = await fetchAndCheckOut(call, remote, { wanted: args.branch, remoteHead });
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
  const { git } = call;
  const { branch } = await git.position();
  const settings = await git.settings();
  const remote = await remoteOf(fetchSource(args, settings, branch), args, call);
  const refspecs = await withoutDeleted(call, remote, await refspecsOf(call, remote));
  const upstream = branch ? upstreamName(settings, branch) ?? branch : "HEAD";
  if (refspecs.length) {
    await notingRewrite(
      call,
      `refs/remotes/${remote.name}/${upstream}`,
      () => fetchRefs(call, remote, refspecs),
    );
  }
  return await git.position();
}

async function currentBranch({ git }: Call): Promise<string> {
  const { branch } = await git.position();
  if (!branch) throw invalid("no branch is checked out", "Use checkout first.");
  return branch;
}

async function pull(args: Args, call: Call): Promise<Position> {
  const { git } = call;
  const branch = await currentBranch(call);
  const { remote: source, branch: name } = pullSource(args, await git.settings(), branch);
  const remote = await remoteOf(source, args, call);
  const refspecs = await refspecsOf(call, remote, name);
  const tracking = `refs/remotes/${remote.name}/${name}`;
  await notingRewrite(call, tracking, () => fetchRefs(call, remote, refspecs, name));
  const theirs = await findRef(git, tracking);
  if (!theirs) throw invalid(`the remote has no branch "${name}"`);
  const { branch: current, head } = await git.position();
  if (current !== branch) {
    throw new CodedError("UNAVAILABLE", "another branch was checked out during the fetch", {
      hint: "Nothing was merged. Look at status(), and pull again.",
    });
  }
  const message = `Merge ${remote.name}/${name}\n`;
  const merged = head ? await merge(call, { branch, ours: head, theirs, message }) : theirs;
  return await advance(call, branch, head, merged);
}

async function push(args: Args, call: Call): Promise<Position> {
  const { git, context } = call;
  const branch = branchName(args.branch ?? await currentBranch(call));
  const commit = await findRef(git, `refs/heads/${branch}`);
  if (!commit) throw invalid(`there is no branch "${branch}" with a commit`);
  const target = pushTarget(args, await git.settings(), branch, context.report.note);
  const fetchedFrom = await remoteOf(target.remote, args, call, "git-receive-pack");
  const { name } = fetchedFrom;
  const settings = await git.settings();
  const [pushUrl] = settings.all(`remote.${name}.pushurl`).map(withoutUserName);
  const remote = pushUrl ? remoteAt(call, name, pushUrl) : fetchedFrom;
  await git.push(remote, { branch: target.branch, commit }).catch((error) => {
    if (error instanceof CodedError || !remote.mayHaveChanged) throw error;
    throw asCoded(error, "UPSTREAM_ERROR").with({ unsure: true });
  });
  if (settings.all(`remote.${name}.${pushUrl ? "pushurl" : "url"}`).length > 1) {
    context.report.note(`The remote "${name}" has several push URLs. Only the first was used.`);
  }
  for (const text of unfollowedPushSettings(settings)) context.report.note(text);
  // The push has taken effect whatever happens here, and the next fetch puts the ref right.
  const tracking = `refs/remotes/${name}/${target.branch}`;
  await notePointers(call, tracking, commit).catch(logFailure("git", "Cannot look for LFS pointers"));
  await recordPush(call, tracking, commit)
    .catch(logFailure("git", "Cannot update the remote-tracking branch"));
  if (settings.flag("push.autosetupremote") && !settings.get(`branch.${branch}.merge`)) {
    await track(git, branch, name).catch(logFailure("git", "Cannot set the branch's upstream"));
  }
  return { branch, head: commit };
}

/** Where LFS is not set up, git too sends only the pointers. The remote may have their content already. */
async function notePointers({ git, context }: Call, tracking: string, commit: string): Promise<void> {
  const rules = await git.fileAt(commit, ".gitattributes");
  if (!rules || !new TextDecoder().decode(await git.blob(rules.oid)).includes("filter=lfs")) return;
  const differences = await git.differences(await findRef(git, tracking) ?? null, commit);
  const paths = await git.filtered(differences.filter(({ after }) => after).map(({ path }) => path), commit);
  if (!paths.length) return;
  context.report.note(
    `No LFS content was uploaded for ${
      listPaths(paths)
    }. If the remote lacks it, the user must run \`git lfs push\`.`,
  );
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
