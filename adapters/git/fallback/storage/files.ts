/** How the fallback reads git's small files, and writes any file. */
import { dirname, join } from "node:path";
import { CodedError } from "../../../../lib/errors.ts";
import { statOf } from "../../../../lib/files/disk.ts";
import { OLDEST_GIT } from "../../program/find.ts";
import type { Repository } from "../../repository.ts";

export const textAt = (path: string): string => statOf(path)?.isFile ? Deno.readTextFileSync(path) : "";

export const namesIn = (folder: string): Deno.DirEntry[] =>
  statOf(folder)?.isDirectory ? [...Deno.readDirSync(folder)] : [];

/** `what` is something that the fallback is not known to handle. */
export function needsGit(what: string): CodedError {
  return new CodedError("UNAVAILABLE", `this repository has ${what}, which needs the git program`, {
    hint: `The user must install git ${OLDEST_GIT} or later, and restart the server.`,
  });
}

/** A rename never leaves half a file, and replaces a link instead of writing through it. */
export async function replaceFile(
  { scratch }: Repository,
  path: string,
  content: string | Uint8Array,
  mode = 0o666,
): Promise<void> {
  const staged = join(scratch, crypto.randomUUID());
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  // Deno would set a given mode exactly, whereas opening a file applies the umask.
  using file = await Deno.open(staged, { write: true, createNew: true, mode });
  for (let written = 0; written < bytes.length;) written += await file.write(bytes.subarray(written));
  await Deno.mkdir(dirname(path), { recursive: true });
  await Deno.rename(staged, path);
}
