/** Matches paths against the patterns in git's attributes and settings. */
import { Buffer } from "node:buffer";
import { picomatch } from "../../../deps/picomatch.ts";

const OPTIONS = { dot: true, nobrace: true, noextglob: true, nonegate: true, strictSlashes: true };

const PRIVATE_USE = 0xe000;

/** To git, a `?` stands for one byte. So each byte beyond ASCII becomes a character that has no other meaning. */
export function bytewise(text: string): string {
  return text.replace(
    /\P{ASCII}/gu,
    (character) => String.fromCharCode(...Array.from(Buffer.from(character), (byte) => PRIVATE_USE + byte)),
  );
}

export function globMatcher(pattern: string, { nocase }: { nocase: boolean }): (path: string) => boolean {
  // To git, these characters are plain ones.
  const glob = pattern.replace(/(?<!\\)[()|+]/g, "\\$&").replaceAll("[!", "[^");
  const isMatch = picomatch(bytewise(glob), { ...OPTIONS, nocase });
  return (path) => isMatch(bytewise(path));
}
