/** Reading and changing a workspace's files. Changes are made one at a time, and each is atomic. */
import { dirname, join } from "node:path";
import { Semaphore } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { removeIfAbandoned, statOf, writeAtomic } from "../../lib/files/disk.ts";
import { decodeText, encodeLike } from "../../lib/files/text_file.ts";
import { Helper } from "../../lib/process/helper.ts";
import { WorkerChannel } from "../../lib/process/worker_channel.ts";
import { listSome } from "../../lib/text.ts";
import type { CallAccess, CallDeadline, CallReport, Limits } from "../../src/adapter.ts";
import type { Folder, Found } from "./folder.ts";
import { rewriteAll } from "./journal.ts";
import type { Edit, MatcherRequest, Search } from "./matcher.ts";
import { invalid, Staging } from "./staging.ts";

/** What a workspace method needs to know of its call. */
export interface FileCall
  extends Pick<CallDeadline, "signal">, Pick<CallAccess, "credentials">, Pick<CallReport, "note"> {}

/** Where new files go. */
export interface Change {
  to: string;
  overwrite: boolean;
  signal: AbortSignal;
}

function describe({ path, info }: Omit<Found, "real">): { path: string; type: string; size: number } {
  return { path, type: info.isDirectory ? "folder" : "file", size: info.isDirectory ? 0 : info.size };
}

export class Store {
  readonly #turn = new Semaphore(1);
  readonly #matcher: Helper;
  /** Never too low: it grows with each write, and is counted afresh when it reaches the limit. */
  #usedBytes = Infinity;

