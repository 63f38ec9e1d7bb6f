import { readText } from "../../lib/files/text_file.ts";
import type { Finding, Given } from "../../src/detection.ts";

export const rank = 70;

export function recognise({ file }: Given): Finding | undefined {
  if (!file || !/\.jsonc?$/i.test(file.path) || !/"functionName"\s*:/.test(readText(file.path))) {
    return undefined;
  }
  return {
    label: `Lambda functions in ${file.source}`,
    domain: { name: "functions", adapter: "lambda", source: file.source },
  };
}
