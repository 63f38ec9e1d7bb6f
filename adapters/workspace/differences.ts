/** What a copy, a move or an archive did not carry over exactly. The model is told of each in a note. */
import { listSome } from "../../lib/text.ts";
import { quoted } from "./errors.ts";

const MAX_NAMED = 10;

const WORDING = {
  unreadable: "Left out, because the name is not UTF-8 or the entry cannot be read",
  outwardLink: "Left out, as symlinks that lead outside the workspace or to nothing",
  closed: "Left out, as belonging to git or to the server",
  folderLink: "Left out, as symlinks to folders",
  special: "Left out, as pipes, sockets or devices",
  itself: "Left out, as the archive itself, which has been replaced",
  replacedArchive: "An earlier file of this name was replaced, and not added to",
  fileLink: "Symlinks that became ordinary files with their targets' content",
  hardLink: "Hard links that became separate files",
  partedLink: "These were replaced, and their other hard links keep the old content",
  followedLink: "Symlinks that were followed, so that their targets were taken",
  movedLink: "Symlinks that no longer lead where they did",
  duplicate: "In the archive more than once, so the last was kept",
  backslash: "Backslashes in these names were taken for folder separators",
  encoding: "These names are not UTF-8 in the archive, so they may be spelt differently here",
  attributes: "Extended attributes or ACLs were dropped",
  mode:
    "The mode was changed, to drop special bits or write access for all, or to let the owner use a folder",
  keptMode: "These existed, and kept their own mode, which differs from the source's",
  unstoredMode: "A .gz does not store the mode",
  unstoredBits: "The setuid, setgid and sticky bits were not stored",
  irregular: "The archive is irregular, and other programs may read it differently",
};

export type Difference = keyof typeof WORDING;

export class Differences {
  readonly #names = new Map<Difference, Set<string>>();

  add(kind: Difference, name: string): void {
    this.#names.getOrInsert(kind, new Set()).add(name);
  }

  report(note: (text: string) => void): void {
    for (const [kind, names] of this.#names) {
      note(`${WORDING[kind]}: ${listSome(Array.from(names, quoted), MAX_NAMED)}.`);
    }
  }
}
