/** What a method is, what it is given, and the shapes of its results. */
import type { CallContext, Tool } from "../../../src/adapter.ts";
import { recordSchema } from "../../../src/schema/shape.ts";
import { type Backend, type BackendFactory, type ChangeKind, type Difference, kindOf } from "../backend.ts";
import type { GitOptions } from "../definition.ts";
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
