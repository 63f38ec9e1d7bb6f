/** Reading and changing a workspace's files. Changes are made one at a time, and each is atomic. */
import { Buffer } from "node:buffer";
import { dirname, join } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import {
  ifReachable,
  isAtOrUnder,
  STAGED_FILE,
  stageFile,
  statOf,
  writeAtomic,
} from "../../lib/files/disk.ts";
import { FolderLock, type Waiting } from "../../lib/files/folder_lock.ts";
import { decodeText, encodeLike, hasByteOrderMark } from "../../lib/files/text_file.ts";
import { Helper } from "../../lib/process/helper.ts";
import { WorkerChannel } from "../../lib/process/worker_channel.ts";
import { listSome } from "../../lib/text.ts";
import { inSlices, mapping, spareTime } from "../../lib/time/slices.ts";
import type { CallAccess, CallingScript, CallReport, Limits } from "../../src/adapter.ts";
import { appendInPlace, canAppendInPlace } from "./append.ts";
import { Differences } from "./differences.ts";
import { invalid, quoted } from "./errors.ts";
import { Folder, type Found, linkStatOf } from "./folder.ts";
import { journalsAlong, recover, Transaction } from "./journal.ts";
import type { Edit, MatcherRequest, MatcherTask } from "./matching/matcher.ts";
import type { Search } from "./matching/patterns.ts";
import { Staging } from "./staging.ts";
import { checkMove, checkRemoval } from "./trees.ts";
import { Usage } from "./usage.ts";

/** What a workspace method needs to know of its call. */
export interface FileCall
  extends
    Waiting,
    Pick<CallAccess, "credentials">,
    Pick<CallReport, "note">,
    Pick<CallingScript, "originOf"> {}

/** Where new files go. */
export interface Destination {
  to: string;
  overwrite: boolean;
}

interface Description {
  path: string;
  type: "file" | "folder";
  size: number;
}

function describe({ path, info }: Pick<Found, "path" | "info">): Description {
  return { path, type: info.isDirectory ? "folder" : "file", size: info.isDirectory ? 0 : info.size };
}

/** A path that ends in a slash means a folder, so a file must not quietly take that name. */
export function refuseFolderName(path: string): void {
  if (/[\\/]/.test(path.slice(-1))) throw invalid(`${quoted(path)} is a folder; name a file`);
}

/** Renaming one hard link onto another of the same file does nothing, and reports success. */
function areHardLinks(a: Deno.FileInfo, b: Deno.FileInfo | undefined): boolean {
  return a.isFile && Number(a.nlink) > 1 && a.ino === b?.ino && a.dev === b.dev;
}

function joined(start: Uint8Array, end: Uint8Array): Uint8Array {
  return start.length ? Buffer.concat([start, end]) : end;
}

/** What a crash has left there does not count, since scripts cannot see it. */
function isEmpty(folder: string): boolean {
  return [...Deno.readDirSync(folder)].every(({ name }) => STAGED_FILE.test(name));
}

/** A file that another program makes in the meantime must keep its folder from being removed, so only these go. */
async function removeLeftovers(folder: string): Promise<void> {
  for (const { name } of [...Deno.readDirSync(folder)]) {
    if (STAGED_FILE.test(name)) await Deno.remove(join(folder, name), { recursive: true });
  }
}

/** A change puts a new file in the old one's place. */
function noteHardLinks(path: string, before: Deno.FileInfo | undefined, { note }: FileCall): void {
  if (Number(before?.nlink) > 1) note(`${quoted(path)} had other hard links, which keep the old content.`);
}

/** Reading drops a byte-order mark, so a script that writes a file back cannot know that it changes the encoding. */
function noteLostMark(
  real: string,
  { path, content }: { path: string; content: string },
  { note }: FileCall,
): void {
  if (content.startsWith("\ufeff") || !statOf(real)?.isFile || !ifReachable(real, hasByteOrderMark)) return;
  note(
    `${quoted(path)} had a byte-order mark, and is now UTF-8 without one. replace keeps a file's encoding.`,
  );
}

export class Store {
  readonly #lock: FolderLock;
  readonly #usage: Usage;
  readonly #matcher: Helper;

