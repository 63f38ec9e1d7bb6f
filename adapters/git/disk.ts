/** The file system as isomorphic-git gets it. It follows no link, and reaches nothing outside the repository's folder. */
import * as fs from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { CodedError } from "../../lib/errors.ts";
import { isWithin, realPathOf, stagedBeside } from "../../lib/files/disk.ts";

export class Disk {
  /** How much more the current call may write. */
  bytesLeft = Infinity;
  /** The library takes some failures for a missing file, so a refusal is kept here too. */
  refusal: CodedError | undefined;
  readonly promises = {
    readFile: (path: string, options?: BufferEncoding): Promise<unknown> =>
      this.#on(path, { whole: true }, (real) => fs.readFile(real, options ?? null)),
    readdir: (path: string): Promise<unknown> => this.#on(path, { whole: true }, (real) => fs.readdir(real)),
    stat: (path: string): Promise<unknown> => this.#on(path, {}, (real) => fs.lstat(real)),
    lstat: (path: string): Promise<unknown> => this.#on(path, {}, (real) => fs.lstat(real)),
    readlink: (path: string, options?: BufferEncoding): Promise<unknown> =>
      this.#on(path, {}, (real) => fs.readlink(real, options)),
    unlink: (path: string): Promise<unknown> => this.#on(path, {}, fs.unlink),
    rmdir: (path: string): Promise<unknown> => this.#on(path, {}, (real) => fs.rmdir(real)),
    mkdir: (path: string): Promise<unknown> => this.#on(path, { writes: true }, (real) => fs.mkdir(real)),
    symlink: (target: string, path: string): Promise<unknown> =>
      this.#on(path, { writes: true }, (real) => fs.symlink(target, real)),
    writeFile: (path: string, data: string | Uint8Array, options?: { mode?: number }): Promise<unknown> =>
      this.#on(path, { writes: true }, (real) => this.#replace(real, data, options?.mode)),
  };

  /** `root` has no link in it. */
  constructor(readonly root: string) {}

  /** Behind a link there is nothing to read. With `whole`, the last step may be no link either. */
  async #on(
    given: string,
    { whole = false, writes = false },
    act: (path: string) => Promise<unknown>,
  ): Promise<unknown> {
    const path = resolve(given ?? "");
    const checked = whole || path === this.root ? path : dirname(path);
    if (isWithin(this.root, path) && realPathOf(checked) === checked) return await act(path);
    if (writes) {
      throw this.refusal = new CodedError(
        "FORBIDDEN",
        "a path leads out of the repository, or through a link",
      );
    }
    throw Object.assign(new Error(`ENOENT: ${path}`), { code: "ENOENT" });
  }

  /** A rename never leaves half a file, and replaces a link instead of writing through it. */
  async #replace(path: string, data: string | Uint8Array, mode: number | undefined): Promise<void> {
    if ((this.bytesLeft -= data.length) < 0) {
      throw this.refusal = new CodedError(
        "LIMIT_EXCEEDED",
        "it would write more than executor.maxWorkspaceBytes",
      );
    }
    const staged = stagedBeside(path);
    await fs.writeFile(staged, data, { flag: "wx", mode });
    await fs.rename(staged, path).catch((error) => fs.unlink(staged).then(() => Promise.reject(error)));
  }
}
