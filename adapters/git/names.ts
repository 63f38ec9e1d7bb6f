/** Checks the names and paths that scripts give, and converts file names to and from bytes. */
import { Buffer, isUtf8 } from "node:buffer";
import { posix } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import { isGitName } from "../../lib/files/git.ts";
import { invalid } from "./errors.ts";

const BRANCH =
  /^(?!-|HEAD$|@$|refs\/|.*(\.\.|\/\/|@\{|\.lock(\/|$)|(^|\/)\.|[/.]$))[^\0- ~^:?*[\\\x7f/][^\0- ~^:?*[\\\x7f]*$/s;
/** A byte that is not part of UTF-8 text stands in a name as the lone surrogate with this offset, as in Python. */
const ESCAPED_BYTES = 0xdc00;

export const isBranchName = (name: string): boolean => BRANCH.test(name) && name.isWellFormed();

export function branchName(name: string): string {
  if (isBranchName(name)) return name;
  throw invalid(`${JSON.stringify(name)} cannot be the name of a branch or a remote`);
}

/** Gives the name that `to` has for a ref which matches `from`. */
export function mapped(ref: string, from: string, to: string): string | undefined {
  const [start, end] = from.split("*");
  if (end === undefined) return ref === from ? to : undefined;
  if (!ref.startsWith(start) || !ref.endsWith(end)) return undefined;
  return to.replace("*", () => ref.slice(start.length, ref.length - end.length));
}

/** Splits a revision such as `main~2^` into its name and its steps. */
export function splitRevision(revision: string): { name: string; steps: string } {
  const end = revision.search(/[~^]|$/);
  const [name, steps] = [revision.slice(0, end), revision.slice(end)];
  if (/[^~^\d]/.test(steps)) throw invalid(`${JSON.stringify(revision)} cannot be the name of a commit`);
  if (name !== "HEAD") branchName(name.replace(/^refs\//, ""));
  return { name, steps };
}

/** Gives a path in the working tree, or "." for all of it. */
export function pathIn(given: string): string {
  if (given.includes("\0")) throw invalid("a path cannot have a NUL character in it");
  const path = posix.normalize(given.replaceAll("\\", "/")).replace(/(?<=.)\/$/, "");
  if (!/^(\/|[A-Za-z]:|\.\.(\/|$))/.test(path) && !path.split("/").some(isGitName)) return path;
  throw new CodedError("FORBIDDEN", `${JSON.stringify(given)} is outside the working tree`, {
    hint: "Give a path relative to the repository's folder.",
  });
}

export function isUnder(folder: string, path: string): boolean {
  return folder === "." || `${path}/`.startsWith(`${folder}/`);
}

/** Whether two names are equal, or one is under the other. Git may store a ref as a file, so it cannot have both. */
export function overlap(first: string, second: string): boolean {
  return isUnder(first, second) || isUnder(second, first);
}

/** Whether another of these refs is in the way of this one, as `v1` is for `v1/fix`. */
export function clashes(refs: { keys(): IteratorObject<string> }, ref: string): boolean {
  return refs.keys().some((other) => other !== ref && overlap(other, ref));
}

/** Gives the folders that hold a path, from the top down, without ".". */
export function parentsOf(path: string): string[] {
  return Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));
}

/** Gives those of the `chosen` paths that are this one, or hold it. */
export function choosing(chosen: Set<string>, path: string): string[] {
  return [".", ...parentsOf(path), path].filter((each) => chosen.has(each));
}

/** Decodes a file name so that `encodeName` gives the same bytes back, even if they are not UTF-8. */
export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = "";
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((each) => isUtf8(bytes.subarray(at, at + each)));
    name += length ? bytes.toString("utf8", at, at + length) : String.fromCharCode(ESCAPED_BYTES + bytes[at]);
    at += length ?? 1;
  }
  return name;
}

export function encodeName(name: string): Buffer {
  if (name.isWellFormed()) return Buffer.from(name);
  return Buffer.concat(Array.from(name, (character) => {
    return character.isWellFormed()
      ? Buffer.from(character)
      : Buffer.of(character.charCodeAt(0) - ESCAPED_BYTES);
  }));
}
