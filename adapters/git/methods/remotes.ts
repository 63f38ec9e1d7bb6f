/** Finds and adds the remotes in a repository's config. */
import { logFailure } from "../../../lib/log/mod.ts";
import { allowedUrl, withoutUserName } from "../allowed_url.ts";
import type { Backend, Refspec } from "../backend.ts";
import { invalid, listPaths } from "../errors.ts";
import { branchName, mapped, overlap } from "../names.ts";
import { Remote, type Service } from "../remote.ts";
import { findRef } from "./lookups.ts";
import type { Args, Call } from "./method.ts";

/** A host names the branch that its HEAD points to in a capability that starts with this. */
const USUAL_BRANCH = "symref=HEAD:refs/heads/";

export function remoteAt({ options, context, repository }: Call, name: string, url: string): Remote {
  return new Remote(name, allowedUrl(url, options.remotes ?? []), {
    credentials: context.access.credentials,
    signal: context.deadline.signal,
    maxBytes: repository.limits.maxWorkspaceBytes,
  });
}

export async function remoteNames(git: Backend): Promise<string[]> {
  return (await git.settings()).matching(/^remote\..*\.url$/s)
    .map(({ key }) => key.slice("remote.".length, -".url".length));
}

export async function addRemote({ git }: Call, { name, url }: Remote): Promise<void> {
  const names = await remoteNames(git);
  // Pruning the branches of one would delete those of the other.
  const clash = names.find((other) => other !== name && overlap(other, name));
  if (clash) throw invalid(`there is a remote "${clash}" already`, "Give another name as remote.");
  await git.setConfig(`remote.${name}.fetch`, `+refs/heads/*:refs/remotes/${name}/*`);
  await git.setConfig(`remote.${name}.url`, url.href);
}

/** Finds the remote that a call names, and adds it if it is new. */
export async function remoteOf(
  name: string,
  { url }: Args,
  call: Call,
  service: Service = "git-upload-pack",
): Promise<Remote> {
  const [known] = (await call.git.settings()).all(`remote.${branchName(name)}.url`).map(withoutUserName);
  if (!url && !known) throw invalid(`there is no remote "${name}"`, "Give url, to add it.");
  const remote = remoteAt(call, name, url || known);
  if (!known) {
    // No method can correct a remote's URL, so one that is mistyped must not be stored.
    await remote.advertisement(service, 1);
    await addRemote(call, remote);
  } else if (URL.parse(known)?.href !== remote.url.href) {
    throw invalid(`the remote "${name}" has another URL`, "Give another name as remote.");
  }
  return remote;
}

/**
 * Follows the config as far as it keeps the remote's branches under the remote's own name, so that a clone of a
 * single branch stays one. A mirror's refspec would overwrite local branches.
 */
export async function refspecsOf(
  { git, context }: Call,
  { name }: Remote,
  branch?: string,
): Promise<Refspec[]> {
  const specFor = (part: string): Refspec => ({
    source: `refs/heads/${part}`,
    destination: `refs/remotes/${name}/${part}`,
  });
  const configured = (await git.settings()).all(`remote.${name}.fetch`).flatMap((text) => {
    const [source, destination = ""] = text.replace(/^\+/, "").split(":");
    const isOwn = source.startsWith("refs/") && destination.startsWith(`refs/remotes/${name}/`);
    const isRenamed = source.startsWith("refs/heads/") &&
      destination !== specFor(source.slice("refs/heads/".length)).destination;
    if (isOwn && !isRenamed) return [{ source, destination }];
    if (destination) {
      context.report.note(`The refspec ${text} in git's setting remote.${name}.fetch is not followed.`);
    }
    return [];
  });
  if (!configured.some(({ source }) => source.startsWith("refs/heads/"))) {
    return [...configured, specFor("*")];
  }
  if (!branch || configured.some(({ source }) => source === specFor("*").source)) return configured;
  // Git fails if a branch that is named outright has been deleted, so a pull names only the one that it needs.
  return [...configured.filter(({ source }) => source.includes("*")), specFor(branch)];
}

/** Pruning can delete the branch that the remote's name alone stands for, which `git fsck` reports as an error. */
async function repairRemoteHead({ git, repository }: Call, remote: Remote): Promise<void> {
  const prefix = `refs/remotes/${remote.name}`;
  if (!repository.has(`${prefix}/HEAD`) || await findRef(git, `${prefix}/HEAD`)) return;
  const { capabilities } = await remote.advertisement("git-upload-pack", 1);
  const branch = capabilities.find((each) => each.startsWith(USUAL_BRANCH))?.slice(USUAL_BRANCH.length);
  if (branch && await findRef(git, `${prefix}/${branch}`)) await git.setRemoteHead(remote.name, branch);
}

/** Leaves out what the remote's settings exclude, except for the `branch` that a pull needs. */
export async function fetchRefs(
  call: Call,
  remote: Remote,
  refspecs: Refspec[],
  branch?: string,
): Promise<void> {
  const settings = await call.git.settings();
  const excluded = settings.all(`remote.${remote.name}.fetch`).filter((text) => text.startsWith("^"))
    .map((text) => text.slice(1)).filter((pattern) =>
      !branch || !mapped(`refs/heads/${branch}`, pattern, pattern)
    );
  const skipsTags = settings.get(`remote.${remote.name}.tagopt`) === "--no-tags";
  await call.git.fetch(remote, refspecs, { excluded, skipsTags });
  await repairRemoteHead(call, remote).catch(logFailure("git", "Cannot update the remote's HEAD"));
}

/** Git fetches nothing at all if the remote lacks a ref that is named outright. */
export async function withoutDeleted(
  { context }: Call,
  remote: Remote,
  refspecs: Refspec[],
): Promise<Refspec[]> {
  const named = refspecs.filter(({ source }) => !source.includes("*"));
  if (!named.length) return refspecs;
  const { refs } = await remote.advertisement("git-upload-pack");
  const deleted = named.filter(({ source }) => !refs.has(source));
  if (deleted.length) {
    const names = listPaths(deleted.map(({ source }) => source));
    context.report.note(
      `The remote no longer has ${names}, which this clone follows. pull({ branch }) takes another.`,
    );
  }
  return refspecs.filter((refspec) => !deleted.includes(refspec));
}

export async function track(git: Backend, branch: string, remote: string): Promise<void> {
  await git.setConfig(`branch.${branch}.remote`, remote);
  await git.setConfig(`branch.${branch}.merge`, `refs/heads/${branch}`);
}
