/** Whether some file system takes this name for `.git`. */
export function isGitName(name: string): boolean {
  return /^(\.git|git~\d)[. ]*(:.*)?$/i.test(name.replace(/\p{Default_Ignorable_Code_Point}/gu, ""));
}
