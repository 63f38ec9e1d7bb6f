/** Many new files, gathered out of sight and then put in place together. */
import { dirname, join, posix } from "node:path";
import { discard, isAtOrUnder, keepOwner, stagedBeside } from "../../lib/files/disk.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import { Differences } from "./differences.ts";
import { forbiddenPath, invalid, quoted, tooManyEntries } from "./errors.ts";
import { type Folder, linkStatOf } from "./folder.ts";
import { Transaction } from "./journal.ts";

const HAS_MODES = Deno.build.os !== "windows";
export const MODE_BITS = 0o7777;
/** An archive from elsewhere must not make a file that is setuid, or that anyone may change. */
const CARRIED_BITS = 0o775;
const OWNER_BITS = 0o700;
const FLUSHES_AT_ONCE = 16;

export interface Allowance {
  /** Throws if the workspace cannot take this many more bytes. */
  expect(bytes: number): void;
  maxEntries: number;
}

/** What is absent here is left to the system's defaults. */
export interface Attributes {
  mode?: number | null;
  modified?: Date;
}

interface Entry extends Attributes {
  isFolder: boolean;
}

/** An entry, where it is now and where it is to go. */
interface Placement extends Entry {
  name: string;
  from: string;
  to: string;
  existing: Deno.FileInfo | undefined;
}

function parentOf(name: string): string {
  return posix.dirname(name).replace(/^\.$/, "");
}

function nearestExisting(path: string): string {
  let existing = path;
  while (!linkStatOf(existing)) existing = dirname(existing);
  return existing;
}

async function flush(path: string): Promise<void> {
  using file = await Deno.open(path, { write: true });
  await file.sync();
}

/** A power cut must not leave an empty file where the old content was. The disk takes several flushes as one. */
async function prepareReplacements(placements: Placement[], signal: AbortSignal): Promise<void> {
  const replacements = placements.filter(({ existing, isFolder }) => existing && !isFolder);
  for (let at = 0; at < replacements.length; at += FLUSHES_AT_ONCE) {
    signal.throwIfAborted();
    await Promise.all(
      replacements.slice(at, at + FLUSHES_AT_ONCE).map(async ({ from, existing }) => {
        await keepOwner(from, existing!);
        await flush(from);
      }),
    );
  }
}

export class Staging implements AsyncDisposable {
  bytes = 0;
  /** Why a file could not be written. The zip library reports only that its stream has failed. */
  writeFailure: unknown;
  readonly differences = new Differences();
  readonly #root: string;
  /** The key is the path under the target, and each folder comes before what it holds. The target itself is "". */
  readonly #entries = new Map<string, Entry>();
  #openFile: Deno.FsFile | undefined;

  /** `target` is a real path. */
  constructor(readonly folder: Folder, readonly target: string, readonly allowance: Allowance) {
    // Files are staged near their target, because a rename cannot cross into another file system.
    const near = nearestExisting(target);
    this.#root = stagedBeside(linkStatOf(near)?.isDirectory ? join(near, "any") : near);
  }

  get files(): number {
    return this.#entries.values().filter(({ isFolder }) => !isFolder).toArray().length;
  }

  async addFolder(name: string, attributes: Attributes = {}): Promise<void> {
    await this.#create(name, { ...attributes, isFolder: true });
  }

  /** Returns where to write its bytes. Files are added one at a time. */
  async addFile(name: string, attributes: Attributes = {}): Promise<WritableStream<Uint8Array>> {
    await this.#create(name, { ...attributes, isFolder: false });
    const file = this.#openFile!;
    const write = async (chunk: Uint8Array): Promise<void> => {
      this.bytes += chunk.length;
      this.allowance.expect(this.bytes);
      let written = 0;
      while (written < chunk.length) written += await file.write(chunk.subarray(written));
    };
    const rememberFailure = (error: unknown): never => {
      this.writeFailure = error;
      throw error;
    };
    return new WritableStream({ write: (chunk) => write(chunk).catch(rememberFailure) });
  }

