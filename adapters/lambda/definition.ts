import { z } from "../../deps/zod.ts";
import { stringMap } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";

export interface LambdaOptions {
  prefix?: string;
  tags?: Record<string, string>;
}

export const definition: AdapterDefinition<LambdaOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a manifest file or a region",
  options: { prefix: z.string(), tags: stringMap },
  mayGuess: true,
  holdsThread: true,
  detector: import.meta.resolve("./detect.ts"),
};
