import { join } from "node:path";
import { statOf, stemOf } from "../../lib/files/disk.ts";
import type { Finding, Given, ProjectFiles } from "../../src/detection.ts";

export const rank = 50;

export function detect(files: ProjectFiles): Finding[] {
  return files.containing(
    /(^|\/)(?!test_|_|(setup|conftest|manage)\.py)[^/]*\.py$/,
    /^(async )?def (?!main\b)[A-Za-z]/m,
  ).map((file) => ({
    label: `Python module ${file}`,
    caution: "loading it runs the file",
    domain: { name: stemOf(file), adapter: "python", source: `./${file}` },
  }));
}

export function recognise({ file }: Given): Finding | undefined {
  if (!file || !(file.isFolder ? statOf(join(file.path, "__init__.py")) : /\.py$/i.test(file.path))) {
    return undefined;
  }
  return {
    label: `Python module ${file.source}`,
    domain: { name: stemOf(file.path), adapter: "python", source: file.source },
  };
}
