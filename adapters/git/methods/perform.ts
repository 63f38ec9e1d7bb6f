/** What comes before and after every method: the state of the repository, and the traces of an earlier call. */
import { join } from "node:path";
import { CodedError } from "../../../lib/errors.ts";
import { logFailure } from "../../../lib/log/mod.ts";
import { unfinished } from "../errors.ts";
import type { Args, Call, Method } from "./method.ts";
import { recover, wasCutShort } from "./recovery.ts";

/** What the user's own git leaves in `.git` while it is in the middle of something. */
const UNFINISHED = [
  "index.lock",
  "MERGE_HEAD",
  "CHERRY_PICK_HEAD",
  "REVERT_HEAD",
  "rebase-merge",
  "rebase-apply",
  "sequencer",
];

async function checkWritable({ repository, git }: Call): Promise<void> {
  const sign = UNFINISHED.find((name) => repository.has(name));
  if (sign) throw unfinished(join(".git", sign));
  await git.checkWritable();
  if (await git.hasConflicts()) throw unfinished(".git/index has conflicts");
}

/** A read can go on without the repair, as long as the script is told. */
async function recoverForRead(call: Call, mayRepair: boolean): Promise<void> {
  if (mayRepair) await recover(call).catch(logFailure("git", "Cannot clean up after an earlier call"));
  if (!wasCutShort(call)) return;
  call.context.report.note(
    "An earlier write was cut short and is not undone yet, so files may show as changed.",
  );
}

export async function perform(
  method: Method,
  args: Args,
  call: Call,
  { writes, mayRepair }: { writes: boolean; mayRepair: boolean },
): Promise<unknown> {
  const { repository } = call;
  repository.checkLayout();
  if (wasCutShort(call)) await (writes ? recover(call) : recoverForRead(call, mayRepair));
  if (!repository.exists && !method.createsRepository) {
    throw new CodedError("UPSTREAM_ERROR", "the folder is no repository yet", {
      hint: "Call init() or clone({ url }).",
    });
  }
  if (!writes) return await method.run(args, call);
  if (repository.exists) {
    await checkWritable(call);
    await Deno.mkdir(repository.scratch);
  }
  try {
    return await method.run(args, call);
  } finally {
    // If this fails, the next call tries again, and reports it.
    if (wasCutShort(call)) {
      await recover(call).catch(logFailure("git", `Cannot clean up after ${method.name}`));
    }
  }
}
