import { basename, dirname, extname, join, resolve } from "node:path";
import { ifReachable, placesBehind, stemOf } from "../lib/files/disk.ts";
import { cacheFolder, stateFolder } from "../lib/files/folders.ts";
import type { Project } from "./config/types.ts";
import type { AdapterDefinitions } from "./definition.ts";

const SERIAL = String.raw`[.-]\d[\d_-]*`;

/** Lists the files that rotating a log has left beside it, such as `audit.jsonl.1` and `audit-20260101.jsonl.gz`. */
function rotationsOf(file: string): string[] {
  const [folder, name] = [dirname(file), basename(file)];
  const entries = ifReachable(folder, (path) => Array.from(Deno.readDirSync(path))) ?? [];
  const [stem, ending] = [stemOf(name), extname(name)].map(RegExp.escape);
  const rotation = new RegExp(`^${stem}(${ending}${SERIAL}|${SERIAL}${ending})(\\.(gz|xz|zst|bz2))?$`);
  return entries.filter((entry) => rotation.test(entry.name)).map((entry) => join(folder, entry.name));
}

/**
 * The paths that no file method may let a script reach. What any config of this server has sealed stays sealed, because
 * runs that began under different configs go on side by side, and because an earlier audit file is still a record.
 */
export class SealedPaths {
  /** The server's own folders, and the symlinks that lead to them. They are looked up once for each config. */
  readonly #ownPlaces = new Set<string>();
  readonly #auditFiles = new Set<string>();
  /** The key is an adapter's name and a source's folder. */
  readonly #ofDomains = new Map<string, () => string[]>();

  constructor(readonly adapters: AdapterDefinitions) {}

  learn({ dir, domains, audit }: Project): void {
    for (const place of [stateFolder(), cacheFolder()].flatMap(placesBehind)) this.#ownPlaces.add(place);
    if (audit) this.#auditFiles.add(resolve(dir, audit));
    for (const { adapter, source } of domains) {
      const { seals } = this.adapters[adapter];
      if (!seals) continue;
      const folder = resolve(dir, String(source));
      this.#ofDomains.set(`${adapter} ${folder}`, () => seals(folder));
    }
  }

  /** Gives the real paths as they are now, and the symlinks that lead to them. */
  current(): string[] {
    const ofDomains = this.#ofDomains.values().flatMap((list) => list());
    const named = new Set([
      ...this.#auditFiles,
      ...this.#auditFiles.values().flatMap(rotationsOf),
      ...ofDomains,
    ]);
    return [...new Set([...this.#ownPlaces, ...[...named].flatMap(placesBehind)])];
  }
}
