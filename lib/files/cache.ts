/**
 * The cache holds files that can be rebuilt, and is private to the user. Each file ends with a checksum, so one that is
 * damaged or half written counts as missing. No function here throws: a failure is logged.
 */
import { createHash, type Hash } from "node:crypto";
import { join } from "node:path";
import { settled } from "../async.ts";
import { describeError, ignoring } from "../errors.ts";
import { debug, logFailure } from "../log/mod.ts";
import { inSlices, type Work } from "../time/slices.ts";
import { discard, STAGED_FILE, stagedBeside, statOf } from "./disk.ts";
import { cacheFolder } from "./folders.ts";

const MAX_BYTES = 512 * 2 ** 20;
const ENTRY = /^[a-z]+-[\da-f]{32}$/;
const SUM_BYTES = 32;
const PIECE_BYTES = 2 ** 20;
const DAY_MS = 86_400_000;
const MAX_UNUSED_MS = 30 * DAY_MS;
/** A staged file that is older than this was left behind by a crash. */
const MAX_STAGED_MS = 60_000;

/** Makes the file at this path. */
export type Writer = (path: string) => Promise<void>;

const finish = (hash: Hash): string => hash.digest("hex").slice(0, SUM_BYTES);

/** Gives a short text that differs for different contents. */
export async function hashOf(bytes: Uint8Array): Promise<string> {
  const hash = createHash("sha256");
  function* feed(): Work {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      hash.update(bytes.subarray(at, at + PIECE_BYTES));
      yield;
    }
  }
  await inSlices(feed());
  return finish(hash);
}

/** Hashes the file's next `length` bytes, as `hashOf` would. */
async function hashOfPart(file: Deno.FsFile, length: number): Promise<string> {
  const hash = createHash("sha256");
  const buffer = new Uint8Array(Math.min(length, PIECE_BYTES));
  let left = length;
  while (left > 0) {
    const size = await file.read(buffer.subarray(0, left));
    if (!size) break;
    hash.update(buffer.subarray(0, size));
    left -= size;
  }
  return finish(hash);
}

/** Hashes the JSON text of a few values. */
export function hashOfJson(...values: unknown[]): string {
  return finish(createHash("sha256").update(JSON.stringify(values)));
}

/** Makes an entry's name from everything that its content depends on. */
export function cacheKey(kind: string, ...parts: unknown[]): string {
  return `${kind}-${hashOfJson(...parts)}`;
}

/** Says why a file cannot be used as an entry, if that shows without reading it. */
function whyUnusable({ isFile, uid, size }: Deno.FileInfo): string | undefined {
  if (!isFile) return "it is not a file";
  // Somebody else's file could say anything.
  if (uid !== Deno.uid()) return "it belongs to another user";
  if (size <= SUM_BYTES) return "it is damaged (it is too short to have a checksum)";
  if (size > MAX_BYTES) return "it is larger than the whole cache may be";
  return undefined;
}

function locate(key: string): { path: string; length: number } | undefined {
  const path = join(cacheFolder(), key);
  const info = statOf(path);
  if (!info?.mtime) return undefined;
  const problem = whyUnusable(info);
  if (problem) {
    debug?.("cache", `Ignoring ${path}: ${problem}`);
    return undefined;
  }
  // The entries that were used longest ago are the first to go.
  if (Date.now() - info.mtime.getTime() > DAY_MS) {
    Deno.utime(path, new Date(), new Date()).catch(logFailure("cache", `Cannot mark ${path} as used`));
  }
  return { path, length: info.size - SUM_BYTES };
}

function checksumMatches(path: string, computed: string, stored: Uint8Array): boolean {
  if (computed === new TextDecoder().decode(stored)) return true;
  debug?.("cache", `Ignoring ${path}: it is damaged (its checksum is wrong)`);
  return false;
}

export async function readCached(key: string): Promise<Uint8Array | undefined> {
  const path = locate(key)?.path;
  if (!path) return undefined;
  const whole = await Deno.readFile(path).catch(logFailure("cache", `Cannot read ${path}`));
  if (!whole) return undefined;
  const content = whole.subarray(0, -SUM_BYTES);
  return checksumMatches(path, await hashOf(content), whole.subarray(-SUM_BYTES)) ? content : undefined;
}

/** Gives the path of an undamaged entry. Its reader must ignore the checksum at the end, as SQLite does. */
export async function findCached(key: string): Promise<string | undefined> {
  const found = locate(key);
  if (!found) return undefined;
  const { path, length } = found;
  try {
    using file = await Deno.open(path);
    const computed = await hashOfPart(file, length);
    const stored = new Uint8Array(SUM_BYTES);
    file.readSync(stored);
    return checksumMatches(path, computed, stored) ? path : undefined;
  } catch (error) {
    debug?.("cache", `Cannot read ${path}: ${describeError(error)}`);
    return undefined;
  }
}

/** Removes abandoned and long unused files, and the oldest entries of a cache that has grown too large. */
async function trim(folder: string): Promise<void> {
  const names = await Array.fromAsync(Deno.readDir(folder), ({ name }) => name);
  const ours = names.filter((name) => ENTRY.test(name) || STAGED_FILE.test(name));
  const files = await Promise.all(ours.map(async (name) => {
    // Another server may have removed the file since it was listed.
    const info = await Deno.stat(join(folder, name))
      .catch(ignoring(Deno.errors.NotFound))
      .catch(logFailure("cache", `Cannot tell the size of ${name}`));
    return { name, size: info?.size ?? 0, age: Date.now() - (info?.mtime?.getTime() ?? Date.now()) };
  }));
  let total = 0;
  for (const { name, size, age } of files.sort((a, b) => a.age - b.age)) {
    total += size;
    const isAbandoned = STAGED_FILE.test(name) && age > MAX_STAGED_MS;
    const isSurplus = total > MAX_BYTES || age > MAX_UNUSED_MS;
    if (isAbandoned || isSurplus) await discard(join(folder, name));
  }
}

let lastTrim: Promise<void> = Promise.resolve();
let waitingTrim: Promise<void> | undefined;

/** A trim looks at every entry, so all the writes that end during one trim share the next. */
function trimInTurn(folder: string): Promise<void> {
  waitingTrim ??= settled(lastTrim).then(() => {
    waitingTrim = undefined;
    return trim(folder);
  });
  lastTrim = waitingTrim;
  return waitingTrim;
}

async function appendChecksum(path: string): Promise<void> {
  using file = await Deno.open(path, { read: true, append: true });
  const sum = await hashOfPart(file, (await file.stat()).size);
  await file.write(new TextEncoder().encode(sum));
}

/** Resolves to whether the entry was written. */
export async function writeCached(key: string, content: Uint8Array[] | Writer): Promise<boolean> {
  const folder = cacheFolder();
  const path = join(folder, key);
  const staged = stagedBeside(path);
  try {
    await Deno.mkdir(folder, { recursive: true, mode: 0o700 });
    await Deno.writeFile(staged, new Uint8Array(), { createNew: true, mode: 0o600 });
    if (Array.isArray(content)) await Deno.writeFile(staged, ReadableStream.from(content));
    else await content(staged);
    await appendChecksum(staged);
    await Deno.rename(staged, path);
    await trimInTurn(folder);
    return true;
  } catch (error) {
    debug?.("cache", `Cannot write ${path}: ${describeError(error)}`);
    await discard(staged);
    return false;
  }
}
