import { stemOf } from "../../lib/files/disk.ts";
import { readText } from "../../lib/files/text_file.ts";
import type { Finding, Given } from "../../src/detection.ts";

export const rank = 80;

export function recognise({ file }: Given): Finding | undefined {
  if (!file || file.isFolder || !/\.[cm]?[jt]s$/.test(file.path)) return undefined;
  const text = readText(file.path);
  if (/@modelcontextprotocol\/|\bstdin\b/.test(text) || !/\bhandler\b/.test(text)) return undefined;
  return {
    label: `Custom tools in ${file.source}`,
    domain: { name: stemOf(file.path), adapter: "module", source: file.source },
  };
}
