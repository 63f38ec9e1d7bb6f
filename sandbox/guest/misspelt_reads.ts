import type { Call, MisreadArgument, Misreading, Path, Watchlist } from "../types.ts";

export interface Watcher {
  /** src/script/watch.ts inserts calls to these hooks into a script. */
  hooks: {
    object(object: unknown, site: number, key: unknown): unknown;
    key(object: unknown, site: number, key: unknown): unknown;
    /**
     * Returns a key whose getter inspects the object. A destructuring pattern needs this, as it has no name for the
     * object.
     */
    probe(site: number, key: unknown): symbol;
  };
  /** Reports what JSON will lose of these arguments, and the misspelt read behind any that is `undefined`. */
  examine(args: unknown): Omit<Call, "domain" | "method" | "args">;
  /**
   * Lists the misspelt reads that no call was refused for. A misspelt cursor, say, ends a loop after its first
   * page.
   */
  unreported(): Misreading[];
}

/** Remembers misspelt property reads, so that a call can be refused when the `undefined` from one reaches it. */
export function createWatcher({ lines, sitesByKey }: Watchlist): Watcher {
  // Looking through an object's keys is slow, and an optional property may be missing a million times.
  const MAX_SCANS_PER_SITE = 2_000;
  const MAX_PATHS = 50_000;
  const PROBE = Symbol("probe");
  const sites = new Map(sitesByKey);
  const misreadings = new Map<number, Misreading>();
  const reported = new Set<number>();
  const scansBySite: number[] = [];
  let probing: [site: number, key: unknown] | undefined;

  const fold = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{M}\p{N}]/gu, "");

  function watch(object: unknown, site: number, read: unknown): void {
    if (typeof object !== "object" || object === null || typeof read !== "string" || read in object) return;
    if (Array.isArray(object) || misreadings.has(site)) return;
    scansBySite[site] = (scansBySite[site] ?? 0) + 1;
    if (scansBySite[site] > MAX_SCANS_PER_SITE) return;
    try {
      const wanted = fold(read);
      const meant = Object.keys(object).find((key) => fold(key) === wanted);
      if (wanted && meant !== undefined) misreadings.set(site, { read, meant, line: lines[site] });
    } catch {
      // Some objects, such as a domain of `sdk`, refuse to list their keys. The script's own read must still go ahead.
    }
  }

  function misreadAt(path: Path, keys: string[]): MisreadArgument | undefined {
    const site = keys.flatMap((key) => sites.get(key) ?? []).find((each) => misreadings.has(each));
    if (site === undefined) return undefined;
    reported.add(site);
    return { ...misreadings.get(site)!, path };
  }

  function examine(args: unknown): ReturnType<Watcher["examine"]> {
    const found: ReturnType<Watcher["examine"]> = { misread: misreadAt([], ["..."]) };
    // A misspelt spread leaves no trace in the arguments, so it is forgotten here. The next call reads it again.
    for (const site of sites.get("...") ?? []) misreadings.delete(site);

    function record(list: "undefinedAt" | "bytesAt" | "datesAt", path: Path): void {
      found[list] ??= [];
      if (found[list].length < MAX_PATHS) found[list].push(path);
    }

    function visit(value: unknown, path: Path): void {
      if (value === undefined && path.length) record("undefinedAt", path);
      if (
        misreadings.size && (value === undefined || typeof value === "string" && value.includes("undefined"))
      ) {
        const key = path.findLast((step) => typeof step === "string");
        found.misread ??= misreadAt(path, key === undefined ? [""] : [key, "*"]);
      }
      if (typeof value !== "object" || value === null) return;
      if (value instanceof Date) return record("datesAt", path);
      if (value instanceof Uint8Array || value instanceof ArrayBuffer) return record("bytesAt", path);
      if (ArrayBuffer.isView(value) || "toJSON" in value) return;
      const entries = Array.isArray(value) || value instanceof Set
        ? [...value].entries()
        : Object.entries(value);
      for (const [key, item] of entries) visit(item, [...path, key]);
    }

    visit(args, []);
    return found;
  }

  function probe(site: number, key: unknown): symbol {
    if (!probing) {
      Reflect.defineProperty(Object.prototype, PROBE, {
        get(): undefined {
          watch(this, ...probing!);
          return undefined;
        },
      });
    }
    probing = [site, key];
    return PROBE;
  }

  return {
    examine,
    unreported(): Misreading[] {
      const unreported = [...misreadings].filter(([site]) => !reported.has(site));
      return unreported.slice(0, 3).map(([, misreading]) => misreading);
    },
    hooks: {
      probe,
      object(object, site, key): unknown {
        watch(object, site, key);
        return object;
      },
      key(object, site, key): unknown {
        watch(object, site, key);
        return key;
      },
    },
  };
}
