import { relative, resolve } from "node:path";
import { globSync } from "../../deps/tinyglobby.ts";
import { stemOf } from "../../lib/files/disk.ts";
import type { Finding, Given, ProjectFiles } from "../../src/detection.ts";

export const rank = 60;

const PAGE = /\.(md|markdown|mdx)$/i;
/** The folder of a page that is in one for documentation: `docs`, `website/docs`, `src/content/docs`. */
const FOLDER = /^(?:wiki|guides?|(?:[^/]+\/){0,4}?(?:docs?|documentation))(?=\/.*\.(?:md|markdown|mdx)$)/i;

export function detect(files: ProjectFiles): Finding[] {
  const folders = new Set<string>();
  files.matching(FOLDER, (path) => {
    const [folder] = FOLDER.exec(relative(files.dir, path).replaceAll("\\", "/"))!;
    const isNew = !folders.has(folder) && folders.size < 10;
    return isNew && Boolean(folders.add(folder));
  });
  const atTop = !folders.size && files.matching(/^[^/]*\.md$/).length ? ["*.md"] : [];
  return [...folders, ...atTop].map((folder, at) => ({
    label: `Markdown in ./${folder}`,
    domain: {
      name: at ? folder.replace(/\bsrc\/|content\//g, "") : "docs",
      adapter: "markdown",
      source: `./${folder}`,
    },
  }));
}

export function recognise({ file, text, dir, url }: Given): Finding | undefined {
  const pagesIn = (pattern: string, cwd: string): boolean =>
    globSync(pattern, { cwd, ignore: ["**/node_modules/**"] }).some((name) => PAGE.test(name));
  const found = (name: string, source: string): Finding => ({
    label: `Markdown in ${source}`,
    domain: { name, adapter: "markdown", source },
  });
  if (file?.isFolder) return pagesIn("**", file.path) ? found("docs", file.source) : undefined;
  if (file) return PAGE.test(file.path) ? found(stemOf(file.path), file.source) : undefined;
  const isGlob = !url && text.includes("*") && pagesIn(text, ".");
  return isGlob ? found("docs", `./${relative(dir, resolve(text)).replaceAll("\\", "/")}`) : undefined;
}
