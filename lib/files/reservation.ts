/** Sets disk space aside for a file's next content, where that content could not be got a second time. */
import { discard, stageFile } from "./disk.ts";

export class Reservation {
  private constructor(readonly path: string, readonly staged: string) {}

  /** Rejects if the disk cannot take this many bytes. */
  static async beside(path: string, { bytes, mode }: { bytes: number; mode: number }): Promise<Reservation> {
    // A file system that compresses would store a run of one byte in no space at all.
    const filler = Uint8Array.from({ length: bytes }, () => Math.random() * 256);
    return new Reservation(path, await stageFile(path, filler, mode));
  }

  /** Writes over the reserved bytes, which takes no new space on most file systems, and then replaces the file. */
  async commit(text: string): Promise<void> {
    const content = new TextEncoder().encode(text);
    {
      using file = await Deno.open(this.staged, { write: true });
      let written = 0;
      while (written < content.length) written += await file.write(content.subarray(written));
      await file.truncate(content.length);
      await file.sync();
    }
    await Deno.rename(this.staged, this.path);
  }

  /** Gives the space back, unless it has been used. */
  release(): Promise<void> {
    return discard(this.staged);
  }
}
