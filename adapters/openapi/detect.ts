import { basename, join } from "node:path";
import { stemOf } from "../../lib/files/disk.ts";
import { readHead, readText } from "../../lib/files/text_file.ts";
import type { Finding, ProjectFiles } from "../../src/definition.ts";

export const rank = 20;

export function detect(files: ProjectFiles): Finding[] {
  const marker = /(^|[\s{,\ufeff\ufffd])["']?(openapi|swagger)["']?\s*:\s*["']?[23]\.\d/;
  const isSpec = (path: string): boolean =>
    marker.test(/openapi|swagger/i.test(basename(path)) ? readText(path) : readHead(path, 4096));
  return files.matching(/\.(json|ya?ml)$/i, isSpec).map((file) => ({
    label: `OpenAPI spec ${file}`,
    needsUrl: !/\bservers["']?\s*:[^]{0,300}?\burl["']?\s*:\s*["']?(https?:|\{)|^\s{0,4}["']?host["']?\s*:/m
      .test(readText(join(files.dir, file))),
    domain: {
      name: stemOf(file).replace(/[._-]?(openapi|swagger|spec)[._-]?/gi, " ").trim() || "api",
      adapter: "openapi",
      source: `./${file}`,
    },
  }));
}
