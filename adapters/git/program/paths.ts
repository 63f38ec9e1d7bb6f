/** Puts paths in the forms that git takes. */
import type { Buffer } from "node:buffer";
import { invalid } from "../errors.ts";
import { encodeName, parentsOf } from "../names.ts";

export const endedByNul = (paths: string[]): Buffer => encodeName(paths.map((path) => `${path}\0`).join(""));

export function pathspecOf(path: string): string[] {
  if (!path.isWellFormed()) {
    throw invalid(`the name ${JSON.stringify(path)} is not UTF-8`, "Give its folder.");
  }
  return path === "." ? ["--"] : ["--", path];
}

/** An argument must be UTF-8, so another path is widened to a folder that holds it. */
export function pathspecAround(path: string): string[] {
  return pathspecOf([...parentsOf(path), path].findLast((each) => each.isWellFormed()) ?? ".");
}
