import { z } from "../../deps/zod.ts";
import { closed } from "../../lib/validation.ts";
import { names, stringMap, text } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";

export interface BridgeOptions {
  tools?: string[];
  headers?: Record<string, string>;
}

export const definition: AdapterDefinition<BridgeOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a command line, { command, args, env, cwd } or a URL",
  sourceObject: closed({
    command: text,
    args: z.array(z.string()).optional(),
    env: stringMap.optional(),
    cwd: text.optional(),
  }),
  options: { tools: names, headers: stringMap },
  http: "mcp",
  keepOption: "tools",
  mayGuess: true,
  detector: import.meta.resolve("./detect.ts"),
};
