import { encodingNamed } from "../../lib/encoding.ts";
import { text } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";

export interface MarkdownOptions {
  /** Of the pages that are not UTF-8 or UTF-16: "windows-1252", "shift_jis". */
  encoding?: string;
}

function isEncoding(label: string): boolean {
  return encodingNamed(label) !== undefined;
}

export const definition: AdapterDefinition<MarkdownOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a file, folder or glob",
  options: {
    encoding: text.refine(isEncoding, 'expected an encoding such as "windows-1252" or "shift_jis"'),
  },
  label: () => "docs",
  detector: import.meta.resolve("./detect.ts"),
};
