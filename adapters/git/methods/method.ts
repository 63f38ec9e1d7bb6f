/** What a method is, and the parts that several of them share. */
import type { CallContext, Tool } from "../../../src/adapter.ts";
import { recordSchema } from "../../../src/schema/shape.ts";
import {
  type Backend,
  type BackendFactory,
  type ChangeKind,
  type Difference,
  kindOf,
  type NewCommit,
} from "../backend.ts";
import { AUTHOR, type GitOptions } from "../definition.ts";
import { invalid } from "../errors.ts";
import { splitRevision } from "../names.ts";
import type { Repository } from "../repository.ts";

/** Every parameter of every method. The dispatcher has checked each call against its own schema. */
export interface Args {
  ref?: string;
  path?: string;
  paths: string[];
  from?: string;
  to?: string;
  staged?: boolean;
  cached?: boolean;
  limit?: number;
  offset?: number;
  message: string;
  name: string;
  create?: boolean;
  url?: string;
  remote?: string;
  branch?: string;
}

export interface Call {
  repository: Repository;
  git: Backend;
  /** This gives a backend for cleaning up, which must go on after the run has ended. */
  createBackend: BackendFactory;
  options: GitOptions;
  context: CallContext;
}

export interface Method extends Pick<Tool, "name" | "description" | "input" | "output"> {
  /** Whether it can be called before the folder is a repository. */
  createsRepository?: boolean;
  run(args: Args, call: Call): Promise<unknown>;
}

export interface Change {
  path: string;
  change: ChangeKind;
}

export const TEXT = { type: "string" };
export const MAYBE_TEXT = { ...TEXT, nullable: true };
export const FLAG = { type: "boolean" };
export const TEXTS = { type: "array", items: TEXT };
export const CHANGES = {
  type: "array",
  items: recordSchema({ path: TEXT, change: { enum: ["added", "modified", "deleted"] } }),
};
export const POSITION = recordSchema({ branch: MAYBE_TEXT, head: MAYBE_TEXT });

export function byPath(a: { path: string }, b: { path: string }): number {
  return Number(a.path > b.path) - Number(a.path < b.path);
}

export function changesOf(differences: Difference[]): Change[] {
  return differences.map((difference) => ({ path: difference.path, change: kindOf(difference) })).sort(
    byPath,
  );
}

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

export async function track(git: Backend, branch: string, remote: string): Promise<void> {
  await git.setConfig(`branch.${branch}.remote`, remote);
  await git.setConfig(`branch.${branch}.merge`, `refs/heads/${branch}`);
}