  constructor(readonly root: string, readonly limits: Limits, readonly sealed: () => string[]) {
    this.#lock = new FolderLock(root, "Change fewer files in one run.");
    this.#usage = new Usage(root, limits);
    this.#matcher = new Helper({
      name: "The pattern matcher",
      size: 2,
      startupMs: limits.startupMs,
      maxLineBytes: Infinity,
      open: (listener) => {
        const worker = new Worker(import.meta.resolve("./matching/matcher.ts"), { type: "module" });
        return new WorkerChannel("the pattern matcher", worker, listener);
      },
      greeting: {
        op: "open",
        root,
        maxBytes: limits.maxMessageBytes,
        maxRows: limits.maxRows,
      } satisfies MatcherRequest,
    });
  }

  /** Gives the folder with what is sealed at this moment. */
  folder(): Folder {
    return new Folder(this.root, this.sealed());
  }

  /** Waits for a transaction that is being committed, or finishes one whose server was killed. */
  async settle(waiting: Waiting): Promise<void> {
    if (journalsAlong(this.root).length) await this.#change(waiting, () => Promise.resolve());
  }

  async read(path: string): Promise<string> {
    return decodeText(await this.bytes(path), path);
  }

  async list(path: string, { recursive }: { recursive: boolean }, { signal }: FileCall): Promise<unknown[]> {
    const { maxRows } = this.limits;
    const folder = this.folder();
    const entries = folder.walk(folder.resolve(path), { recursive }).take(maxRows + 1);
    const found = await inSlices(mapping(entries, describe), signal);
    if (found.length <= maxRows) return found;
    throw new CodedError("LIMIT_EXCEEDED", `it holds more than ${maxRows} entries (executor.maxRows)`, {
      hint: "Use glob.",
    });
  }

  stat(path: string): unknown {
    const folder = this.folder();
    const real = folder.resolve(path);
    const info = statOf(real);
    if (!info) return null;
    // Removing the path that is returned must remove a link, and not its target.
    const own = folder.pathOf(folder.resolve(path, { follow: false }));
    return { ...describe({ path: own, info }), modified: info.mtime?.toISOString() };
  }

  async match(task: MatcherTask, { signal, note }: FileCall): Promise<unknown> {
    const request: MatcherRequest = { ...task, sealed: this.sealed() };
    const reply = await this.#matcher.request(request, signal);
    const { found, skipped, notes } = reply as { found: unknown; skipped: string[]; notes: string[] };
    for (const text of notes) note(text);
    if (skipped.length) {
      note(`Passed over, as unreadable, too large, or not UTF-8 or UTF-16: ${listSome(skipped, 5)}.`);
    }
    return found;
  }

  write(
    path: string,
    content: string | Uint8Array,
    call: FileCall,
    { append = false } = {},
  ): Promise<unknown> {
    return this.#change(call, async (folder) => {
      const real = folder.resolve(path);
      await this.#recoverAlong(folder, dirname(real));
      refuseFolderName(path);
      folder.checkFilePlace(real);
      const info = statOf(real);
      const before = append && info ? await this.#bytesAt(real, path) : new Uint8Array();
      const bytes = typeof content === "string"
        ? encodeLike(before, decodeText(before, path) + content)
        : joined(before, content);
      this.checkSize(path, bytes.length);
      await this.#usage.reserve(bytes.length - (info?.size ?? 0), folder, call.signal);
      await Deno.mkdir(dirname(real), { recursive: true });
      const addition = bytes.subarray(before.length);
      if (append && info && canAppendInPlace(info, addition)) {
        await appendInPlace(real, addition);
      } else {
        if (info && !append && typeof content === "string") noteLostMark(real, { path, content }, call);
        await writeAtomic(real, bytes);
        noteHardLinks(path, info, call);
      }
      return { path: folder.pathOf(real), size: bytes.length };
    });
  }

  move(from: string, { to, overwrite }: Destination, call: FileCall): Promise<unknown> {
    return this.#change(call, async (folder) => {
      const source = await this.#removable(folder, from, call);
      const target = await this.#removable(folder, to, call);
      const info = await Deno.lstat(source);
      const existing = linkStatOf(target);
      if (info.isFile) refuseFolderName(to);
      if (existing?.isDirectory && source !== target && (!info.isDirectory || !isEmpty(target))) {
        throw invalid(
          `${quoted(to)} is a folder; give the whole new path as "to", or remove the folder first`,
        );
      }
      if (existing && !overwrite) throw invalid(`${quoted(to)} exists; pass overwrite: true to replace it`);
      if (source !== target) {
        if (isAtOrUnder(source, target)) throw invalid("it cannot be moved into itself");
        const isSameFile = areHardLinks(info, existing) || info.isSymlink && folder.resolve(from) === target;
        if (isSameFile) {
          throw invalid(`${quoted(from)} and ${quoted(to)} are the same file; remove one instead`);
        }
      }
      const differences = new Differences();
      await inSlices(checkMove({ source, target }, { folder, differences }), call.signal);
      await Deno.mkdir(dirname(target), { recursive: true });
      await Deno.rename(source, target);
      differences.report(call.note);
      return { path: folder.pathOf(target) };
    });
  }

  remove(path: string, { recursive }: { recursive: boolean }, call: FileCall): Promise<unknown> {
    return this.#change(call, async (folder) => {
      const real = await this.#removable(folder, path, call);
      const { isDirectory } = await Deno.lstat(real);
      if (isDirectory && !recursive && !isEmpty(real)) {
        throw invalid(
          `${quoted(path)} is a folder with files in it; pass recursive: true to remove them too`,
        );
      }
      if (isDirectory && !recursive) await removeLeftovers(real);
      await Deno.remove(real, { recursive });
      return { path: folder.pathOf(real) };
    });
  }

  replace(search: Search, { dryRun }: { dryRun: boolean }, call: FileCall): Promise<unknown> {
    const replace = async (folder: Folder): Promise<unknown> => {
      await this.#usage.count(folder, call.signal);
      const edits = await this.match({ ...search, op: "replace" }, call) as Edit[];
      await using transaction = new Transaction(folder);
      let growth = 0;
      for (const { path, text } of edits) {
        call.signal.throwIfAborted();
        const real = folder.locate(path);
        const before = await this.#bytesAt(real, path);
        const after = encodeLike(before, text);
        this.checkSize(path, after.length);
        growth += after.length - before.length;
        if (dryRun) continue;
        noteHardLinks(path, statOf(real), call);
        await transaction.add(await stageFile(real, after), real);
      }
      this.#usage.check(growth);
      call.signal.throwIfAborted();
      if (!dryRun && edits.length) {
        await transaction.commit();
        this.#usage.add(growth);
      }
      return {
        files: edits.map(({ path, count }) => ({ path, count })),
        total: edits.reduce((sum, { count }) => sum + count, 0),
        dryRun,
      };
    };
    return this.#change(call, replace, { onlyReads: dryRun });
  }

  /** Makes any number of files, all or none. */
  stage(
    { to, overwrite }: Destination,
    call: FileCall,
    fill: (staging: Staging) => Promise<object | void>,
  ): Promise<unknown> {
    const { signal, note } = call;
    return this.#change(call, async (folder) => {
      const target = folder.resolve(to);
      await this.#usage.count(folder, signal);
      const allowance = {
        expect: (bytes: number) => this.#usage.check(bytes),
        maxEntries: this.limits.maxRows,
      };
      await using staging = new Staging(folder, target, allowance);
      const facts = await fill(staging).catch((error) => Promise.reject(staging.writeFailure ?? error));
      await staging.commit(this.folder(), { overwrite, signal });
      this.#usage.add(staging.bytes);
      staging.differences.report(note);
      return { path: folder.pathOf(target), files: staging.files, size: staging.bytes, ...facts };
    });
  }

  /** Gives the real path of a file that exists. Reading a pipe or a device could wait for ever. */
  async file(path: string): Promise<string> {
    const real = this.folder().resolve(path);
    if (!(await Deno.stat(real)).isFile) throw invalid(`${quoted(path)} is not a file`);
    return real;
  }

  async bytes(path: string): Promise<Uint8Array> {
    return await this.#bytesAt(this.folder().resolve(path), path);
  }

  checkSize(path: string, bytes: number): void {
    const { maxMessageBytes } = this.limits;
    if (bytes <= maxMessageBytes) return;
    const message = `${quoted(path)} is over ${maxMessageBytes} bytes (executor.maxMessageBytes)`;
    throw new CodedError("LIMIT_EXCEEDED", message, { hint: "Use several files." });
  }

  async close(): Promise<void> {
    await this.#matcher.close();
    await this.#lock.idle();
  }

  /** Runs a change under the lock. A journal that is there by then was left by a crash, and is finished first. */
  #change<T>(
    waiting: Waiting,
    change: (folder: Folder) => Promise<T>,
    { onlyReads = false } = {},
  ): Promise<T> {
    return this.#lock.run(async () => {
      await spareTime();
      const folder = this.folder();
      const journals = journalsAlong(this.root);
      if (onlyReads && !journals.length) return await change(folder);
      return await this.#usage.during(async () => {
        await recover(folder, journals);
        return await change(folder);
      });
    }, waiting);
  }

  /** A workspace inside this one may have crashed. Finishing its journal later would undo a change made here now. */
  async #recoverAlong(folder: Folder, real: string): Promise<void> {
    await recover(folder, journalsAlong(real, { below: this.root }));
  }

  /** Gives the real path of a file, a folder or a link itself, as something to move, replace or remove. */
  async #removable(folder: Folder, path: string, { signal }: FileCall): Promise<string> {
    const real = folder.resolve(path, { follow: false });
    if (real === this.root) throw invalid("that is the workspace itself; name something in it");
    await inSlices(checkRemoval(folder, real), signal);
    await this.#recoverAlong(folder, dirname(real));
    return real;
  }

  async #bytesAt(real: string, path: string): Promise<Uint8Array> {
    const { isFile, size } = await Deno.stat(real);
    if (!isFile) throw invalid(`${quoted(path)} is not a file`);
    this.checkSize(path, size);
    return await Deno.readFile(real);
  }
}
