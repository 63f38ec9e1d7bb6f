import { join } from "node:path";
import { statOf } from "../../lib/files/disk.ts";
import type { Finding, Given } from "../../src/detection.ts";

export const rank = 35;

export function recognise({ file }: Given): Finding | undefined {
  if (!file || !statOf(join(file.path, ".git"))?.isDirectory) return undefined;
  return {
    label: `Git repository ${file.source}`,
    domain: { name: "repo", adapter: "git", source: file.source },
  };
}
