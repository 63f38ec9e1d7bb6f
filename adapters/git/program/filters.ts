/** Finds the files that would need a filter, since none is run. */
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { needsFilter } from "../errors.ts";
import type { Remote } from "../remote.ts";
import type { Override } from "./overrides.ts";
import { endedByNul } from "./paths.ts";
import { OBJECTS, type Runner } from "./runner.ts";

/** This matches the start of an LFS pointer in the output of `git cat-file --batch`. */
const POINTER = /([\da-f]{40,64}) blob \d+\nversion https:\/\/git-lfs\.github\.com\/spec\/v1\n/g;
const POINTER_START_CHARS = 200;
/** No pointer is as large as this. */
const SMALL_BLOBS = ["--filter=blob:limit=1024", "--filter=object:type=blob", "--filter-provided-objects"];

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

/**
 * LFS uploads a file's content from a hook, so without that the remote would get only the pointer. Like that hook,
 * this goes by the content of each new blob, since a later commit may have dropped its attributes.
 */
export async function refuseLargeFiles(runner: Runner, { name }: Remote, commit: string): Promise<void> {
  const isConfigured = (await runner.settings()).matching(/^(filter\.)?lfs\./).length > 0;
  if (!isConfigured && !runner.repository.has("lfs")) return;
  const range = [commit, "--not", `--remotes=${name}`, "--"];
  const listed = await runner.line(["rev-list", "--objects", ...SMALL_BLOBS, ...range], OBJECTS);
  const paths = new Map(
    Array.from(listed.matchAll(/^([\da-f]{40,64}) (.*)$/gm), ([, oid, path]) => [oid, path]),
  );
  if (!paths.size) return;
  const input = Buffer.from(`${[...paths.keys()].join("\n")}\n`);
  const pointers: string[] = [];
  let text = "";
  await runner.run(["cat-file", "--batch", "--buffer"], { ...OBJECTS, input }, (chunk) => {
    text = text.slice(-POINTER_START_CHARS) + chunk.toString("latin1");
    for (const [, oid] of text.matchAll(POINTER)) if (paths.has(oid)) pointers.push(paths.get(oid)!);
  });
  if (pointers.length) throw needsFilter(pointers, "Nothing was pushed. The user must push with git itself.");
}
