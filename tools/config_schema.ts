/** `deno task schema`: writes config.schema.json from the schema that checks a config. */
import * as adapters from "../adapters/mod.ts";
import { z } from "../deps/zod.ts";
import { configSchema } from "../src/config/schema.ts";

export const SCHEMA_FILE: URL = new URL("../config.schema.json", import.meta.url);

export function configJsonSchema(): unknown {
  const schema = z.toJSONSchema(configSchema(adapters), {
    io: "input",
    target: "draft-7",
    reused: "ref",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }): void {
      // A key that must be left out.
      if (zodSchema._zod.def.type === "undefined") jsonSchema.not = {};
      // JSON Schema has no flags.
      const { pattern } = jsonSchema;
      if (pattern) jsonSchema.pattern = pattern.replaceAll("a-z]", "a-zA-Z]").replaceAll("a-f", "a-fA-F");
    },
  });
  return { title: "codemode-x config", ...schema };
}

if (import.meta.main) Deno.writeTextFileSync(SCHEMA_FILE, `${JSON.stringify(configJsonSchema(), null, 2)}\n`);
