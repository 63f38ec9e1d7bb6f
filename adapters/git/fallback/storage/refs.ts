/** Branches, tags and HEAD, as loose files and in `packed-refs`. */
import { join } from "node:path";
import { statOf } from "../../../../lib/files/disk.ts";
import type { Position } from "../../backend.ts";
import type { Repository } from "../../repository.ts";
import { namesIn, needsGit, replaceFile, textAt } from "./files.ts";

const MAX_SYMBOLIC_DEPTH = 5;

/** Gives each ref's id, by its full name. */
export function readRefs({ gitDir }: Repository): Map<string, string> {
  const packed = textAt(join(gitDir, "packed-refs")).matchAll(/^([\da-f]{40}) ([^\n]+)/gm);
  const values = new Map(Array.from(packed, ([, oid, ref]) => [ref, oid]));
  const folders = ["refs"];
  for (const folder of folders) {
    for (const { name, isDirectory } of namesIn(join(gitDir, folder))) {
      const ref = `${folder}/${name}`;
      if (isDirectory) folders.push(ref);
      else if (!/^\.|\.lock$/.test(name)) values.set(ref, textAt(join(gitDir, ref)).trim());
    }
  }
  const refs = new Map<string, string>();
  for (const ref of [...values.keys()].sort()) {
    let value = values.get(ref);
    for (let depth = 0; value?.startsWith("ref: ") && depth < MAX_SYMBOLIC_DEPTH; depth++) {
      value = values.get(value.slice("ref: ".length));
    }
    if (value === undefined) continue;
    if (!/^[\da-f]{40}$/.test(value)) throw needsGit(`the unusual ref ${ref}`);
    if (ref.startsWith("refs/replace/")) throw needsGit("replace refs");
    refs.set(ref, value);
  }
  return refs;
}

export function readPosition(repository: Repository): Position {
  const text = textAt(join(repository.gitDir, "HEAD")).trim();
  if (/^[\da-f]{40}$/.test(text)) return { branch: null, head: text };
  const [, ref, branch] = /^ref: (refs\/heads\/(.+))$/s.exec(text) ?? [];
  if (!ref) throw needsGit("an unusual HEAD");
  return { branch, head: readRefs(repository).get(ref) ?? null };
}

export function writeHead(repository: Repository, branch: string): Promise<void> {
  return replaceFile(repository, join(repository.gitDir, "HEAD"), `ref: refs/heads/${branch}\n`);
}

/** Removes a folder that holds only empty folders, as deleted refs leave behind. */
async function removeEmpty(folder: string): Promise<void> {
  if (!statOf(folder)?.isDirectory) return;
  for (const { name } of namesIn(folder)) await removeEmpty(join(folder, name));
  await Deno.remove(folder);
}

export async function writeRef(repository: Repository, ref: string, value: string): Promise<void> {
  const path = join(repository.gitDir, ref);
  if (repository.has(`${ref}.lock`)) throw new Error(`another git has locked ${ref}; try again`);
  await removeEmpty(path);
  await replaceFile(repository, path, `${value}\n`);
}

export async function updateRef(
  repository: Repository,
  ref: string,
  { from, to }: { from: string | null; to: string },
): Promise<void> {
  if ((readRefs(repository).get(ref) ?? null) !== from) throw new Error(`${ref} has just changed; try again`);
  await writeRef(repository, ref, to);
}

export async function deleteRefs(repository: Repository, refs: Set<string>): Promise<void> {
  const { gitDir } = repository;
  const packed = textAt(join(gitDir, "packed-refs"));
  const kept = packed.replace(
    /^[\da-f]{40} ([^\n]+)\n(\^.*\n)?/gm,
    (lines, ref) => refs.has(ref) ? "" : lines,
  );
  if (kept !== packed) await replaceFile(repository, join(gitDir, "packed-refs"), kept);
  for (const path of [...refs].flatMap((ref) => [join(gitDir, ref), join(gitDir, "logs", ref)])) {
    if (statOf(path)?.isFile) await Deno.remove(path);
  }
}
