/** Fetches and pushes with the git program. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { discard, ifReachable } from "../../../../lib/files/disk.ts";
import type { Omissions, Refspec } from "../../backend.ts";
import { behindRemote, pushRefused } from "../../errors.ts";
import type { Remote, Service } from "../../remote.ts";
import type { Override } from "../overrides.ts";
import { Relay } from "./relay.ts";
import { GitFailure, type Runner } from "../runner.ts";
import { tagsToFollow } from "./tags.ts";

const MAX_REPORT_BYTES = 100_000;
/** A tag that clashes with one of ours fails the whole fetch. Newer versions of git do not say which ref it was. */
const MAYBE_TAG_CLASH = /'refs\/tags\/\S+' exists; cannot create|some local refs could not be updated/;

/** Runs a command whose remote is the relay. It gives the command's output, and any error that the command ended with. */
async function throughRelay(
  runner: Runner,
  { remote, service, overrides }: { remote: Remote; service: Service; overrides: Override[] },
  argsFor: (url: string) => string[],
): Promise<{ output: string; failure?: GitFailure }> {
  await using relay = new Relay(remote, service);
  // Git may wait for ever for the rest of a reply, so it is stopped as soon as the relay has failed.
  const stoppable = runner.until(relay.failed);
  const options = {
    env: { GIT_ALLOW_PROTOCOL: "http" },
    overrides: [...relay.overrides(await runner.settings()), ...overrides],
    locks: true,
  };
  let output = Buffer.alloc(0);
  try {
    await stoppable.run(argsFor(relay.url), options, (chunk) => {
      if (output.length < MAX_REPORT_BYTES) output = Buffer.concat([output, chunk]);
    });
    return { output: output.toString() };
  } catch (error) {
    if (!(error instanceof GitFailure)) throw error;
    const stderr = error.exit.stderr.replaceAll(relay.url, remote.url.href);
    return {
      output: output.toString(),
      failure: new GitFailure(argsFor(relay.url)[0], { ...error.exit, stderr }),
    };
  }
}

function unfinishedPacks(gitDir: string): Set<string> {
  const folder = join(gitDir, "objects", "pack");
  const names = ifReachable(folder, (path) => Array.from(Deno.readDirSync(path), ({ name }) => name)) ?? [];
  return new Set(names.filter((name) => name.startsWith("tmp_pack_")).map((name) => join(folder, name)));
}

export async function fetchWithGit(
  runner: Runner,
  remote: Remote,
  refspecs: Refspec[],
  { excluded, skipsTags }: Omissions,
): Promise<void> {
  const { gitDir } = runner.repository;
  const overrides: Override[] = [["fetch.pruneTags", "false"], ["fetch.writeCommitGraph", "false"]];
  const earlier = unfinishedPacks(gitDir);
  try {
    const { failure } = await throughRelay(
      runner,
      { remote, service: "git-upload-pack", overrides },
      (url) => [
        "fetch",
        "--no-progress",
        "--prune",
        "--no-recurse-submodules",
        "--no-auto-maintenance",
        "--no-write-fetch-head",
        "--quiet",
        ...skipsTags ? ["--no-tags"] : [],
        "--",
        url,
        ...refspecs.map(({ source, destination }) => `+${source}:${destination}`),
        ...excluded.map((pattern) => `^${pattern}`),
      ],
    );
    if (failure && !skipsTags && MAYBE_TAG_CLASH.test(failure.exit.stderr)) {
      await fetchWithGit(runner, remote, refspecs, { excluded, skipsTags: true });
      const tags = await tagsToFollow(runner, remote);
      if (tags.length) await fetchWithGit(runner, remote, tags, { excluded, skipsTags: true });
      return;
    }
    if (failure) throw failure;
  } catch (error) {
    // Git keeps a broken download for two weeks, so failed fetches would fill the disk. With two, one is not ours.
    const [ours, ...others] = unfinishedPacks(gitDir).difference(earlier);
    if (ours && !others.length) await discard(ours);
    throw error;
  }
}

export async function pushWithGit(
  runner: Runner,
  remote: Remote,
  { branch, commit }: { branch: string; commit: string },
): Promise<void> {
  const overrides: Override[] = [["push.pushOption", ""], ["push.negotiate", "false"]];
  const target = { remote, service: "git-receive-pack" as const, overrides };
  const { output, failure } = await throughRelay(runner, target, (url) => [
    "push",
    "--porcelain",
    "--no-verify",
    "--no-signed",
    "--no-follow-tags",
    "--recurse-submodules=no",
    "--",
    url,
    `${commit}:refs/heads/${branch}`,
  ]);
  if (!failure) return;
  // The porcelain format has no -z form, but a ref's name can have neither a tab nor a line break.
  const [, verdict, reason = ""] = /^!\t[^\t]*\t\[(rejected|remote rejected)\] \((.*)\)$/m.exec(output) ?? [];
  if (!verdict) throw failure;
  if (verdict === "rejected") throw behindRemote(remote.name, branch);
  const said = Array.from(failure.exit.stderr.matchAll(/^remote: (.*)$/gm), ([, line]) => line);
  throw pushRefused([reason, ...said], failure);
}
