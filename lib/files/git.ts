/** What must be known of git to stay out of its way. */
import { join, resolve } from "node:path";
import { realPathOf, statOf } from "./disk.ts";

/** Whether some file system takes this name for `.git`. */
export function isGitName(name: string): boolean {
  return /^(\.git|git~\d)[. ]*(:.*)?$/i.test(name.replace(/\p{Default_Ignorable_Code_Point}/gu, ""));
}

/** Where `core.hooksPath` has moved a repository's hooks, if it has. Husky's own, in `_`, run those in the folder above. */
export function hookFolderOf(repository: string): string[] {
  const config = join(repository, ".git", "config");
  const [, path] =
    statOf(config) && /^\s*hooksPath\s*=\s*"?(.+?)"?\s*$/im.exec(Deno.readTextFileSync(config)) || [];
  return path ? [realPathOf(resolve(repository, path.replace(/\/_$/, "")))] : [];
}
