/** Adds to a file without replacing it, so that what another program appends to it is kept. */
import { logFailure } from "../../lib/log/mod.ts";

/** A kill can cut a longer write short, so a longer addition goes into a new file. */
const MAX_ADDITION_BYTES = 65_536;

/** Another hard link to the file may lie outside the workspace, and must not change. */
export function canAppendInPlace({ nlink }: Deno.FileInfo, addition: Uint8Array): boolean {
  return Number(nlink) <= 1 && addition.length <= MAX_ADDITION_BYTES;
}

/** If the disk fills up, the part that was written is taken off again. */
export async function appendInPlace(path: string, addition: Uint8Array): Promise<void> {
  using file = await Deno.open(path, { append: true });
  const { size } = await file.stat();
  let written = 0;
  try {
    while (written < addition.length) written += await file.write(addition.subarray(written));
  } catch (error) {
    const isStillLast = written > 0 && (await file.stat()).size === size + written;
    if (isStillLast) await file.truncate(size).catch(logFailure("file", `Cannot shorten ${path} again`));
    throw error;
  }
  await file.sync();
}
