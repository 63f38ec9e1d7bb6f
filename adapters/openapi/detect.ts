import { basename, join } from "node:path";
import { stemOf } from "../../lib/files/disk.ts";
import { readHead, readText } from "../../lib/files/text_file.ts";
import { siteName, under } from "../../lib/net/urls.ts";
import type { Finding, Given, ProjectFiles } from "../../src/detection.ts";
import { privateIfKeyed } from "../http/detect.ts";

export const rank = 20;

const MARKER = /(^|[\s{,\ufeff\ufffd])["']?(openapi|swagger)["']?\s*:\s*["']?[23]\.\d/;
const NAMES_A_SERVER =
  /\bservers["']?\s*:[^]{0,300}?\burl["']?\s*:\s*["']?(https?:|\{)|^\s{0,4}["']?host["']?\s*:|[{,]"host":"/m;
/** Where frameworks serve a spec. */
const USUAL_PATHS = [
  "/openapi.json",
  "/openapi.yaml",
  "/openapi.yml",
  "/swagger.json",
  "/swagger.yaml",
  "/v3/api-docs",
  "/v2/api-docs",
  "/api-docs",
  "/api-json",
  "/swagger/v1/swagger.json",
  "/swagger/doc.json",
  "/api/openapi.json",
  "/api/swagger.json",
  "/api/schema/",
  "/docs/openapi.json",
  "/documentation/json",
  "/q/openapi",
  "/openapi/v1.json",
  "/.well-known/openapi.json",
  "/openapi",
];

function fileFinding(path: string, source: string): Finding {
  return {
    label: `OpenAPI spec ${source.replace(/^\.\//, "")}`,
    needsUrl: !NAMES_A_SERVER.test(readText(path)),
    domain: {
      name: stemOf(path).replace(/[._-]?(openapi|swagger|spec)[._-]?/gi, " ").trim() || "api",
      adapter: "openapi",
      source,
    },
  };
}

export function detect(files: ProjectFiles): Finding[] {
  const isSpec = (path: string): boolean =>
    (/openapi|swagger/i.test(basename(path)) || MARKER.test(readHead(path, 4096))) &&
    MARKER.test(readText(path));
  return files.matching(/\.(json|ya?ml)$/i, isSpec).map((file) =>
    fileFinding(join(files.dir, file), `./${file}`)
  );
}

async function specAt(url: URL, given: Given): Promise<Finding | undefined> {
  const { status, text } = await given.probe(url);
  // A page that shows a spec may have it inside.
  if (status !== 200 || /^\s*</.test(text) || !MARKER.test(text)) return undefined;
  const name = given.name ?? siteName(url) ?? "api";
  return {
    label: `OpenAPI spec at ${url.origin}${url.pathname}`,
    domain: { name, adapter: "openapi", source: privateIfKeyed(url, name, given) },
  };
}

export function recognise(given: Given): Promise<Finding | undefined> | Finding | undefined {
  const { file, url } = given;
  if (url) return specAt(url, given);
  const isSpec = file && !file.isFolder && /\.(jsonc?|ya?ml)$/i.test(file.path) &&
    MARKER.test(readText(file.path));
  return isSpec ? fileFinding(file.path, file.source) : undefined;
}

export async function findUnder(given: Given & { url: URL }): Promise<Finding | undefined> {
  const { url } = given;
  for (const base of url.pathname === "/" ? [url] : [url, new URL("/", url)]) {
    const found = await Promise.all(USUAL_PATHS.map((path) => specAt(under(base, path), given)));
    const finding = found.find(Boolean);
    if (finding) return { ...finding, runsAt: url };
  }
}
