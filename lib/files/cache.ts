/**
 * Files that can be rebuilt, private to the user. Each starts with a checksum, so one that is damaged or half written is
 * simply not found. Nothing here throws.
 */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { STAGED_FILE, statOf } from "./disk.ts";
import { cacheFolder } from "./folders.ts";

const MAX_BYTES = 512 * 2 ** 20;
const ENTRY = /^[a-z]+-[\da-f]{32}$/;
const HEAD_BYTES = 4;
const DAY_MS = 86_400_000;

/** An entry's name, from everything that its content depends on. */
export function cacheKey(kind: string, ...parts: (string | Uint8Array)[]): string {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return `${kind}-${hash.digest("hex").slice(0, 32)}`;
}

export async function readCached(key: string): Promise<Uint8Array | undefined> {
  const path = join(cacheFolder(), key);
  const { uid, mtime } = statOf(path) ?? {};
  // Somebody else's file could say anything.
  if (!mtime || uid !== Deno.uid()) return undefined;
  const whole = await Deno.readFile(path).catch(() => new Uint8Array());
  const content = whole.subarray(HEAD_BYTES);
  if (!content.length || new DataView(whole.buffer, whole.byteOffset).getUint32(0) !== crc32(content)) {
    return undefined;
  }
  // The entries that were used longest ago are the first to go.
  if (Date.now() - mtime.getTime() > DAY_MS) await Deno.utime(path, new Date(), new Date()).catch(() => {});
  return content;
}

async function trim(folder: string): Promise<void> {
  const names = await Array.fromAsync(Deno.readDir(folder), ({ name }) => name);
  const files = names.filter((name) => ENTRY.test(name) || STAGED_FILE.test(name)).map((name) => {
    const { size = 0, mtime } = statOf(join(folder, name)) ?? {};
    return { name, size, age: Date.now() - (mtime?.getTime() ?? 0) };
  });
  let total = 0;
  for (const { name, size, age } of files.sort((a, b) => a.age - b.age)) {
    const isAbandoned = STAGED_FILE.test(name) && age > 60_000;
    if (isAbandoned || (total += size) > MAX_BYTES) await Deno.remove(join(folder, name)).catch(() => {});
  }
}

/** Resolves to whether it was written. */
export async function writeCached(key: string, content: Uint8Array): Promise<boolean> {
  const folder = cacheFolder();
  const staged = join(folder, `.cmx-${crypto.randomUUID()}.tmp`);
  try {
    const head = new Uint8Array(HEAD_BYTES);
    new DataView(head.buffer).setUint32(0, crc32(content));
    await Deno.mkdir(folder, { recursive: true, mode: 0o700 });
    await Deno.writeFile(staged, ReadableStream.from([head, content]), { createNew: true, mode: 0o600 });
    await Deno.rename(staged, join(folder, key));
    await trim(folder);
    return true;
  } catch {
    await Deno.remove(staged).catch(() => {});
    return false;
  }
}
