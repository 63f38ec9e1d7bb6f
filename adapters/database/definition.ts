import { z } from "../../deps/zod.ts";
import { expandVariables } from "../../lib/environment.ts";
import { names } from "../../src/config/fields.ts";
import type { AdapterDefinition } from "../../src/definition.ts";

export interface DatabaseOptions {
  tables?: string[];
  writable?: boolean;
  schemas?: string[];
  rawQuery?: boolean;
}

export type ServerKind = "PostgreSQL" | "MySQL";

/** `undefined` for a file. A driver's name may follow the scheme, as in `postgresql+psycopg://`. */
export function serverKindOf(source: string): ServerKind | undefined {
  if (/^\s*postgres(ql)?(\+\w+)?:\/\//i.test(source)) return "PostgreSQL";
  return /^\s*(mysql2?|mariadb)(\+\w+)?:\/\//i.test(source) ? "MySQL" : undefined;
}

export const definition: AdapterDefinition<DatabaseOptions> = {
  module: import.meta.resolve("./mod.ts"),
  source: "a SQLite file, or a postgres:// or mysql:// URL",
  options: { tables: names, writable: z.boolean(), schemas: names, rawQuery: z.boolean() },
  label: ({ source }) => serverKindOf(expandVariables(String(source), { missing: () => "" })) ?? "SQLite",
  writeOption: "writable",
  detector: import.meta.resolve("./detect.ts"),
};