  /** Nothing changes unless every file can go in. `folder` has what is sealed by now. */
  async commit(
    folder: Folder,
    { overwrite, signal }: { overwrite: boolean; signal: AbortSignal },
  ): Promise<void> {
    this.#closeFile();
    const placing = mapping(
      this.#entries,
      ([name, entry]) => this.#place(name, entry, { folder, overwrite }),
    );
    const placements = await inSlices(placing, signal);
    this.#refuseSharedPlaces(placements);
    await prepareReplacements(placements, signal);
    await inSlices(mapping(placements.toReversed(), (placement) => this.#setAttributes(placement)), signal);
    if (placements[0].existing?.isDirectory) return await this.#merge(placements, folder);
    await Deno.mkdir(dirname(this.target), { recursive: true });
    await Deno.rename(this.#root, this.target);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#closeFile();
    await discard(this.#root, { recursive: true });
  }

  #closeFile(): void {
    this.#openFile?.close();
    this.#openFile = undefined;
  }

  #shown(name: string): string {
    return posix.join(this.folder.pathOf(this.target), name);
  }

  /** Makes the entry and the folders above it, which count as entries too. */
  async #create(name: string, entry: Entry): Promise<void> {
    this.folder.locate(this.#shown(name));
    const missing: string[] = [];
    let above = name;
    while (above && !this.#entries.get(parentOf(above))?.isFolder) {
      above = parentOf(above);
      missing.unshift(above);
    }
    for (const folder of missing) await this.#createOne(folder, { isFolder: true });
    await this.#createOne(name, entry);
  }

  async #createOne(name: string, entry: Entry): Promise<void> {
    const earlier = this.#entries.get(name);
    if (earlier && earlier.isFolder !== entry.isFolder) {
      throw invalid(`${quoted(name || ".")} is both a file and a folder`);
    }
    if (earlier && !entry.isFolder) this.differences.add("duplicate", name);
    this.#entries.set(name, entry);
    if (this.#entries.size > this.allowance.maxEntries + 1) throw tooManyEntries(this.allowance.maxEntries);
    const path = join(this.#root, name);
    try {
      this.#closeFile();
      if (!entry.isFolder) {
        const mode = entry.mode ? 0o600 : 0o644;
        this.#openFile = await Deno.open(path, { write: true, truncate: true, createNew: !earlier, mode });
      } else if (!earlier) {
        await Deno.mkdir(path, { mode: entry.mode ? OWNER_BITS : 0o777 });
      }
    } catch (error) {
      if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
      const problem = `this file system takes ${quoted(name)} for another entry's name; nothing was changed`;
      throw invalid(problem, { cause: error });
    }
  }

  #place(
    name: string,
    entry: Entry,
    { folder, overwrite }: { folder: Folder; overwrite: boolean },
  ): Placement {
    const shown = this.#shown(name);
    const to = folder.locate(shown);
    if (!isAtOrUnder(this.target, to)) {
      throw forbiddenPath(shown, `leads outside ${quoted(this.#shown(""))} through a symlink`);
    }
    const existing = linkStatOf(to);
    if (!entry.isFolder) folder.checkFilePlace(to);
    if (existing && entry.isFolder && !existing.isDirectory) {
      throw invalid(`${quoted(shown)} is a file, and is in the way`);
    }
    if (existing && !entry.isFolder && !overwrite) {
      throw invalid(`${quoted(shown)} exists; pass overwrite: true to replace it`);
    }
    return { ...entry, name, from: join(this.#root, name), to, existing };
  }

  /** Symlinks in the target can lead two entries to one place, where the second would replace the first. */
  #refuseSharedPlaces(placements: Placement[]): void {
    const taken = new Map<string, string>();
    for (const { name, to, existing } of placements) {
      if (existing?.isDirectory) continue;
      if (taken.has(to)) {
        throw invalid(`a symlink leads both ${quoted(taken.get(to)!)} and ${quoted(name)} to the same place`);
      }
      taken.set(to, name);
    }
  }

  #setAttributes({ name, from, isFolder, mode, modified, existing }: Placement): void {
    if (modified && Number.isFinite(modified.getTime())) Deno.utimeSync(from, modified, modified);
    if (!HAS_MODES) return;
    const wanted = typeof mode === "number" ? mode & MODE_BITS : undefined;
    if (existing) {
      const kept = existing.mode! & (isFolder ? MODE_BITS : 0o777);
      if (!isFolder) Deno.chmodSync(from, kept);
      if (!isFolder && Number(existing.nlink) > 1) this.differences.add("partedLink", this.#shown(name));
      if (wanted !== undefined && wanted !== kept) this.differences.add("keptMode", this.#shown(name));
    } else if (wanted !== undefined) {
      const carried = wanted & CARRIED_BITS | (isFolder ? OWNER_BITS : 0);
      Deno.chmodSync(from, carried);
      if (carried !== wanted) this.differences.add("mode", this.#shown(name));
    }
  }

  /** Puts entries into folders that exist. A new folder goes in whole, with one rename. */
  async #merge(placements: Placement[], folder: Folder): Promise<void> {
    const existingFolders = placements.filter(({ existing }) => existing?.isDirectory);
    const merged = new Set(existingFolders.map(({ name }) => name));
    await using transaction = new Transaction(folder);
    for (const { name, from, to } of placements) {
      if (merged.has(name) || !merged.has(parentOf(name))) continue;
      const staged = stagedBeside(to);
      await Deno.rename(from, staged);
      await transaction.add(staged, to);
    }
    await transaction.commit();
  }
}
