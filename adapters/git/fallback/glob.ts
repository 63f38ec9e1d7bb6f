/** Matches paths against the patterns in git's attributes and settings. */
import { picomatch } from "../../../deps/picomatch.ts";

const OPTIONS = { dot: true, nobrace: true, noextglob: true, nonegate: true, strictSlashes: true };

export function globMatcher(pattern: string, { nocase }: { nocase: boolean }): (path: string) => boolean {
  // To git, these characters are plain ones.
  const glob = pattern.replace(/(?<!\\)[()|+]/g, "\\$&").replaceAll("[!", "[^");
  return picomatch(glob, { ...OPTIONS, nocase });
}
