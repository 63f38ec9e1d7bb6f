/** Lets `inspect` find the servers that are running. docs/inspector.md describes the file. */
import { join } from "node:path";
import { ignoring } from "../../lib/errors.ts";
import { hashOfJson } from "../../lib/files/cache.ts";
import { discard, realPathOf, statOf, writeAtomic } from "../../lib/files/disk.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { tryLock } from "../../lib/files/lock.ts";
import { objectOf, parseOrText } from "../../lib/json.ts";
import { logFailure } from "../../lib/log/mod.ts";

const VERSION = 1;

export interface Listed {
  /** The page's address, with the token in it. */
  url: string;
  command: string;
  pid: number;
  startedAt: number;
}

export const folderOf = (configFile: string): string =>
  join(stateFolder(), "inspectors", hashOfJson(realPathOf(configFile)));

async function removeEntry(path: string): Promise<void> {
  await discard(path);
  await discard(`${path}.lock`);
}

/** The entry counts for as long as its lock is held, which ends with the process however that ends. */
export async function register(configFile: string, listed: Listed): Promise<AsyncDisposable> {
  // Listing the servers removes the entries of those that have gone.
  await runningServers(configFile);
  const path = join(folderOf(configFile), `${crypto.randomUUID()}.json`);
  await Deno.mkdir(folderOf(configFile), { recursive: true, mode: 0o700 });
  const lock = await tryLock(`${path}.lock`);
  await writeAtomic(path, JSON.stringify({ v: VERSION, ...listed }), 0o600);
  return { [Symbol.asyncDispose]: () => removeEntry(path).finally(() => lock?.[Symbol.dispose]()) };
}

/** Lists the running servers, newest first. The entries of servers that have gone are removed. */
export async function runningServers(configFile: string): Promise<Listed[]> {
  const folder = folderOf(configFile);
  const names = statOf(folder) ? Array.from(Deno.readDirSync(folder), ({ name }) => name) : [];
  const found: Listed[] = [];
  for (const path of names.filter((name) => name.endsWith(".json")).map((name) => join(folder, name))) {
    using unheld = await tryLock(`${path}.lock`);
    if (unheld) await removeEntry(path);
    const text = await Deno.readTextFile(path)
      .catch(ignoring(Deno.errors.NotFound))
      .catch(logFailure("file", `Cannot read ${path}`));
    const entry = objectOf(parseOrText(text ?? ""));
    if (entry.v === VERSION) found.push(entry as unknown as Listed);
  }
  return found.sort((a, b) => b.startedAt - a.startedAt);
}
