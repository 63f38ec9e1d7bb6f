import type { Finding, ProjectFiles } from "../../src/definition.ts";

export const rank = 40;

function sourceIn(files: ProjectFiles): string | undefined {
  const [inFolder] = files.matching(/^(docs?|documentation|wiki|guides?)\/.*\.(md|markdown|mdx)$/i);
  if (inFolder) return `./${inFolder.split("/")[0]}`;
  return files.matching(/^[^/]*\.md$/).length ? "./*.md" : undefined;
}

export function detect(files: ProjectFiles): Finding[] {
  const source = sourceIn(files);
  if (!source) return [];
  return [{ label: `Markdown in ${source}`, domain: { name: "docs", adapter: "markdown", source } }];
}
