/** Appends whole lines to the audit file, which other servers may be appending to as well. */
import { dirname } from "node:path";
import { describeError } from "../../../lib/errors.ts";
import { debug, logFailure } from "../../../lib/log/mod.ts";
import { writeLine } from "../../../lib/process/lines.ts";

const NEWLINE = 10;
const EXCLUSIVE = true;
/** Another server holds the lock for microseconds. Anyone who holds it for longer than this is not waited for. */
const LOCK_WAIT_MS = 50;

function open(path: string): Deno.FsFile {
  Deno.mkdirSync(dirname(path), { recursive: true });
  const file = Deno.openSync(path, { read: true, append: true, create: true, mode: 0o600 });
  if (!file.statSync().isFifo) return file;
  // While we are a reader of a pipe, it takes lines that nobody else will read. Being one keeps this open from waiting.
  using _reader = file;
  return Deno.openSync(path, { append: true });
}

/** Tells whether the lock was taken. Some file systems have no locks. */
function lockBriefly(file: Deno.FsFile): boolean {
  try {
    for (let waitedMs = 0; waitedMs < LOCK_WAIT_MS; waitedMs++) {
      if (file.tryLockSync(EXCLUSIVE)) return true;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  } catch (error) {
    debug?.("file", `Cannot lock the audit file: ${describeError(error)}`);
  }
  return false;
}

/** A power cut can leave half a line, which the next line must not be joined to. */
function endsInTornLine(file: Deno.FsFile, size: number): boolean {
  if (size === 0) return false;
  const last = new Uint8Array(1);
  file.seekSync(size - 1, Deno.SeekMode.Start);
  file.readSync(last);
  return last[0] !== NEWLINE;
}

/** A full disk can take the start of a line and refuse the rest. That start is removed again. */
function appendWhole(file: Deno.FsFile, line: string, { isLocked }: { isLocked: boolean }): void {
  const { size } = file.statSync();
  try {
    writeLine(file, endsInTornLine(file, size) ? `\n${line}` : line);
  } catch (error) {
    // Without the lock, the end of the file may be another server's line.
    if (isLocked) cutBack(file, size);
    throw error;
  }
}

function cutBack(file: Deno.FsFile, size: number): void {
  try {
    file.truncateSync(size);
  } catch (error) {
    debug?.("file", `Cannot remove a torn line from the audit file: ${describeError(error)}`);
  }
}

async function syncFolder(path: string): Promise<void> {
  using folder = await Deno.open(path);
  await folder.sync();
}

export class AuditFile {
  #file: Deno.FsFile;
  /** A new file is on disk only once its folder is. */
  #isNew: boolean;
  /** A pipe or a device, such as /dev/stdout, cannot be locked, cut back or synced. */
  readonly #isRegular: boolean;

  constructor(readonly path: string) {
    this.#file = open(path);
    const { size, isFile } = this.#file.statSync();
    this.#isNew = size === 0;
    this.#isRegular = isFile;
  }

  append(line: string): void {
    if (!this.#isRegular) return writeLine(this.#file, line);
    this.#reopenIfDeleted();
    const isLocked = lockBriefly(this.#file);
    try {
      appendWhole(this.#file, line, { isLocked });
    } finally {
      if (isLocked) this.#file.unlockSync();
    }
  }

  /** Resolves once every line so far would survive a power cut. */
  async sync(): Promise<void> {
    if (!this.#isRegular) return;
    await this.#file.syncData();
    if (!this.#isNew) return;
    // Windows cannot open a folder, and needs no such step.
    await syncFolder(dirname(this.path)).catch(logFailure("file", "Cannot sync the audit file's folder"));
    this.#isNew = false;
  }

  close(): void {
    this.#file.close();
  }

  /** Lines that went to a deleted file would be lost. A file that was only renamed keeps the rest of its run. */
  #reopenIfDeleted(): void {
    if (this.#file.statSync().nlink !== 0) return;
    const replacement = open(this.path);
    this.#file.close();
    this.#file = replacement;
    this.#isNew = true;
  }
}
