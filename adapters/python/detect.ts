import { stemOf } from "../../lib/files/disk.ts";
import type { Finding, ProjectFiles } from "../../src/definition.ts";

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
