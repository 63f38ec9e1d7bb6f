/** Learns which files a user's module imports, directly or not, by watching it load. */
import { registerHooks } from "node:module";
import { dirname, isAbsolute, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { realPathOf } from "./disk.ts";

/** A module that is cached does not resolve its imports again, so what each file imported is kept for good. */
const importsByFile = new Map<string, Set<string>>();

const everImported = new Set<string>();

/** Lists every file that any load has imported. Deno may remember each of them as it was then. */
export function filesEverImported(): string[] {
  return [...everImported];
}

/** For `require`, Deno gives a path where a URL is due. */
function pathOf(url = ""): string | undefined {
  if (url.startsWith("file:")) return fileURLToPath(url);
  return isAbsolute(url) ? url : undefined;
}

/** It watches from when it is made until it is disposed of. */
export class ImportGraph implements Disposable {
  /** This is what `check` threw. Deno makes a `TypeError` of it, which would be taken for a bug. */
  refusal: unknown;
  /** The real paths of the files that have been reached in this load. */
  readonly #reached = new Set<string>();
  readonly #hooks: { deregister(): void };

  /** `check` sees each imported file before it is read, and may throw to keep it from being read. */
  constructor(readonly entry: string, readonly check: (file: string) => void) {
    this.begin(entry);
    this.#hooks = registerHooks({
      resolve: (specifier, context, next) => {
        const resolved = next(specifier, context);
        const importer = pathOf(context.parentURL);
        // The server's own modules may be loading at the same time.
        if (!importer || !this.#reached.has(realPathOf(importer))) return resolved;
        // A path is recorded as it is written too, because the resolver may have followed symlinks.
        const written = /^[./]/.test(specifier) ? resolve(dirname(importer), specifier) : undefined;
        for (const file of [written, pathOf(resolved.url)]) {
          if (file) this.add(importer, file);
        }
        return resolved;
      },
    });
  }

  /** Lists the files that the entry imports, directly or not. */
  get files(): string[] {
    const files = new Set(importsByFile.get(realPathOf(this.entry)));
    for (const file of files) {
      for (const imported of importsByFile.get(realPathOf(file)) ?? []) files.add(imported);
    }
    return [...files];
  }

  /** Says that a file is being read afresh, so that what it used to import no longer counts. */
  begin(file: string): void {
    this.#reached.add(realPathOf(file));
    importsByFile.delete(realPathOf(file));
  }

  add(importer: string, file: string): void {
    importsByFile.getOrInsert(realPathOf(importer), new Set()).add(file);
    everImported.add(file);
    this.#reached.add(realPathOf(file));
    try {
      this.check(file);
    } catch (error) {
      this.refusal = error;
      throw error;
    }
  }

  [Symbol.dispose](): void {
    this.#hooks.deregister();
  }
}
