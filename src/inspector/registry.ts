/** How `inspect` finds the servers that are running. docs/inspector.md describes the file. */
import { join } from "node:path";
import { hashOfJson } from "../../lib/files/cache.ts";
import { realPathOf, statOf, writeAtomic } from "../../lib/files/disk.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { tryLock } from "../../lib/files/lock.ts";
import { objectOf, parseOrText } from "../../lib/json.ts";

const VERSION = 1;

export interface Listed {
  /** With the token in it. */
  url: string;
  command: string;
  pid: number;
  startedAt: number;
}

export const folderOf = (configFile: string): string =>
  join(stateFolder(), "inspectors", hashOfJson(realPathOf(configFile)));

async function forget(path: string): Promise<void> {
  for (const each of [path, `${path}.lock`]) await Deno.remove(each).catch(() => {});
}

/** The entry counts for as long as its lock is held, which ends with the process however that ends. */
export async function announce(configFile: string, listed: Listed): Promise<AsyncDisposable> {
  await running(configFile);
  const path = join(folderOf(configFile), `${crypto.randomUUID()}.json`);
  await Deno.mkdir(folderOf(configFile), { recursive: true, mode: 0o700 });
  const lock = await tryLock(`${path}.lock`);
  await writeAtomic(path, JSON.stringify({ v: VERSION, ...listed }), 0o600);
  return { [Symbol.asyncDispose]: () => forget(path).finally(() => lock?.[Symbol.dispose]()) };
}

/** Newest first. Entries of servers that have gone are removed. */
export async function running(configFile: string): Promise<Listed[]> {
  const folder = folderOf(configFile);
  const names = statOf(folder) ? Array.from(Deno.readDirSync(folder), ({ name }) => name) : [];
  const found: Listed[] = [];
  for (const path of names.filter((name) => name.endsWith(".json")).map((name) => join(folder, name))) {
    using unheld = await tryLock(`${path}.lock`);
    if (unheld) await forget(path);
    const entry = objectOf(parseOrText(await Deno.readTextFile(path).catch(() => "")));
    if (entry.v === VERSION) found.push(entry as unknown as Listed);
  }
  return found.sort((a, b) => b.startedAt - a.startedAt);
}
