/** Finds the files that git reads as settings or runs as hooks, so that scripts can be kept from writing them. */
import { join, resolve } from "node:path";
import { realPathOf, statOf } from "./disk.ts";

/** Whether some file system takes this name for `.git`. */
export function isGitName(name: string): boolean {
  return /^(\.git|git~\d)[. ]*(:.*)?$/i.test(name.replace(/\p{Default_Ignorable_Code_Point}/gu, ""));
}

/**
 * Gives the folder that `core.hooksPath` names, in a list that is empty if it is not set. Husky sets it to a folder
 * named `_`, whose hooks run those in the folder above, so that one is given instead.
 */
export function hookFolderOf(repository: string): string[] {
  const config = join(repository, ".git", "config");
  if (!statOf(config)) return [];
  const path = /^\s*hooksPath\s*=\s*"?(.+?)"?\s*$/im.exec(Deno.readTextFileSync(config))?.[1];
  return path ? [realPathOf(resolve(repository, path.replace(/\/_$/, "")))] : [];
}
