/** Finds a project's likely sources by reading its files. Nothing is run. */
import { join } from "node:path";
import { globSync } from "../../../deps/tinyglobby.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { readText } from "../../../lib/files/text_file.ts";
import { type JsonObject, objectOf } from "../../../lib/json.ts";
import { camelCase } from "../../../lib/words.ts";
import type { AdapterDefinitions, Finding, ProjectFiles } from "../../definition.ts";

const SKIPPED = [
  "node_modules",
  "dist",
  "build",
  "out",
  "coverage",
  "vendor",
  "venv",
  "env",
  "site-packages",
  "__pycache__",
  "test",
  "tests",
  "__tests__",
  "fixtures",
];
const MAX_SOURCE_BYTES = 1_000_000;
const MAX_OF_A_KIND = 10;

class Files implements ProjectFiles {
  readonly #files: string[];

  constructor(readonly dir: string, readonly servers: JsonObject) {
    const ignore = [
      ...SKIPPED.map((name) => `**/${name}/**`),
      "**/*.{test,spec,min,d}.{js,ts,mjs,cjs}",
      "codemode-x.config.*",
    ];
    this.#files = globSync("**", { cwd: dir, ignore, deep: 6, followSymbolicLinks: false })
      .sort((a, b) => a.split("/").length - b.split("/").length || (a < b ? -1 : 1));
  }

  matching(name: RegExp, test: (path: string) => boolean = () => true): string[] {
    const passes = (file: string): boolean => {
      try {
        return name.test(file) && test(join(this.dir, file));
      } catch {
        return false;
      }
    };
    return this.#files.values().filter(passes).take(MAX_OF_A_KIND).toArray();
  }

  containing(name: RegExp, ...patterns: RegExp[]): string[] {
    return this.matching(
      name,
      (path) =>
        statOf(path)!.size < MAX_SOURCE_BYTES && patterns.every((pattern) => pattern.test(readText(path))),
    );
  }
}

function isOurs([name, server]: [string, unknown]): boolean {
  return /codemode-x/.test(name + JSON.stringify(objectOf(server).args ?? ""));
}

export async function detect(
  dir: string,
  servers: JsonObject,
  adapters: AdapterDefinitions,
): Promise<Finding[]> {
  const others = Object.entries(servers).filter((entry) => !isOurs(entry));
  const files = new Files(dir, Object.fromEntries(others));
  const detectors = await Promise.all(
    Object.values(adapters).flatMap((adapter) => adapter.detector?.() ?? []),
  );
  const findings = detectors.sort((a, b) => a.rank - b.rank).flatMap((detector) => detector.detect(files));
  const taken = new Set<string>();
  for (const { domain } of findings) {
    const wanted = domain.name = camelCase(domain.name);
    for (let count = 2; taken.has(domain.name); count++) domain.name = wanted + count;
    taken.add(domain.name);
  }
  return findings;
}
