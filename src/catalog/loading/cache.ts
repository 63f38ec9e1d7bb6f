/** The entries that one domain keeps in the cache folder. An entry is a line of JSON, and then any bytes. */
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describeError } from "../../../lib/errors.ts";
import { cacheKey, hashOfJson, readCached, writeCached } from "../../../lib/files/cache.ts";
import { fileStamp } from "../../../lib/files/disk.ts";
import { debug, logFailure } from "../../../lib/log/mod.ts";
import { plural } from "../../../lib/text.ts";
import { inSlices, mapping } from "../../../lib/time/slices.ts";
import type { Cache, DomainConfig } from "../../adapter.ts";
import { fingerprint } from "../../config/variables.ts";
import { VERSION } from "../../version.ts";

const CODE_FOLDERS = ["adapters", "deps", "lib", "src/catalog", "src/schema", "src/search"];
const NEWLINE = 10;
const PIECE_BYTES = 2 ** 20;

function stampsUnder(folder: string): string[] {
  return Array.from(Deno.readDirSync(folder)).flatMap(({ name, isDirectory }) =>
    isDirectory ? stampsUnder(join(folder, name)) : fileStamp(join(folder, name))
  );
}

/** The stamp differs between any two builds. The version alone would not, for those who run a clone and pull. */
function codeStamp(): string[] {
  const release = [VERSION, Deno.version.deno, import.meta.url];
  if (Deno.build.standalone) return [...release, fileStamp(Deno.execPath())];
  if (!import.meta.url.startsWith("file:")) return release;
  const root = fileURLToPath(new URL("../../../", import.meta.url));
  return [...release, ...CODE_FOLDERS.flatMap((folder) => stampsUnder(join(root, folder)))];
}

let codeKey: string | undefined;

function computeCodeKey(): string {
  try {
    return hashOfJson(codeStamp());
  } catch (error) {
    debug?.("cache", `Cannot read our own files, so no entry outlasts this launch: ${describeError(error)}`);
    return crypto.randomUUID();
  }
}

/** Each piece is small enough to search at once, and overlaps the next by more than the length of any secret. */
function overlappingPieces(bytes: Uint8Array): Uint8Array[] {
  const count = Math.ceil(bytes.length / PIECE_BYTES);
  return Array.from({ length: count }, (_, at) => bytes.subarray(at * PIECE_BYTES, (at + 1.1) * PIECE_BYTES));
}

export interface CacheSettings {
  /** Whether every source is to be read for real, whatever the cache has. */
  afresh?: boolean;
  /** Whether the text holds a secret, and so must not be stored. */
  reveals(text: string | Uint8Array): boolean;
}

export class DomainCache implements Cache {
  readonly #domainName: string;
  /** This is everything in the config that an entry may depend on. */
  readonly #dependencies: unknown;
  /** The entry is read while the adapter is still being imported. */
  #readAhead: Promise<Uint8Array | undefined> | undefined;
  #writing: Promise<void> = Promise.resolve();

  constructor(config: DomainConfig, projectDir: string, readonly settings: CacheSettings) {
    this.#domainName = config.name;
    this.#dependencies = [projectDir, fingerprint(config)];
    this.#readAhead = settings.afresh ? undefined : readCached(this.key("source"));
  }

  /** It resolves when everything that was to be written has been written. */
  get written(): Promise<void> {
    return this.#writing;
  }

  key(kind: string): string {
    codeKey ??= computeCodeKey();
    return cacheKey(kind, codeKey, this.#dependencies);
  }

  async read<Head>(): Promise<{ head: Head; body: Uint8Array } | undefined> {
    if (this.settings.afresh) {
      this.#log("not read, because this command reads every source");
      return undefined;
    }
    const content = await (this.#readAhead ?? readCached(this.key("source")));
    this.#readAhead = undefined;
    if (!content) {
      this.#log("miss: nothing usable is stored for this build and this config");
      return undefined;
    }
    this.#log(`hit, with ${plural(content.length, "byte")}`);
    const end = content.indexOf(NEWLINE);
    return {
      head: JSON.parse(new TextDecoder().decode(content.subarray(0, end))),
      body: content.subarray(end + 1),
    };
  }

  write(head: unknown, body: Uint8Array[] = []): void {
    this.#writing = this.#writing
      .then(() => this.#writeUnlessSecret(head, body))
      .catch(logFailure("cache", `${this.#domainName}: not written`));
  }

  async #writeUnlessSecret(head: unknown, body: Uint8Array[]): Promise<void> {
    const parts = [new TextEncoder().encode(`${JSON.stringify(head)}\n`), ...body];
    const revealed = await inSlices(mapping(parts.flatMap(overlappingPieces), this.settings.reveals));
    if (revealed.includes(true)) {
      this.#log("not written, because it holds a secret");
      return;
    }
    const key = this.key("source");
    if (await writeCached(key, parts)) this.#log(`written to ${key}`);
  }

  #log(event: string): void {
    debug?.("cache", `${this.#domainName}: ${event}`);
  }
}