  constructor(readonly folder: Folder, readonly limits: Limits) {
    this.#matcher = new Helper({
      name: "The pattern matcher",
      size: 2,
      startupMs: limits.startupMs,
      maxLineBytes: Infinity,
      open: (listener) =>
        new WorkerChannel(
          "the pattern matcher",
          new Worker(import.meta.resolve("./matcher.ts"), { type: "module" }),
          listener,
        ),
      greeting: {
        op: "open",
        root: folder.root,
        sealed: folder.sealed,
        maxBytes: limits.maxMessageBytes,
        maxRows: limits.maxRows,
      } satisfies MatcherRequest,
    });
  }

  async read(path: string): Promise<string> {
    return decodeText(await this.bytes(path), path);
  }

  list(path: string, recursive: boolean): unknown[] {
    const { maxRows } = this.limits;
    const found = this.folder.walk(this.folder.resolve(path), { recursive }).take(maxRows + 1).map(describe)
      .toArray();
    if (found.length <= maxRows) return found;
    throw new CodedError("LIMIT_EXCEEDED", `it holds more than ${maxRows} entries (executor.maxRows)`, {
      hint: "Use glob.",
    });
  }

  stat(path: string): unknown {
    const real = this.folder.resolve(path);
    const info = statOf(real);
    return info
      ? { ...describe({ path: this.folder.pathOf(real), info }), modified: info.mtime?.toISOString() }
      : null;
  }

  async match(
    request: MatcherRequest,
    { signal, note }: Pick<FileCall, "signal" | "note">,
  ): Promise<unknown> {
    const { found, skipped } = await this.#matcher.request(request, signal) as {
      found: unknown;
      skipped: string[];
    };
    if (skipped.length) note(`Passed over, as too large or not UTF-8 or UTF-16: ${listSome(skipped, 5)}.`);
    return found;
  }

  write(
    path: string,
    content: string | Uint8Array,
    { append = false, signal }: { append?: boolean; signal: AbortSignal },
  ): Promise<unknown> {
    return this.#turn.run(async () => {
      const real = this.folder.resolve(path);
      const info = statOf(real);
      if (info?.isDirectory || /[\\/]$/.test(path)) throw invalid(`"${path}" is a folder; name a file`);
      const before = append && info ? await this.bytes(path) : new Uint8Array();
      const bytes = typeof content === "string"
        ? encodeLike(before, decodeText(before, path) + content)
        : content;
      this.#reserve(path, bytes.length, info?.size ?? 0);
      await Deno.mkdir(dirname(real), { recursive: true });
      await writeAtomic(real, bytes);
      return { path: this.folder.pathOf(real), size: bytes.length };
    }, signal);
  }

  move(
    from: string,
    to: string,
    { overwrite, signal }: { overwrite: boolean; signal: AbortSignal },
  ): Promise<unknown> {
    return this.#turn.run(async () => {
      const [source, target] = [this.#entry(from), this.#entry(to)];
      await Deno.lstat(source);
      if (!overwrite && statOf(target)) throw invalid(`"${to}" exists; pass overwrite: true to replace it`);
      await Deno.mkdir(dirname(target), { recursive: true });
      await Deno.rename(source, target);
      return { path: this.folder.pathOf(target) };
    }, signal);
  }

  remove(path: string, { recursive, signal }: { recursive: boolean; signal: AbortSignal }): Promise<unknown> {
    return this.#turn.run(async () => {
      const real = this.#entry(path);
      const full = (await Deno.lstat(real)).isDirectory && [...Deno.readDirSync(real)].length > 0;
      if (full && !recursive) {
        throw invalid(`"${path}" is a folder with files in it; pass recursive: true to remove them too`);
      }
      await Deno.remove(real, { recursive });
      return { path: this.folder.pathOf(real) };
    }, signal);
  }

  replace(
    search: Search,
    { dryRun, signal, note }: { dryRun: boolean } & Pick<FileCall, "signal" | "note">,
  ): Promise<unknown> {
    return this.#turn.run(async () => {
      const edits = await this.match({ ...search, op: "replace" }, { signal, note }) as Edit[];
      const rewrites = [];
      for (const { path, text } of edits) {
        const before = await this.bytes(path);
        const after = encodeLike(before, text);
        this.#reserve(path, after.length, before.length);
        rewrites.push({ real: this.folder.resolve(path), before, after });
      }
      signal.throwIfAborted();
      if (!dryRun && rewrites.length) await rewriteAll(this.folder, rewrites);
      return {
        files: edits.map(({ path, count }) => ({ path, count })),
        total: edits.reduce((sum, { count }) => sum + count, 0),
        dryRun,
      };
    }, signal);
  }

  /** Makes any number of files, all or none. */
  stage(change: Change, fill: (staging: Staging) => Promise<object | void>): Promise<unknown> {
    const { to, signal } = change;
    return this.#turn.run(async () => {
      const used = this.#count(this.folder.root);
      const expect = (bytes: number): void => {
        if (used + bytes > this.limits.maxWorkspaceBytes) throw this.#full();
      };
      const path = this.folder.pathOf(this.folder.resolve(to));
      await using staging = new Staging(this.folder, to, { expect, maxEntries: this.limits.maxRows });
      const facts = await fill(staging);
      signal.throwIfAborted();
      await staging.commit(change);
      this.#usedBytes = used + staging.bytes;
      return { path, files: staging.files, size: staging.bytes, ...facts };
    }, signal);
  }

  /** The real path of a file that exists. Reading a pipe or a device could wait for ever. */
  async file(path: string): Promise<string> {
    const real = this.folder.resolve(path);
    if (!(await Deno.stat(real)).isFile) throw invalid(`"${path}" is not a file`);
    return real;
  }

  async bytes(path: string): Promise<Uint8Array> {
    const real = await this.file(path);
    this.#checkSize(path, (await Deno.stat(real)).size);
    return await Deno.readFile(real);
  }

  async close(): Promise<void> {
    await this.#matcher.close();
    await this.#turn.run(() => Promise.resolve());
  }

  /** A file, folder or link itself, as something to move or remove. */
  #entry(path: string): string {
    const real = this.folder.resolve(path, { follow: false });
    if (this.folder.pathOf(real) === ".") throw invalid("that is the workspace itself; name something in it");
    if (this.folder.holdsSealed(real)) {
      throw new CodedError(
        "FORBIDDEN",
        `"${path}" holds a repository or its hooks, or the server's own files`,
      );
    }
    return real;
  }

  #checkSize(path: string, bytes: number): void {
    const { maxMessageBytes } = this.limits;
    if (bytes <= maxMessageBytes) return;
    throw new CodedError(
      "LIMIT_EXCEEDED",
      `"${path}" is over ${maxMessageBytes} bytes (executor.maxMessageBytes)`,
      { hint: "Use several files." },
    );
  }

  #reserve(path: string, bytes: number, replacedBytes: number): void {
    const { maxWorkspaceBytes } = this.limits;
    const growth = Math.max(bytes - replacedBytes, 0);
    this.#checkSize(path, bytes);
    if (this.#usedBytes + growth > maxWorkspaceBytes) this.#usedBytes = this.#count(this.folder.root);
    if (growth && this.#usedBytes + growth > maxWorkspaceBytes) throw this.#full();
    this.#usedBytes += growth;
  }

  #full(): CodedError {
    const message =
      `the workspace would be over ${this.limits.maxWorkspaceBytes} bytes (executor.maxWorkspaceBytes)`;
    return new CodedError("LIMIT_EXCEEDED", message, { hint: "Remove files that are no longer needed." });
  }

  /** The bytes under a folder. What crashes left there is cleared on the way. */
  #count(folder: string): number {
    return [...Deno.readDirSync(folder)].reduce((sum, { name, isDirectory, isFile }) => {
      const path = join(folder, name);
      removeIfAbandoned(path);
      return sum + (isDirectory && statOf(path) ? this.#count(path) : isFile && statOf(path)?.size || 0);
    }, 0);
  }
}
