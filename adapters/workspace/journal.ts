/** Replaces several files as one. A journal lists the renames, so that a crash among them can be finished. */
import { basename, dirname, join } from "node:path";
import { z } from "../../deps/zod.ts";
import { describeError } from "../../lib/errors.ts";
import { discard, STAGED_FILE, stagedBeside, stageFile, statOf, writeAtomic } from "../../lib/files/disk.ts";
import { parseJsonFile } from "../../lib/files/jsonc.ts";
import { readText } from "../../lib/files/text_file.ts";
import { debug } from "../../lib/log/mod.ts";
import { checkInput } from "../../lib/validation.ts";
import { type Folder, RESERVED } from "./folder.ts";

const VERSION = 1;
const FILE = `${RESERVED}journal.json`;

/** Each `staged` file is in the same folder as its `path`. */
const JOURNAL = z.object({
  v: z.literal(VERSION, "it is from a later release; upgrade codemode-x"),
  moves: z.array(z.object({ staged: z.string().regex(STAGED_FILE), path: z.string() })),
});

export interface Rewrite {
  real: string;
  before: Uint8Array;
  after: Uint8Array;
}

export async function rewriteAll(folder: Folder, rewrites: Rewrite[]): Promise<void> {
  const journal = join(folder.root, FILE);
  const staged: string[] = [];
  let moved = 0;
  try {
    for (const { real, after } of rewrites) staged.push(await stageFile(real, after));
    const moves = rewrites.map(({ real }, index) => ({
      staged: basename(staged[index]),
      path: folder.pathOf(real),
    }));
    await writeAtomic(journal, JSON.stringify({ v: VERSION, moves }));
    // Without yielding, so that no read of ours sees it half done.
    for (; moved < rewrites.length; moved++) Deno.renameSync(staged[moved], rewrites[moved].real);
  } catch (error) {
    for (const path of staged.slice(moved)) await discard(path);
    for (const { real, before } of rewrites.slice(0, moved)) await writeAtomic(real, before);
    throw error;
  } finally {
    await discard(journal);
  }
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

/** Puts files and folders from a staging folder in their places, folders before what is in them. */
export async function moveAll(
  folder: Folder,
  entries: { isFolder: boolean; from: string; to: string }[],
): Promise<void> {
  const journal = join(folder.root, FILE);
  const undo: (() => void)[] = [];
  const files = entries.filter(({ isFolder }) => !isFolder).map((entry) => ({
    ...entry,
    staged: stagedBeside(entry.to),
  }));
  try {
    for (const { to } of entries.filter(({ isFolder, to }) => isFolder && !statOf(to))) {
      await Deno.mkdir(to);
      undo.push(() => Deno.removeSync(to, { recursive: true }));
    }
    for (const { from, to, staged } of files) {
      await Deno.rename(from, staged);
      undo.push(() => statOf(staged) && Deno.removeSync(staged));
      // A second name keeps the old file, in case a later rename fails.
      if (statOf(to)) await linkOrCopy(to, from);
    }
    const moves = files.map(({ staged, to }) => ({ staged: basename(staged), path: folder.pathOf(to) }));
    await writeAtomic(journal, JSON.stringify({ v: VERSION, moves }));
    for (const { from, to, staged } of files) {
      Deno.renameSync(staged, to);
      undo.push(() => statOf(from) ? Deno.renameSync(from, to) : Deno.removeSync(to));
    }
  } catch (error) {
    for (const step of undo.reverse()) step();
    throw error;
  } finally {
    await discard(journal);
  }
}

/** Finishes a `rewriteAll` or a `moveAll` that a crash interrupted. */
export async function recover(folder: Folder): Promise<void> {
  const journal = join(folder.root, FILE);
  if (!statOf(journal)) return;
  for (
    const { staged, path } of checkInput(JOURNAL, await parseJsonFile(readText(journal), journal), journal)
      .moves
  ) {
    const real = folder.resolve(path);
    if (statOf(join(dirname(real), staged))) Deno.renameSync(join(dirname(real), staged), real);
  }
  Deno.removeSync(journal);
}
