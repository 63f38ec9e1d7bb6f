/** Finds the files that would need a filter, since none is run. */
import { join } from "node:path";
import { needsFilter } from "../errors.ts";
import type { Remote } from "../remote.ts";
import type { Override } from "./overrides.ts";
import { endedByNul } from "./paths.ts";
import { OBJECTS, type Runner } from "./runner.ts";

export async function filteredPaths(runner: Runner, paths: string[], commit?: string): Promise<string[]> {
  const args = ["check-attr", "-z", "--stdin", ...commit ? ["--cached"] : [], "filter"];
  // Before version 2.40, git reads a commit's attributes only from an index.
  const overrides: Override[] = [["core.splitIndex", "false"], ["core.sparseCheckout", "false"]];
  const index = commit
    ? { env: { GIT_INDEX_FILE: join(runner.repository.scratch, "index") }, overrides }
    : {};
  if (commit) await runner.run(["read-tree", commit], index);
  const found: string[] = [];
  await runner.records(args, { ...index, input: endedByNul(paths), size: 3 }, ([path, , value]) => {
    if (!["unspecified", "unset", ""].includes(value)) found.push(path);
  });
  return found;
}

/** LFS uploads a file's content from a hook, so without that the remote would get only the pointer. */
export async function refuseLargeFiles(runner: Runner, { name }: Remote, commit: string): Promise<void> {
  const input = await runner.bytes(["rev-list", commit, "--not", `--remotes=${name}`, "--"], OBJECTS);
  const paths = new Set<string>();
  const args = ["diff-tree", "--stdin", "-r", "-z", "-c", "--root", "--no-commit-id", "--name-only"];
  if (input.length) {
    await runner.records(
      [...args, "--diff-filter=d"],
      { ...OBJECTS, input },
      ([path]) => paths.add(path),
    );
  }
  const filtered = paths.size ? await filteredPaths(runner, [...paths], commit) : [];
  if (filtered.length) {
    throw needsFilter(filtered, "Nothing was pushed. The user must push with git itself.");
  }
}
