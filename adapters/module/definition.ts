import type { AdapterDefinition } from "../../src/definition.ts";

export const definition: AdapterDefinition<Record<never, never>> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a file or folder",
  options: {},
  mayGuess: true,
  holdsThread: true,
  detector: import.meta.resolve("./detect.ts"),
};
