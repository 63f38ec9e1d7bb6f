/** Reads and writes `.git/index`, in version 2 of its format. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { ignoring } from "../../../../lib/errors.ts";
import { inSlices, type Work } from "../../../../lib/time/slices.ts";
import type { Entry } from "../../backend.ts";
import { decodeName, encodeName } from "../../names.ts";
import type { Repository } from "../../repository.ts";
import { needsGit, replaceFile } from "./files.ts";
import { lockIndex } from "./index_lock.ts";

export interface Staged extends Entry {
  /** What the file looked like when it had this content. Without it, the file must be read to know. */
  stat?: Buffer;
}

export interface Index {
  entries: Map<string, Staged>;
  conflicted: Set<string>;
}

const HEADER_BYTES = 12;
const HASH_BYTES = 20;
const OFFSET = { ctime: 0, mtime: 8, mode: 24, size: 36, oid: 40, flags: 60, path: 62 };
const FLAGS = { assumedOrExtended: 0xc000, stage: 0x3000, length: 0xfff };
/** These extensions are only caches, which git builds again. */
const CACHES = ["TREE", "REUC", "UNTR", "FSMN", "EOIE", "IEOT"];
/** A file that changed this recently could change again without its times showing it. */
const SETTLING_MS = 2_000;

const pathOf = ({ gitDir }: Repository): string => join(gitDir, "index");
const paddedLength = (pathBytes: number): number => (OFFSET.path + pathBytes + 8) & ~7;
const sha1 = (bytes: Uint8Array): Buffer => createHash("sha1").update(bytes).digest();

/** Gives the `stat` of an entry, or nothing if the file is too fresh for that to be trusted. */
export function statOfFile({ ctime, mtime, size }: Deno.FileInfo): Buffer | undefined {
  if (!ctime || !mtime || Date.now() - Math.max(+ctime, +mtime) < SETTLING_MS) return undefined;
  const stat = Buffer.alloc(OFFSET.oid);
  for (const [at, time] of [[OFFSET.ctime, +ctime], [OFFSET.mtime, +mtime]]) {
    stat.writeUInt32BE(Math.floor(time / 1000) >>> 0, at);
    stat.writeUInt32BE(Math.abs(time % 1000) * 1e6, at + 4);
  }
  stat.writeUInt32BE(size >>> 0, OFFSET.size);
  return stat;
}

export function looksUnchanged({ stat }: Staged, info: Deno.FileInfo): boolean {
  const summary = (each: Buffer): string =>
    [OFFSET.ctime, OFFSET.mtime].map((at) =>
      each.readUInt32BE(at) * 1e3 + Math.floor(each.readUInt32BE(at + 4) / 1e6)
    )
      .concat(each.readUInt32BE(OFFSET.size)).join();
  const current = statOfFile(info);
  return stat !== undefined && current !== undefined && summary(stat) === summary(current);
}

function* parse(bytes: Buffer, writtenAt: number): Work<Index> {
  const index: Index = { entries: new Map(), conflicted: new Set() };
  const end = bytes.length - HASH_BYTES;
  if (end < HEADER_BYTES || !sha1(bytes.subarray(0, end)).equals(bytes.subarray(end))) {
    throw needsGit("an index without a valid checksum");
  }
  if (bytes.readUInt32BE(4) !== 2) throw needsGit(`an index of version ${bytes.readUInt32BE(4)}`);
  let at = HEADER_BYTES;
  for (let left = bytes.readUInt32BE(8); left > 0; left--) {
    const entry = bytes.subarray(at);
    const name = entry.subarray(OFFSET.path, entry.indexOf(0, OFFSET.path));
    const [path, flags] = [decodeName(name), entry.readUInt16BE(OFFSET.flags)];
    if (flags & FLAGS.assumedOrExtended) throw needsGit(`the file ${path} marked in its index`);
    if (!path.isWellFormed()) throw needsGit("a file whose name is not UTF-8");
    if (flags & FLAGS.stage) index.conflicted.add(path);
    // A file that changed in the second that the index was written may have changed again since.
    const isRacy = entry.readUInt32BE(OFFSET.mtime) >= Math.floor(writtenAt / 1000);
    index.entries.set(path, {
      oid: entry.toString("hex", OFFSET.oid, OFFSET.flags),
      mode: entry.readUInt32BE(OFFSET.mode),
      stat: isRacy ? undefined : entry.subarray(0, OFFSET.oid),
    });
    at += paddedLength(name.length);
    yield;
  }
  for (; at < end; at += 8 + bytes.readUInt32BE(at + 4)) {
    const extension = bytes.toString("latin1", at, at + 4);
    if (!CACHES.includes(extension)) throw needsGit("a split or a sparse index");
  }
  return index;
}

export async function readIndex(repository: Repository): Promise<Index> {
  const info = await Deno.stat(pathOf(repository)).catch(ignoring(Deno.errors.NotFound));
  if (!info) return { entries: new Map(), conflicted: new Set() };
  const bytes = Buffer.from(await Deno.readFile(pathOf(repository)));
  return await inSlices(parse(bytes, info.mtime?.getTime() ?? 0));
}

function* serialise(entries: Map<string, Staged>): Work<Buffer> {
  const header = Buffer.alloc(HEADER_BYTES);
  header.write("DIRC");
  header.writeUInt32BE(2, 4);
  header.writeUInt32BE(entries.size, 8);
  // In Latin-1, the order of the texts is that of the bytes.
  const byName = new Map(
    Array.from(entries, ([path, staged]) => [encodeName(path).toString("latin1"), staged]),
  );
  const parts = [header];
  for (const name of [...byName.keys()].sort()) {
    const { oid, mode, stat } = byName.get(name)!;
    const entry = Buffer.alloc(paddedLength(name.length));
    stat?.copy(entry);
    entry.writeUInt32BE(mode, OFFSET.mode);
    entry.write(oid, OFFSET.oid, "hex");
    entry.writeUInt16BE(Math.min(name.length, FLAGS.length), OFFSET.flags);
    entry.write(name, OFFSET.path, "latin1");
    parts.push(entry);
    yield;
  }
  const body = Buffer.concat(parts);
  return Buffer.concat([body, sha1(body)]);
}

/** Sets these entries, and deletes those that are `undefined`. */
export async function updateIndex(
  repository: Repository,
  changes: Map<string, Staged | undefined>,
): Promise<void> {
  using _lock = await lockIndex(repository);
  const { entries } = await readIndex(repository);
  for (const [path, staged] of changes) {
    if (staged) entries.set(path, staged);
    else entries.delete(path);
  }
  const bytes = await inSlices(serialise(entries));
  await replaceFile(repository, pathOf(repository), bytes);
}
