/** Which files a domain's `source` stands for. */
import { relative, resolve } from "node:path";
import { glob } from "../../deps/tinyglobby.ts";
import { statOf } from "../../lib/files/disk.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import type { DomainAccess } from "../../src/adapter.ts";

/** All that `options.exclude` may call a file, or a folder that it is in. */
function namesOf(file: string, base: string): string[] {
  const steps = relative(base, file).split(/[\\/]/);
  const whole = steps.join("/");
  return [whole, `./${whole}`, ...steps, ...steps.map((_, count) => steps.slice(0, count).join("/"))];
}

/** Returns the function that lists them, in order. */
export function fileFinder(
  source: string,
  dir: string,
  excludes: DomainAccess["excludes"],
): () => Promise<string[]> {
  const path = resolve(dir, source);
  const excluded = new Map<string, boolean>();
  return async () => {
    const info = statOf(path);
    if (info?.isFile) return [path];
    const [pattern, cwd] = info ? ["**/*.{md,markdown,mdx}", path] : [source.replaceAll("\\", "/"), dir];
    const found = await glob(pattern, {
      cwd,
      absolute: true,
      ignore: ["**/node_modules/**"],
      caseSensitiveMatch: !info,
    });
    const isExcluded = (file: string): boolean => excludes(...namesOf(file, cwd), ...namesOf(file, dir));
    await inSlices(mapping(found, (file) => excluded.getOrInsertComputed(file, isExcluded)));
    return found.filter((file) => !excluded.get(file)).sort();
  };
}
