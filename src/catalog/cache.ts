/** What one domain keeps in the cache folder. An entry is a line of JSON, and then any bytes. */
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { cacheKey, hashOfJson, readCached, writeCached } from "../../lib/files/cache.ts";
import { fileStamp } from "../../lib/files/disk.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import type { Cache, DomainConfig } from "../adapter.ts";
import { fingerprint } from "../config/variables.ts";
import { VERSION } from "../version.ts";

const CODE_FOLDERS = ["adapters", "deps", "lib", "src/catalog", "src/schema", "src/search"];
const NEWLINE = 10;
const PIECE_BYTES = 2 ** 20;

function stampsUnder(folder: string): string[] {
  return Array.from(Deno.readDirSync(folder)).flatMap(({ name, isDirectory }) =>
    isDirectory ? stampsUnder(join(folder, name)) : fileStamp(join(folder, name))
  );
}

/** Differs between any two builds. The version alone would not, for those who run a clone and pull. */
function codeStamp(): string[] {
  const release = [VERSION, Deno.version.deno, import.meta.url];
  if (Deno.build.standalone) return [...release, fileStamp(Deno.execPath())];
  if (!import.meta.url.startsWith("file:")) return release;
  const root = fileURLToPath(new URL("../../", import.meta.url));
  return [...release, ...CODE_FOLDERS.flatMap((folder) => stampsUnder(join(root, folder)))];
}

let codeKey: string | undefined;

function keyOfCode(): string {
  try {
    return codeKey ??= hashOfJson(codeStamp());
  } catch {
    // Where the code cannot be read, nothing is shared between launches.
    return codeKey = crypto.randomUUID();
  }
}

/** Small enough to search at once, and overlapping by more than any secret's length. */
function overlappingPieces(bytes: Uint8Array): Uint8Array[] {
  const count = Math.ceil(bytes.length / PIECE_BYTES);
  return Array.from({ length: count }, (_, at) => bytes.subarray(at * PIECE_BYTES, (at + 1.1) * PIECE_BYTES));
}

export interface CacheHost {
  dir: string;
  /** Whether every source is to be read for real, whatever the cache has. */
  afresh?: boolean;
  /** Whether the text holds a secret, and so must not be stored. */
  reveals(text: string | Uint8Array): boolean;
}

export class DomainCache implements Cache {
  /** Everything in the config that an entry may depend on. */
  readonly #setting: unknown;
  /** The entry is read while the adapter is still being imported. */
  #readAhead: Promise<Uint8Array | undefined> | undefined;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(
    config: DomainConfig,
    readonly host: CacheHost,
  ) {
    this.#setting = [host.dir, fingerprint(config)];
    this.#readAhead = host.afresh ? undefined : readCached(this.key("source"));
  }

  key(kind: string): string {
    return cacheKey(kind, keyOfCode(), this.#setting);
  }

  async read<Head>(): Promise<{ head: Head; body: Uint8Array } | undefined> {
    if (this.host.afresh) return undefined;
    const content = await (this.#readAhead ?? readCached(this.key("source")));
    this.#readAhead = undefined;
    if (!content) return undefined;
    const end = content.indexOf(NEWLINE);
    return {
      head: JSON.parse(new TextDecoder().decode(content.subarray(0, end))),
      body: content.subarray(end + 1),
    };
  }

  write(head: unknown, body: Uint8Array[] = []): void {
    this.#writing = this.#writing.then(async () => {
      const parts = [new TextEncoder().encode(`${JSON.stringify(head)}\n`), ...body];
      const revealed = await inSlices(mapping(parts.flatMap(overlappingPieces), this.host.reveals));
      if (!revealed.includes(true)) await writeCached(this.key("source"), parts);
    }).catch(() => {});
  }

  /** Settles when all that was to be written has been. */
  get written(): Promise<unknown> {
    return this.#writing;
  }
}
