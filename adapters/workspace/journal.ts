/**
 * Replaces several files as one. A journal lists the renames, so that a crash among them can be finished.
 * Whoever calls a function here that changes files must hold the folder's lock.
 */
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { z } from "../../deps/zod.ts";
import { CodedError, describeError, ignoring, messageOf } from "../../lib/errors.ts";
import {
  discard,
  foldersAbove,
  ifReachable,
  isAtOrUnder,
  STAGED_FILE,
  stagedBeside,
  writeAtomic,
} from "../../lib/files/disk.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { readText } from "../../lib/files/text_file.ts";
import { debug, logFailure, writeToStderr } from "../../lib/log/mod.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import { checkInput } from "../../lib/validation.ts";
import { type Folder, linkStatOf, RESERVED } from "./folder.ts";

const VERSION = 1;
export const JOURNAL_FILE = `${RESERVED}journal.json`;

const STAGED_NAME = z.string().regex(STAGED_FILE);
/** Each `staged` file or folder, and each `backup`, is in the same folder as its `path`. */
const JOURNAL = z.object({
  v: z.literal(VERSION, "it is from a later release; upgrade codemode-x"),
  moves: z.array(
    z.object({
      staged: STAGED_NAME,
      path: z.string(),
      backup: STAGED_NAME.optional(),
      replaces: z.string().optional(),
    }),
  ),
});

interface Move {
  staged: string;
  real: string;
  /** A second name for the file that is being replaced, in case a later rename fails. */
  backup?: string;
}

/** Gives a text that changes when the file is edited, but not when it is linked or renamed. It is empty if there is no file. */
function versionAt(path: string): string {
  const info = linkStatOf(path);
  return info ? `${info.size}:${info.mtime?.getTime()}` : "";
}

/** Some file systems have no hard links. */
async function linkOrCopy(existing: string, added: string): Promise<void> {
  try {
    await Deno.link(existing, added);
  } catch (error) {
    debug?.("file", `Copying ${existing}, because it cannot be linked: ${describeError(error)}`);
    await Deno.copyFile(existing, added);
  }
}

export class Transaction implements AsyncDisposable {
  readonly #moves: Move[] = [];
  readonly #journal: string;
  /** While the journal is on disk, the staged files must stay, or recovery would finish only some of the renames. */
  #isJournalled = false;

  constructor(readonly folder: Folder) {
    this.#journal = join(folder.root, JOURNAL_FILE);
  }

  /** `staged` is a file or a folder beside `real`. From now on the transaction cleans it up. */
  async add(staged: string, real: string): Promise<void> {
    const backup = linkStatOf(real) && stagedBeside(real);
    this.#moves.push({ staged, real, backup });
    if (backup) await linkOrCopy(real, backup);
  }

  async commit(): Promise<void> {
    const moves = this.#moves.map(({ staged, real, backup }) => ({
      staged: basename(staged),
      path: this.folder.pathOf(real),
      backup: backup && basename(backup),
      replaces: versionAt(real),
    }));
    await writeAtomic(this.#journal, JSON.stringify({ v: VERSION, moves }));
    this.#isJournalled = true;
    const done: Move[] = [];
    try {
      await inSlices(mapping(this.#moves, (move) => {
        Deno.renameSync(move.staged, move.real);
        done.push(move);
      }));
    } catch (error) {
      await this.#rollBack(done, error);
      throw error;
    }
    await this.#removeJournal();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#isJournalled) return;
    for (const { staged, backup } of this.#moves) {
      if (existsSync(staged)) await discard(staged, { recursive: true });
      if (backup) await discard(backup);
    }
  }

  /** Each new file gets its staged name back, so that after a crash in here the journal can still be finished. */
  async #rollBack(done: Move[], failure: unknown): Promise<void> {
    try {
      await inSlices(mapping(done.toReversed(), ({ staged, real, backup }) => {
        Deno.renameSync(real, staged);
        if (backup) Deno.renameSync(backup, real);
      }));
      await this.#removeJournal();
    } catch (cause) {
      const message = `it stopped part way (${messageOf(failure)}), and cannot be undone (${
        messageOf(cause)
      })`;
      throw new CodedError("UPSTREAM_ERROR", message, {
        hint: "The next call to this workspace tries to finish it.",
        unsure: true,
        cause,
      });
    }
  }

  async #removeJournal(): Promise<void> {
    await Deno.remove(this.#journal);
    this.#isJournalled = false;
  }
}

/** Makes those renames of the journal in `owner` that fall inside this workspace. */
async function replay(folder: Folder, owner: string): Promise<void> {
  const journal = join(owner, JOURNAL_FILE);
  const { moves } = checkInput(JOURNAL, await parseJsonFile(readText(journal), journal), journal);
  await inSlices(mapping(moves, ({ staged, path, backup, replaces }) => {
    const named = join(owner, path);
    const from = join(dirname(named), staged);
    if (!isAtOrUnder(folder.root, from)) return;
    if (existsSync(from)) {
      const to = folder.locate(folder.pathOf(named));
      const isEditedSince = replaces !== undefined && ![replaces, ""].includes(versionAt(to));
      if (isEditedSince) {
        writeToStderr(
          `Kept ${to} out of a change that a crash interrupted, because it has been edited since.`,
        );
        Deno.removeSync(from, { recursive: true });
      } else {
        Deno.renameSync(from, to);
      }
    }
    if (backup) ifReachable(join(dirname(named), backup), Deno.removeSync);
  }));
}

/**
 * Lists the folders down to `real` that have a journal. Any of them may be a workspace. It starts at the top of the
 * disk, or inside the folder `below`.
 */
export function journalsAlong(real: string, { below = "" } = {}): string[] {
  return [...foldersAbove(real), real].filter((folder) =>
    folder.length > below.length && existsSync(join(folder, JOURNAL_FILE))
  );
}

/** Finishes the transactions that a crash interrupted, in these folders. */
export async function recover(folder: Folder, owners: string[]): Promise<void> {
  for (const owner of owners) {
    if (isAtOrUnder(folder.root, owner)) {
      await replay(folder, owner).catch((cause) => {
        const message = `a change that a crash interrupted cannot be finished: ${messageOf(cause)}`;
        const hint =
          `The user must remove the cause, or delete ${JOURNAL_FILE} to leave that change half made.`;
        throw new CodedError("UNAVAILABLE", message, { hint, cause });
      });
      await Deno.remove(join(owner, JOURNAL_FILE)).catch(ignoring(Deno.errors.NotFound));
    } else {
      // The journal stays for the workspace around this one to finish. It may also be a stranger's file.
      await replay(folder, owner).catch(logFailure("file", `Cannot use the journal in ${owner}`));
    }
  }
}
