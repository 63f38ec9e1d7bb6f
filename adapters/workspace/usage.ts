/** Keeps a workspace within `executor.maxWorkspaceBytes`. Whoever uses it must hold the folder's lock. */
import { join } from "node:path";
import { CodedError, describeError } from "../../lib/errors.ts";
import {
  ABANDONED_MS,
  discard,
  foldersAbove,
  ifReachable,
  STAGED_FILE,
  statOf,
} from "../../lib/files/disk.ts";
import { debug } from "../../lib/log/mod.ts";
import { inSlices, type Work } from "../../lib/time/slices.ts";
import type { Limits } from "../../src/adapter.ts";
import { type Folder, linkStatOf } from "./folder.ts";
import { JOURNAL_FILE, recover } from "./journal.ts";

/** Other programs change files without telling us. So a count is trusted for only this many times as long as it took. */
const TRUST_FACTOR = 10;

interface Survey {
  bytes: number;
  /** The folders that have a journal, which a workspace inside this one left when it crashed. */
  journals: string[];
  staged: string[];
}

function* surveyOf(root: string): Work<Survey> {
  const survey: Survey = { bytes: 0, journals: [], staged: [] };
  const pending = [root];
  while (pending.length) {
    const folder = pending.pop()!;
    const entries = ifReachable(folder, (path) => [...Deno.readDirSync(path)]) ?? [];
    for (const { name, isDirectory, isFile } of entries) {
      const path = join(folder, name);
      if (name === JOURNAL_FILE) survey.journals.push(folder);
      else if (STAGED_FILE.test(name)) survey.staged.push(path);
      else if (isDirectory) pending.push(path);
      else if (isFile) survey.bytes += linkStatOf(path)?.size ?? 0;
      yield;
    }
  }
  return survey;
}

function modifiedAt(path: string): number {
  return statOf(path)?.mtime?.getTime() ?? 0;
}

/**
 * Counting a large folder for each write would be slow, so the count is kept. Every server moves the modification time
 * of its root forward with each change, which tells the others that their counts are stale.
 */
export class Usage {
  /** It may be too high, because removals are not subtracted. So nothing is refused without a fresh count. */
  #bytes = 0;
  #trustedUntil = 0;
  /** The modification times of the root and the folders above it, at the end of our last change. */
  #stamp = "";

  constructor(readonly root: string, readonly limits: Limits) {}

  /** Runs a change to the folder, and then lets other servers know of it. */
  async during<T>(change: () => Promise<T>): Promise<T> {
    const before = modifiedAt(this.root);
    if (this.#currentStamp() !== this.#stamp) this.#trustedUntil = 0;
    try {
      return await change();
    } finally {
      this.#announce(Math.max(Date.now(), before + 1));
    }
  }

  /** Counts the bytes afresh. What crashes have left anywhere in the folder is finished or cleared on the way. */
  async count(folder: Folder, signal: AbortSignal): Promise<number> {
    const startedAt = performance.now();
    const { bytes, journals, staged } = await inSlices(surveyOf(this.root), signal);
    if (journals.length) {
      await recover(folder, journals);
      return await this.count(folder, signal);
    }
    const now = performance.now();
    // No other workspace can be using these, but a scripts domain in this folder stages its files without the lock.
    const abandoned = staged.filter((path) => Date.now() - modifiedAt(path) > ABANDONED_MS);
    for (const path of abandoned) await discard(path, { recursive: true });
    this.#bytes = bytes;
    this.#trustedUntil = now + TRUST_FACTOR * (now - startedAt);
    return bytes;
  }

  /** Throws unless the folder can grow by this many bytes. */
  async reserve(growth: number, folder: Folder, signal: AbortSignal): Promise<void> {
    if (growth <= 0) return;
    const isStale = performance.now() > this.#trustedUntil;
    if (isStale || this.#bytes + growth > this.limits.maxWorkspaceBytes) await this.count(folder, signal);
    this.check(growth);
    this.add(growth);
  }

  /** Throws unless the folder, as last counted, can grow by this many bytes. */
  check(growth: number): void {
    const { maxWorkspaceBytes } = this.limits;
    if (growth <= 0 || this.#bytes + growth <= maxWorkspaceBytes) return;
    const message = `the workspace would be over ${maxWorkspaceBytes} bytes (executor.maxWorkspaceBytes)`;
    throw new CodedError("LIMIT_EXCEEDED", message, { hint: "Remove files that are no longer needed." });
  }

  add(growth: number): void {
    this.#bytes += growth;
  }

  #currentStamp(): string {
    return [...foldersAbove(this.root), this.root].map(modifiedAt).join();
  }

  #announce(time: number): void {
    try {
      Deno.utimeSync(this.root, new Date(time), new Date(time));
      this.#stamp = this.#currentStamp();
    } catch (error) {
      debug?.(
        "file",
        `Counting ${this.root} for each change, since it cannot be stamped: ${describeError(error)}`,
      );
      this.#stamp = "";
    }
  }
}
