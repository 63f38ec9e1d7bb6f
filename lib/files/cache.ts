/**
 * Files that can be rebuilt, private to the user. Each ends with a checksum, so one that is damaged or half written is
 * simply not found. Nothing here throws.
 */
import { join } from "node:path";
import { STAGED_FILE, statOf } from "./disk.ts";
import { cacheFolder } from "./folders.ts";

const MAX_BYTES = 512 * 2 ** 20;
const ENTRY = /^[a-z]+-[\da-f]{32}$/;
const SUM_BYTES = 32;
/** `digest` copies its input on the main thread. */
const PIECE_BYTES = 2 ** 20;
const DAY_MS = 86_400_000;

/** Makes the file at this path. */
export type Writer = (path: string) => Promise<void>;

async function checksum(pieces: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<string> {
  const digest = async (bytes: Uint8Array): Promise<string> =>
    new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as BufferSource)).toHex();
  let sums = "";
  for await (const piece of pieces) sums += await digest(piece);
  return (await digest(new TextEncoder().encode(sums))).slice(0, SUM_BYTES);
}

function* piecesOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES);
}

/** The file's next `length` bytes. Each piece takes the place of the last in memory. */
async function* readPieces(file: Deno.FsFile, length: number): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(Math.min(length, PIECE_BYTES));
  for (let left = length; left > 0; left -= buffer.length) {
    const piece = buffer.subarray(0, Math.min(left, buffer.length));
    for (let filled = 0; filled < piece.length;) {
      filled += await file.read(piece.subarray(filled)) ?? Infinity;
    }
    yield piece;
  }
}

/** A short text that differs for different contents. */
export function hashOf(content: string | Uint8Array): Promise<string> {
  return checksum(piecesOf(typeof content === "string" ? new TextEncoder().encode(content) : content));
}

/** An entry's name, from everything that its content depends on. */
export async function cacheKey(kind: string, ...parts: unknown[]): Promise<string> {
  return `${kind}-${await hashOf(JSON.stringify(parts))}`;
}

function locate(key: string): { path: string; length: number } | undefined {
  const path = join(cacheFolder(), key);
  const { uid, mtime, size = 0, isFile } = statOf(path) ?? {};
  // Somebody else's file could say anything.
  if (!isFile || !mtime || uid !== Deno.uid() || size <= SUM_BYTES || size > MAX_BYTES) return undefined;
  // The entries that were used longest ago are the first to go.
  if (Date.now() - mtime.getTime() > DAY_MS) Deno.utime(path, new Date(), new Date()).catch(() => {});
  return { path, length: size - SUM_BYTES };
}

export async function readCached(key: string): Promise<Uint8Array | undefined> {
  const found = locate(key);
  const whole = found && await Deno.readFile(found.path).catch(() => undefined);
  if (!whole) return undefined;
  const content = whole.subarray(0, -SUM_BYTES);
  return await hashOf(content) === new TextDecoder().decode(whole.subarray(-SUM_BYTES)) ? content : undefined;
}

/** The path of an entry that is whole, for a reader that ignores what follows its content, as SQLite does. */
export async function findCached(key: string): Promise<string | undefined> {
  const found = locate(key);
  if (!found) return undefined;
  try {
    using file = await Deno.open(found.path);
    const sum = await checksum(readPieces(file, found.length));
    const [stated] = await Array.fromAsync(readPieces(file, SUM_BYTES));
    return sum === new TextDecoder().decode(stated) ? found.path : undefined;
  } catch {
    return undefined;
  }
}

async function trim(folder: string): Promise<void> {
  const names = await Array.fromAsync(Deno.readDir(folder), ({ name }) => name);
  const ours = names.filter((name) => ENTRY.test(name) || STAGED_FILE.test(name));
  const files = await Promise.all(ours.map(async (name) => {
    const info = await Deno.stat(join(folder, name)).catch(() => undefined);
    return { name, size: info?.size ?? 0, age: Date.now() - (info?.mtime?.getTime() ?? Date.now()) };
  }));
  let total = 0;
  for (const { name, size, age } of files.sort((a, b) => a.age - b.age)) {
    const isAbandoned = STAGED_FILE.test(name) && age > 60_000;
    const isSurplus = (total += size) > MAX_BYTES || age > 30 * DAY_MS;
    if (isAbandoned || isSurplus) await Deno.remove(join(folder, name)).catch(() => {});
  }
}

async function seal(path: string): Promise<void> {
  using file = await Deno.open(path, { read: true, append: true });
  const sum = await checksum(readPieces(file, (await file.stat()).size));
  await file.write(new TextEncoder().encode(sum));
}

/** Resolves to whether it was written. */
export async function writeCached(key: string, content: Uint8Array[] | Writer): Promise<boolean> {
  const folder = cacheFolder();
  const staged = join(folder, `.cmx-${crypto.randomUUID()}.tmp`);
  try {
    await Deno.mkdir(folder, { recursive: true, mode: 0o700 });
    await Deno.writeFile(staged, new Uint8Array(), { createNew: true, mode: 0o600 });
    if (!Array.isArray(content)) await content(staged);
    else await Deno.writeFile(staged, ReadableStream.from(content));
    await seal(staged);
    await Deno.rename(staged, join(folder, key));
    await trim(folder);
    return true;
  } catch {
    await Deno.remove(staged).catch(() => {});
    return false;
  }
}
