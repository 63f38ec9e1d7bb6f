/** Looks up the commits, refs and author that several methods need. */
import type { Backend, NewCommit } from "../backend.ts";
import { AUTHOR } from "../definition.ts";
import { invalid } from "../errors.ts";
import { splitRevision } from "../names.ts";
import type { Call } from "./method.ts";

/** A revision is a branch, a tag or the start of an id, with any `~2` or `^` after it. */
export async function commitOf(git: Backend, revision: string): Promise<string> {
  const { name, steps } = splitRevision(revision);
  const commit = await git.resolve(name + steps);
  if (commit) return commit;
  throw invalid(`there is no commit ${JSON.stringify(revision)}`, "branches() and log() show what there is.");
}

/** Looks up a ref by its full name, so that a tag is never taken for a branch. */
export async function findRef(git: Backend, ref: string): Promise<string | undefined> {
  return (await git.refs(ref)).get(ref);
}

export async function authorOf({ git, options: { author } }: Call): Promise<NewCommit["author"]> {
  if (typeof author === "object") return author;
  const [, name, email] = AUTHOR.exec(author ?? "") ?? [];
  if (name) return { name, email };
  const settings = await git.settings();
  return {
    name: settings.get("user.name") || "codemode-x",
    email: settings.get("user.email") ?? "codemode-x@localhost",
  };
}
