/** Chooses the files that a glob names. */
import { posix } from "node:path";
import { picomatch } from "../../../deps/picomatch.ts";
import { forbiddenPath, quoted } from "../errors.ts";
import type { Folder, Found } from "../folder.ts";
import { checkLength } from "./limits.ts";

/** This is the most that picomatch takes. */
const MAX_GLOB_CHARS = 65_536;

export interface Selection {
  folder: Folder;
  /** The path of the folder that is searched. The glob may be relative to it, or to the workspace. */
  start: string;
  /** Whether the glob narrows a search, as `grep --include` does, and is not itself the question. */
  isFilter: boolean;
  note(text: string): void;
}

export function checkGlob(glob: string): void {
  checkLength(glob, { what: "a glob", max: MAX_GLOB_CHARS });
  if (/^([\\/]|[A-Za-z]:)|(^|\/)\.\.(\/|$)/.test(glob)) throw forbiddenPath(glob, "is outside the workspace");
}

/**
 * Picomatch takes brackets for a group or a class, but folders such as `(shop)` and `[id]` have them in their names. So
 * round ones are a group only where they look like one, as in `(a|b)`, `*.(js)` and `file(s)?`. Square ones match in
 * either reading.
 */
function testFor(glob: string): (path: string) => boolean {
  const withRound = glob.replace(
    /\[[^\]]{1,99}\]|(?<![\\!@?+*.])\(([^()|\\]*)\)(?!\?)/g,
    (whole, inside) => inside === undefined ? whole : `[(]${inside}[)]`,
  );
  const withAll = glob.replace(/(?<!\\)[()[\]]/g, "\\$&");
  // Without `posix`, `[!a]` would match "a". Without `nonegate`, the second reading of `!(a)` would match nearly all.
  const matches = picomatch([...new Set([withRound, withAll])], { dot: true, posix: true, nonegate: true });
  // No wildcard matches a line break, although a name may have one.
  return (path) => matches(path.replace(/[\r\n]/g, " "));
}

export function filesMatching(
  glob: string,
  entries: Found[],
  { folder, start, isFilter, note }: Selection,
): Found[] {
  const isNegated = /^!(?!\()/.test(glob);
  const given = glob.slice(Number(isNegated)) || "**";
  const positive = given.endsWith("/") ? `${given}**` : given;
  const test = testFor(positive);
  const spellingsOf = (path: string): string[] => [path, posix.relative(`/${start}`, `/${path}`)];
  // A file that is excluded must not be reached through a link to it.
  const matches = ({ path, real }: Found): boolean =>
    spellingsOf(path).some(test) || isNegated && spellingsOf(folder.pathOf(real)).some(test);
  const files = entries.filter(({ info }) => info.isFile);

  // To grep and to git, a glob without a slash applies in every folder.
  if (isFilter && !/\/.|\*\*/.test(given)) {
    const testBelow = testFor(`**/${positive}`);
    const missed = files.find((file) => !matches(file) && testBelow(file.path));
    const wider = glob.replace(given, () => `**/${given}`);
    if (missed) note(`${quoted(glob)} does not apply to ${quoted(missed.path)}; ${quoted(wider)} would.`);
  }
  if (entries.some(({ path, info }) => info.isDirectory && spellingsOf(path).includes(given))) {
    note(`${quoted(given)} is a folder, and a glob matches files; use ${quoted(`${glob}/**`)}.`);
  }
  const link = entries.find(({ path, info, isLink }) =>
    isLink && info.isDirectory && spellingsOf(path).some((each) => positive.startsWith(`${each}/`))
  );
  if (link && !isNegated) {
    note(`A glob does not enter the symlink ${quoted(link.path)}; use ${quoted(folder.pathOf(link.real))}.`);
  }
  return files.filter((file) => matches(file) !== isNegated);
}
