import type { AdapterDefinition } from "../../src/definition.ts";

export const definition: AdapterDefinition<Record<never, never>> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a file, folder or glob",
  options: {},
  label: () => "docs",
  detector: () => import("./detect.ts"),
};
