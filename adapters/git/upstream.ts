/** Works out from git's settings where a branch is pulled from and pushed to, and how it may be merged. */
import { invalid } from "./errors.ts";
import { branchName, isBranchName } from "./names.ts";
import type { Settings } from "./settings.ts";

/** These are the arguments with which a call overrides the settings. */
interface Given {
  remote?: string;
  url?: string;
  branch?: string;
}

/** A remote's name, and the name of a branch there. */
interface Target {
  remote: string;
  branch: string;
}

export function upstreamName(settings: Settings, branch: string): string | undefined {
  return settings.get(`branch.${branch}.merge`)?.replace(/^refs\/heads\//, "");
}

/** In place of a remote's name, git also takes a URL, or "." for the repository itself. */
function chooseRemote({ remote, url, branch }: Given, configured: string | undefined): string {
  if (remote !== undefined) return remote;
  if (url || configured === undefined || configured === "." && branch !== undefined) return "origin";
  if (isBranchName(configured)) return configured;
  const what = configured === "." ? "another local branch" : "a URL";
  throw invalid(`the branch's upstream is ${what}, and not a named remote`, "Give remote and branch.");
}

export function fetchSource(args: Given, settings: Settings, current: string | null): string {
  const configured = current ? settings.get(`branch.${current}.remote`) : undefined;
  return chooseRemote(args, configured === "." ? undefined : configured);
}

export function pullSource(args: Given, settings: Settings, current: string): Target {
  return {
    remote: chooseRemote(args, settings.get(`branch.${current}.remote`)),
    branch: branchName(args.branch ?? upstreamName(settings, current) ?? current),
  };
}

/** Where plain git would push elsewhere or not at all, the branch goes under its own name, and `note` is told. */
export function pushTarget(
  args: Given,
  settings: Settings,
  branch: string,
  note: (text: string) => void,
): Target {
  const pulledFrom = settings.get(`branch.${branch}.remote`);
  const configured = settings.get(`branch.${branch}.pushremote`) ?? settings.get("remote.pushdefault");
  const remote = chooseRemote(args, configured ?? pulledFrom);
  const upstream = remote === pulledFrom && upstreamName(settings, branch) || branch;
  const mode = settings.get("push.default") ?? "simple";
  if (mode === "upstream" || mode === "tracking") return { remote, branch: branchName(upstream) };
  if (settings.get(`remote.${remote}.push`) !== undefined) {
    note(`Git's setting remote.${remote}.push is not followed, so the branch goes to ${remote}/${branch}.`);
  } else if (args.branch === undefined && mode === "nothing") {
    note(`Git's setting push.default=nothing is not followed, so the branch goes to ${remote}/${branch}.`);
  } else if (args.branch === undefined && mode === "simple" && upstream !== branch) {
    note(`The branch goes to ${remote}/${branch}, and not to its upstream, ${remote}/${upstream}.`);
  }
  return { remote, branch };
}

/** Gives a note for each setting by which plain git would send or check more than the branch. */
export function unfollowedPushSettings(settings: Settings): string[] {
  const notes: string[] = [];
  if (settings.flag("push.followtags")) notes.push("No tag was pushed, whatever push.followTags says.");
  const recurses = settings.flag("push.recursesubmodules") ?? settings.flag("submodule.recurse");
  if (recurses && settings.matching(/^submodule\..*\.url$/s).length) {
    notes.push("No submodule was checked or pushed, whatever git's settings say.");
  }
  return notes;
}

/** Gives the setting, if there is one, by which plain git would make no merge commit for a pull into this branch. */
export function settingAgainstMerges(settings: Settings, branch: string): string | undefined {
  const firstSet = (keys: string[]): string => keys.find((key) => settings.get(key) !== undefined) ?? keys[0];
  const rebase = firstSet([`branch.${branch}.rebase`, "pull.rebase"]);
  if (settings.flag(rebase)) return rebase;
  const fastForward = firstSet(["pull.ff", "merge.ff"]);
  if (settings.get(fastForward) === "only") return fastForward;
  const options = `branch.${branch}.mergeoptions`;
  return /--(ff-only|squash)\b/.test(settings.get(options) ?? "") ? options : undefined;
}
