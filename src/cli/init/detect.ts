/** Finds a project's likely sources by reading its files. Nothing is run. */
import { join } from "node:path";
import { globSync } from "../../../deps/tinyglobby.ts";
import { messageOf } from "../../../lib/errors.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { readText } from "../../../lib/files/text_file.ts";
import { listSome } from "../../../lib/text.ts";
import { camelCase } from "../../../lib/words.ts";
import { readDotEnv } from "../../config/load.ts";
import type { AdapterDefinitions } from "../../definition.ts";
import type { ClientServer, Detector, Finding, PrivateValues, ProjectFiles } from "../../detection.ts";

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
const DOT_ENVS = [".env", ".env.example", ".env.sample", ".env.template", ".env.dist"];

export function variableIn(dir: string, name: string): ReturnType<ProjectFiles["variable"]> {
  return DOT_ENVS.values().map((file) => ({ file, value: readDotEnv(join(dir, file))[name] }))
    .find(({ value }) => value !== undefined);
}

export class Files implements ProjectFiles {
  readonly leftOut = new Set<string>();
  readonly #files: string[];

  constructor(readonly dir: string, readonly servers: ClientServer[], readonly values: PrivateValues) {
    const ignore = [
      ...SKIPPED.map((name) => `**/${name}/**`),
      "**/*.{test,spec,min,d}.{js,ts,mjs,cjs}",
      "codemode-x.config.*",
    ];
    this.#files = globSync("**", { cwd: dir, ignore, deep: 6, followSymbolicLinks: false })
      .sort((a, b) => a.split("/").length - b.split("/").length || (a < b ? -1 : 1));
  }

  readonly leaveOut = (what: string): void => {
    this.leftOut.add(what);
  };

  readonly variable: ProjectFiles["variable"] = (name) =>
    this.#ifReadable(() => variableIn(this.dir, name), ".env");

  matching(name: RegExp, test?: (path: string) => boolean): string[] {
    const passes = (file: string): boolean =>
      name.test(file) && Boolean(!test || this.#ifReadable(() => test(join(this.dir, file)), file));
    const found = this.#files.filter(passes);
    const surplus = found.splice(MAX_OF_A_KIND);
    if (test && surplus.length) {
      this.leaveOut(`${listSome(surplus, 3)}: only ${MAX_OF_A_KIND} of a kind are offered`);
    }
    return found;
  }

  containing(name: RegExp, ...patterns: RegExp[]): string[] {
    return this.matching(name, (path) => {
      const text = statOf(path)!.size < MAX_SOURCE_BYTES ? readText(path) : "";
      return patterns.every((pattern) => pattern.test(text));
    });
  }

  #ifReadable<T>(read: () => T, file: string): T | undefined {
    try {
      return read();
    } catch (error) {
      this.leaveOut(`${file}: ${messageOf(error).replace(`Cannot read ${join(this.dir, file)}: `, "")}`);
    }
  }
}

export async function detectorsOf(adapters: AdapterDefinitions): Promise<Detector[]> {
  const loading = Object.values(adapters).flatMap(({ detector }) => detector ? import(detector) : []);
  const detectors: Detector[] = await Promise.all(loading);
  return detectors.sort((a, b) => a.rank - b.rank);
}

/** Makes an identifier from this name, and numbers it if it is taken. */
export function freeName(name: string, taken: string[]): string {
  const wanted = camelCase(name);
  let free = wanted;
  for (let count = 2; taken.includes(free); count++) free = wanted + count;
  return free;
}

export async function detect(files: Files, adapters: AdapterDefinitions): Promise<Finding[]> {
  const findings = (await detectorsOf(adapters)).flatMap((detector) => detector.detect?.(files) ?? []);
  const taken: string[] = [];
  for (const { domain } of findings) {
    domain.name = freeName(domain.name, taken);
    taken.push(domain.name);
  }
  return findings;
}
