/** Works out the commit that a pull leads to, without touching the working tree. */
import { isUtf8 } from "node:buffer";
import { CodedError } from "../../../lib/errors.ts";
import { type Backend, SUBMODULE } from "../backend.ts";
import { listPaths } from "../errors.ts";
import { settingAgainstMerges } from "../upstream.ts";
import { authorOf } from "./lookups.ts";
import type { Call } from "./method.ts";

const MERGE_BY_HAND = "Nothing was changed. The user must merge them with git itself.";

function conflict(paths: string[]): CodedError {
  const where = paths.length ? ` in ${listPaths(paths)}` : "";
  return new CodedError("UPSTREAM_ERROR", `the branches conflict${where}`, { hint: MERGE_BY_HAND });
}

/** Only UTF-8 text is merged line by line, so that both backends give the same result. */
async function refuseToGarble(git: Backend, base: string, ours: string, theirs: string): Promise<void> {
  const own = new Map((await git.differences(base, ours)).map(({ path, after }) => [path, after]));
  for (const { path, before, after } of await git.differences(base, theirs)) {
    const versions = [before, own.get(path), after];
    if (!after || !own.get(path) || new Set(versions.map((entry) => entry?.oid)).size < 3) continue;
    for (const { oid, mode } of versions.filter((entry) => entry !== undefined)) {
      if (mode === SUBMODULE) throw conflict([path]);
      const bytes = await git.blob(oid);
      if (bytes.includes(0) || !isUtf8(bytes)) throw conflict([path]);
    }
  }
}

export async function merge(
  call: Call,
  { branch, ours, theirs, message }: { branch: string; ours: string; theirs: string; message: string },
): Promise<string> {
  const { git } = call;
  const base = await git.mergeBase(ours, theirs);
  if (base === theirs) return ours;
  if (base === ours) return theirs;
  if (!base) {
    throw new CodedError("UPSTREAM_ERROR", "the branches conflict: they have no commit in common here", {
      hint: MERGE_BY_HAND,
    });
  }
  await refuseToGarble(git, base, ours, theirs);
  const merged = await git.mergeTrees(ours, theirs);
  if ("conflicts" in merged) throw conflict(merged.conflicts);
  const setting = settingAgainstMerges(await git.settings(), branch);
  if (setting) {
    call.context.report.note(`The branches had diverged. A pull here merges them, whatever ${setting} says.`);
  }
  return await git.writeCommit({ ...merged, parents: [ours, theirs], message, author: await authorOf(call) });
}
