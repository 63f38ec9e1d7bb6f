/** Notes about a call that succeeded, but left something that a later `add` or `push` would publish by mistake. */
import { logFailure } from "../../../lib/log/mod.ts";
import { type Difference, SUBMODULE } from "../backend.ts";
import { listPaths } from "../errors.ts";
import { findRef } from "./lookups.ts";
import type { Call } from "./method.ts";

export function noteUnreadable({ context }: Call, folders: string[]): void {
  if (!folders.length) return;
  context.report.note(`Left out ${listPaths(folders)}, which the server's user is not allowed to read.`);
}

/** Git only warns when it cannot delete a file, as in a folder that belongs to another user. */
export function noteUndeleted({ repository, context }: Call, differences: Difference[]): void {
  // On a disk that ignores case, a file that was renamed by case is still found under its old name.
  const written = new Set(differences.filter(({ after }) => after).map(({ path }) => path.toLowerCase()));
  const left = differences.filter(({ path }) =>
    !written.has(path.toLowerCase()) && repository.lstat(path)?.isDirectory === false
  );
  if (!left.length) return;
  context.report.note(
    `Could not delete ${listPaths(left.map(({ path }) => path))}, which is now untracked. ` +
      "The user must delete it, or add will bring it back.",
  );
}

export async function noteStaleSubmodules({ git, context }: Call, differences: Difference[]): Promise<void> {
  const moved = new Set(differences.filter(({ after }) => after?.mode === SUBMODULE).map(({ path }) => path));
  if (!moved.size) return;
  const stale: string[] = [];
  await git.status({ path: ".", untracked: false }, ({ path, unstaged }) => {
    if (unstaged && moved.has(path)) stale.push(path);
  });
  if (!stale.length) return;
  context.report.note(
    `The files of the submodule ${
      listPaths(stale)
    } are not updated. The user must run \`git submodule update\`.`,
  );
}

async function noteIfRewritten({ git, context }: Call, tracking: string, before: string): Promise<void> {
  const after = await findRef(git, tracking);
  if (!after || after === before || await git.mergeBase(before, after) === before) return;
  const { head } = await git.position();
  const shared = head && await git.mergeBase(before, head);
  if (!shared || await git.mergeBase(shared, after) === shared) return;
  const name = tracking.slice("refs/remotes/".length);
  context.report.note(
    `${name} was force-pushed. This branch keeps commits that were dropped there, and a push would publish them ` +
      "again. The user should rebase it with git itself.",
  );
}

/** Runs a fetch, and says if the remote has dropped commits from this tracking branch that HEAD still has. */
export async function notingRewrite(call: Call, tracking: string, fetch: () => Promise<void>): Promise<void> {
  const before = await findRef(call.git, tracking);
  await fetch();
  if (!before) return;
  await noteIfRewritten(call, tracking, before).catch(logFailure("git", "Cannot look for a force-push"));
}
