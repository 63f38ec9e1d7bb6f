/** Chooses the tags to fetch where git cannot, because one of them clashes with a tag of ours. */
import { Buffer } from "node:buffer";
import type { Refspec } from "../../backend.ts";
import { clashes, isBranchName } from "../../names.ts";
import type { Remote } from "../../remote.ts";
import { OBJECTS, type Runner } from "../runner.ts";

/** Lists the remote's new tags that point into what we have, without those that cannot stand beside ours. */
export async function tagsToFollow(runner: Runner, remote: Remote): Promise<Refspec[]> {
  const { refs } = await remote.advertisement("git-upload-pack");
  const listed = await runner.line(["for-each-ref", "--format=%(refname)", "refs/tags"], OBJECTS);
  const ours = new Set(listed.split("\n"));
  const fresh = [...refs.keys()].filter((ref) =>
    ref.startsWith("refs/tags/") && isBranchName(ref.slice("refs/".length)) && !ours.has(ref) &&
    !clashes(ours, ref)
  );
  if (!fresh.length) return [];
  const input = Buffer.from(fresh.map((ref) => `${refs.get(`${ref}^{}`) ?? refs.get(ref)}\n`).join(""));
  const answers = (await runner.line(["cat-file", "--batch-check"], { ...OBJECTS, input })).split("\n");
  return fresh.filter((_, at) => !answers[at].endsWith(" missing"))
    .map((ref) => ({ source: ref, destination: ref }));
}
