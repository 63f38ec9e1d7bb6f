/** Many new files, gathered out of sight and then put in place together. */
import { dirname, join, posix } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import { discard, stagedBeside, statOf } from "../../lib/files/disk.ts";
import type { Folder } from "./folder.ts";
import { moveAll } from "./journal.ts";

export const invalid = (problem: string): CodedError => new CodedError("INVALID_ARGUMENTS", problem);

export interface Allowance {
  /** Throws if the workspace cannot take this many more bytes. */
  expect(bytes: number): void;
  maxEntries: number;
}

export function tooManyEntries(max: number): CodedError {
  return new CodedError("LIMIT_EXCEEDED", `it has more than ${max} entries (executor.maxRows)`);
}

export class Staging implements AsyncDisposable {
  bytes = 0;
  readonly #root: string;
  /** By the path under the target. A target that is one file is under "". */
  readonly #isFolder = new Map<string, boolean>();

  constructor(readonly folder: Folder, readonly target: string, readonly allowance: Allowance) {
    this.#root = stagedBeside(join(folder.root, "any"));
  }

  get files(): number {
    return [...this.#isFolder.values()].filter((isFolder) => !isFolder).length;
  }

  async addFolder(name: string): Promise<void> {
    await Deno.mkdir(this.#claim(name, true), { recursive: true });
  }

  /** Returns where to write its bytes. */
  async addFile(name: string, { executable = false } = {}): Promise<WritableStream<Uint8Array>> {
    const path = this.#claim(name, false);
    if (name) await Deno.mkdir(dirname(path), { recursive: true });
    const file = await Deno.open(path, {
      write: true,
      create: true,
      truncate: true,
      mode: executable ? 0o755 : 0o644,
    });
    const write = async (chunk: Uint8Array): Promise<void> => {
      this.allowance.expect(this.bytes += chunk.length);
      for (let at = 0; at < chunk.length;) at += await file.write(chunk.subarray(at));
    };
    const close = (): void => file[Symbol.dispose]();
    return new WritableStream({
      write: (chunk) => write(chunk).catch((error) => Promise.reject((close(), error))),
      close,
      abort: close,
    });
  }

  /** Nothing changes unless every file can go in. */
  async commit({ overwrite }: { overwrite: boolean }): Promise<void> {
    const entries = Array.from(
      this.#isFolder,
      ([name, isFolder]) => ({ isFolder, from: join(this.#root, name), to: this.#placeOf(name) }),
    );
    for (const { isFolder, from, to } of entries) {
      const [there, shown] = [statOf(to), this.folder.pathOf(to)];
      if (there && there.isDirectory !== isFolder) {
        throw invalid(`"${shown}" is a ${isFolder ? "file" : "folder"}, and is in the way`);
      }
      if (there && !isFolder && !overwrite) {
        throw invalid(`"${shown}" exists; pass overwrite: true to replace it`);
      }
      if (there?.mode && !isFolder && Deno.build.os !== "windows") await Deno.chmod(from, there.mode & 0o777);
    }
    const whole = this.#placeOf("");
    if (statOf(whole)?.isDirectory) return await moveAll(this.folder, entries);
    await Deno.mkdir(dirname(whole), { recursive: true });
    await Deno.rename(this.#root, whole);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await discard(this.#root, { recursive: true });
  }

  #placeOf(name: string): string {
    return this.folder.resolve(name ? `${this.target}/${name}` : this.target, {
      within: name ? this.target : ".",
    });
  }

  /** The folders above it count too, however deep the name. */
  #claim(name: string, isFolder: boolean): string {
    this.#placeOf(name);
    const parent = posix.dirname(name).replace(/^\.$/, "");
    if (name && this.#isFolder.get(parent) !== true) this.#claim(parent, true);
    if (this.#isFolder.getOrInsert(name, isFolder) !== isFolder) {
      throw invalid(`"${name}" is both a file and a folder`);
    }
    if (this.#isFolder.size > this.allowance.maxEntries + 1) throw tooManyEntries(this.allowance.maxEntries);
    return join(this.#root, name);
  }
}
