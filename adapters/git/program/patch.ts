/** Makes a unified diff with the git program. */
import { type Buffer, isUtf8 } from "node:buffer";
import type { Comparison } from "../backend.ts";
import { needsFilter, tooLong } from "../errors.ts";
import { requiredFilters } from "./overrides.ts";
import { GitFailure, type Runner } from "./runner.ts";

/** With "dirty", git does not start another git inside a submodule, whose config has not been disarmed. */
const DIFF_OPTIONS = ["--no-ext-diff", "--no-textconv", "--no-renames", "--ignore-submodules=dirty"];
const NEXT_FILE = "\ndiff --";

/** Decoding a file that is not UTF-8 would garble it, so it is reported as binary. */
function textOfFile(section: Buffer): string {
  const text = section.toString();
  const hunks = section.indexOf("\n@@");
  if (hunks < 0 || isUtf8(section.subarray(hunks))) return text;
  const { index, 1: before, 2: after } = /^--- (.*?)\t?\n\+\+\+ (.*?)\t?$/m.exec(text)!;
  return `${text.slice(0, index)}Binary files ${before} and ${after} differ\n`;
}

function textOf(patch: Buffer): string {
  if (isUtf8(patch)) return patch.toString();
  let text = "";
  for (let start = 0; start < patch.length;) {
    const end = patch.indexOf(NEXT_FILE, start) + 1 || patch.length;
    text += textOfFile(patch.subarray(start, end));
    start = end;
  }
  return text;
}

/** These are the plumbing commands, which the user's taste in diffs does not affect. */
function commandFor({ from, to, staged }: Comparison): string[] {
  if (to) return ["diff-tree", "-r", from!, to];
  if (!from) return ["diff-files"];
  return staged ? ["diff-index", "--cached", "--ita-invisible-in-index", from] : ["diff-index", from];
}

/** A staged comparison has its `from`. The `pathspec` begins with `--`. */
export async function patchWithGit(
  runner: Runner,
  comparison: Comparison,
  pathspec: string[],
): Promise<string> {
  const [command, ...operands] = commandFor(comparison);
  const objectsOnly = command === "diff-tree";
  const overrides = objectsOnly ? [] : requiredFilters(await runner.settings());
  const args = [command, "--patch", "--submodule=short", ...DIFF_OPTIONS, ...operands, ...pathspec];
  try {
    const ifTooLong = (): Error => tooLong("the diff", "Give a path.");
    return textOf(await runner.bytes(args, { objectsOnly, overrides }, ifTooLong));
  } catch (error) {
    const [, path] = error instanceof GitFailure && /^fatal: (.*): clean filter /m.exec(error.exit.stderr) ||
      [];
    throw path ? needsFilter([path], "Give the path of another file or folder.") : error;
  }
}
