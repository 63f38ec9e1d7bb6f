/** Runs `git status`, and reads its output. */
import type { ChangeKind, FileStatus, Position } from "../backend.ts";
import { pathspecAround } from "./paths.ts";
import type { Runner } from "./runner.ts";

const KINDS: Record<string, ChangeKind | undefined> = {
  A: "added",
  M: "modified",
  T: "modified",
  D: "deleted",
};

/** Reads an entry of `git status --porcelain=v2`. The path comes after a fixed number of words. */
function fileStatusOf(record: string): FileStatus {
  const after = (words: number): string => record.split(" ").slice(words).join(" ");
  if (record[0] === "?") return { path: after(1), isUntracked: true };
  if (record[0] === "u") return { path: after(10), unstaged: "modified", isConflicted: true };
  return { path: after(8), staged: KINDS[record[2]], unstaged: KINDS[record[3]] };
}

/** Gives the position too, unless the output leaves that in doubt. */
export async function statusWithGit(
  runner: Runner,
  { path, untracked }: { path: string; untracked: boolean },
  visit: (file: FileStatus) => void,
): Promise<Position | undefined> {
  const headers = new Map<string, string>();
  const { stderr } = await runner.records(
    [
      "status",
      "--porcelain=v2",
      "-z",
      "--branch",
      "--no-ahead-behind",
      "--no-renames",
      // Otherwise git starts another git inside each submodule, whose config has not been disarmed.
      "--ignore-submodules=dirty",
      `--untracked-files=${untracked ? "all" : "no"}`,
      ...pathspecAround(path),
    ],
    {},
    ([record]) => {
      const [, name, value] = /^# (\S+) (.*)$/s.exec(record) ?? [];
      if (name) headers.set(name, value);
      else visit(fileStatusOf(record));
    },
  );
  for (const [, folder] of stderr.matchAll(/^warning: could not open directory '(.*?)\/?': /gm)) {
    visit({ path: folder, isUnreadable: true });
  }
  const [branch, head] = [headers.get("branch.head")!, headers.get("branch.oid")!];
  // A branch can have the name that git shows for a detached HEAD.
  if (branch.startsWith("(")) return undefined;
  return { branch, head: head === "(initial)" ? null : head };
}
