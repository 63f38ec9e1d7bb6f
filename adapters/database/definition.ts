import { z } from "../../deps/zod.ts";
import { names } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";

export interface DatabaseOptions {
  tables?: string[];
  writable?: boolean;
}

export const definition: AdapterDefinition<DatabaseOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "the SQLite file",
  options: { tables: names, writable: z.boolean() },
  label: "SQLite",
  writeOption: "writable",
  detector: () => import("./detect.ts"),
};
