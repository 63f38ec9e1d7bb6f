/**
 * Finds the files that the user's own git reads as settings or runs as hooks, so that scripts can be kept from them.
 * The settings are read here and not by git, because this is asked for each file call, and git may not be installed.
 */
import { homedir } from "node:os";
import { basename, delimiter, dirname, isAbsolute, join, resolve, sep } from "node:path";
import { ifReachable, isWithin, statOf } from "../../lib/files/disk.ts";
import { parseConfig } from "./config_file.ts";
import type { Setting } from "./settings.ts";

/** Git refuses includes that go deeper than this. */
const MAX_INCLUDE_DEPTH = 10;

function textOf(path: string): string | undefined {
  // Reading a pipe could wait for ever.
  if (!statOf(path)?.isFile) return undefined;
  return ifReachable(path, Deno.readTextFileSync);
}

function settingsIn(file: string): Setting[] {
  const text = textOf(file) ?? "";
  return /path|fsmonitor|worktree/i.test(text) ? parseConfig(text).settings : [];
}

function settingsInEnvironment(): Setting[] {
  return Array.from({ length: Number(Deno.env.get("GIT_CONFIG_COUNT")) || 0 }, (_, index): Setting => ({
    key: (Deno.env.get(`GIT_CONFIG_KEY_${index}`) ?? "").toLowerCase(),
    value: Deno.env.get(`GIT_CONFIG_VALUE_${index}`) ?? "",
  }));
}

let prefixes: string[] | undefined;

/** Lists the folders under which a git on the PATH is installed. Its system-wide settings may be there. */
function installPrefixes(): string[] {
  prefixes ??= (Deno.env.get("PATH") ?? "").split(delimiter)
    .filter((folder) => isAbsolute(folder) && ["git", "git.exe"].some((name) => statOf(join(folder, name))))
    .map((folder) => dirname(folder));
  return prefixes;
}

function settingsOutsideRepositories(): string[] {
  const home = homedir();
  const named = ["GIT_CONFIG_SYSTEM", "GIT_CONFIG_GLOBAL"].flatMap((name) => Deno.env.get(name) || []);
  return [
    resolve("/etc/gitconfig"),
    ...installPrefixes().map((prefix) => join(prefix, "etc", "gitconfig")),
    resolve(Deno.env.get("XDG_CONFIG_HOME") || join(home, ".config"), "git", "config"),
    join(home, ".gitconfig"),
    ...named.map((path) => resolve(path)),
  ];
}

/** A `..` is left in place, because after a symlink it does not undo the step before it. */
function pathFrom(folder: string, value: string): string {
  const path = value
    .replace(/^~([^/]*)/, (_, user: string) => user ? join(dirname(homedir()), user) : homedir())
    .replace(/^%\(prefix\)(?=\/)/, () => installPrefixes()[0] ?? "");
  return isAbsolute(path) ? path : folder + sep + path;
}

/** Gives `.git`, and the folders that it stands for if it is a linked worktree's or a submodule's. */
function gitFoldersOf(repository: string): string[] {
  const dotGit = join(repository, ".git");
  const linked = /^gitdir: (.+)/.exec(textOf(dotGit) ?? "")?.[1];
  if (!linked) return [dotGit];
  const own = resolve(repository, linked);
  return [dotGit, own, resolve(own, textOf(join(own, "commondir"))?.trim() ?? ".")];
}

function entriesIn(folder: string): Deno.DirEntry[] {
  return ifReachable(folder, (path) => [...Deno.readDirSync(path)]) || [];
}

/** A hook is often a symlink to a tracked script. */
function linksIn(folder: string): string[] {
  return entriesIn(folder).filter(({ isSymlink }) => isSymlink).map(({ name }) => folder + sep + name);
}

function foldersIn(folder: string): string[] {
  return entriesIn(folder).filter(({ isDirectory }) => isDirectory).map(({ name }) => join(folder, name));
}

/** Lists the working trees of the linked worktrees and submodules that a `.git` folder knows of. */
function otherWorkingTrees(gitFolder: string): string[] {
  const linked = foldersIn(join(gitFolder, "worktrees")).flatMap((folder) => {
    const dotGit = textOf(join(folder, "gitdir"))?.trim();
    return dotGit ? [dirname(resolve(folder, dotGit))] : [];
  });
  return [...linked, ...foldersIn(join(gitFolder, "modules")).flatMap(submodulesIn)];
}

/** A submodule's name can have slashes, so its own folder may be further down. */
function submodulesIn(folder: string): string[] {
  if (!statOf(join(folder, "HEAD"))?.isFile) return foldersIn(folder).flatMap(submodulesIn);
  const trees = settingsIn(join(folder, "config")).filter(({ key }) => key === "core.worktree");
  return [...trees.map(({ value }) => resolve(folder, value)), ...otherWorkingTrees(folder)];
}

/**
 * Lists a repository's `.git`, every settings file that git would read for it, and its hooks. They need not exist.
 * Every `includeIf` and every `core.hooksPath` counts, since a change of branch can change which of them applies.
 */
function sealedInWorkingTree(repository: string): string[] {
  const gitFolders = gitFoldersOf(repository);
  const files = new Set<string>();
  const hookFolders = new Set<string>();
  const monitors = new Set<string>();

  function apply(settings: Setting[], { folder, depth }: { folder: string; depth: number }): void {
    for (const { key, value } of settings) {
      if (!value) continue;
      if (key === "core.hookspath") {
        const hooks = pathFrom(repository, value);
        hookFolders.add(hooks);
        // Husky names a folder `_`, whose hooks run those in the folder above.
        if (basename(hooks) === "_" && dirname(hooks) !== repository) hookFolders.add(dirname(hooks));
      }
      if (key === "core.fsmonitor" && value.includes("/")) monitors.add(pathFrom(repository, value));
      const isInclude = /^include(if\..*)?\.path$/s.test(key);
      if (isInclude && depth < MAX_INCLUDE_DEPTH) read(pathFrom(folder, value), depth + 1);
    }
  }

  function read(file: string, depth: number): void {
    if (files.has(file)) return;
    files.add(file);
    apply(settingsIn(file), { folder: dirname(file), depth });
  }

  const ownFiles = gitFolders.flatMap((folder) => [join(folder, "config"), join(folder, "config.worktree")]);
  for (const file of [...settingsOutsideRepositories(), ...ownFiles]) read(file, 0);
  apply(settingsInEnvironment(), { folder: repository, depth: 0 });
  const hooks = [...gitFolders.map((folder) => join(folder, "hooks")), ...hookFolders];
  return [...gitFolders, ...files, ...monitors, ...hooks, ...hooks.flatMap(linksIn)];
}

/** A relative `core.hooksPath` names another folder in each worktree and submodule, so those are included. */
export function sealedByGit(repository: string): string[] {
  const others = gitFoldersOf(repository).flatMap(otherWorkingTrees).flatMap((tree) =>
    // Anything named `.git` is closed anyway, and listing it would keep a submodule from being removed.
    sealedInWorkingTree(tree).filter((path) => !isWithin(join(tree, ".git"), path))
  );
  return [...new Set([...sealedInWorkingTree(repository), ...others])];
}
