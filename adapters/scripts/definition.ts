import type { AdapterDefinition } from "../../src/definition.ts";

export const definition: AdapterDefinition<Record<never, never>> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a folder",
  options: {},
  writesNames: /^[^.]+\.(ts|py)$/,
  label: () => "saved scripts",
};
