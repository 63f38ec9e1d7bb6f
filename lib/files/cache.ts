/**
 * Files that can be rebuilt, private to the user. Each ends with a checksum, so one that is damaged or half written is
 * simply not found. Nothing here throws.
 */
import { createHash, type Hash } from "node:crypto";
import { join } from "node:path";
import { inSlices, type Work } from "../time/slices.ts";
import { STAGED_FILE, statOf } from "./disk.ts";
import { cacheFolder } from "./folders.ts";

const MAX_BYTES = 512 * 2 ** 20;
const ENTRY = /^[a-z]+-[\da-f]{32}$/;
const SUM_BYTES = 32;
const PIECE_BYTES = 2 ** 20;
const DAY_MS = 86_400_000;

/** Makes the file at this path. */
export type Writer = (path: string) => Promise<void>;

const finish = (hash: Hash): string => hash.digest("hex").slice(0, SUM_BYTES);

/** A short text that differs for different contents. */
export async function hashOf(bytes: Uint8Array): Promise<string> {
  const hash = createHash("sha256");
  function* feed(): Work {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      yield void hash.update(bytes.subarray(at, at + PIECE_BYTES));
    }
  }
  await inSlices(feed());
  return finish(hash);
}

/** `hashOf` the file's next `length` bytes. */
async function hashOfPart(file: Deno.FsFile, length: number): Promise<string> {
  const hash = createHash("sha256");
  const buffer = new Uint8Array(Math.min(length, PIECE_BYTES));
  for (
    let left = length, size;
    left > 0 && (size = await file.read(buffer.subarray(0, left)));
    left -= size
  ) {
    hash.update(buffer.subarray(0, size));
  }
  return finish(hash);
}

/** `hashOf` a few values. */
export function hashOfJson(...values: unknown[]): string {
  return finish(createHash("sha256").update(JSON.stringify(values)));
}

/** An entry's name, from everything that its content depends on. */
export function cacheKey(kind: string, ...parts: unknown[]): string {
  return `${kind}-${hashOfJson(...parts)}`;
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
    const sum = await hashOfPart(file, found.length);
    const stated = new Uint8Array(SUM_BYTES);
    file.readSync(stated);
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
  const sum = await hashOfPart(file, (await file.stat()).size);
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
