import Ajv from "npm:ajv@8.17.1";
import { configJsonSchema, SCHEMA_FILE } from "../../tools/config_schema.ts";
import { deepEqual, ok } from "../support/assert.ts";

const schema = JSON.parse(Deno.readTextFileSync(SCHEMA_FILE));

Deno.test("config.schema.json is up to date; `deno task schema` writes it", () => {
  deepEqual(schema, JSON.parse(JSON.stringify(configJsonSchema())));
});

Deno.test("another validator takes a good config by it, and refuses bad ones", () => {
  const isValid = new Ajv({ strict: false, logger: false }).compile(schema);
  const api = { name: "api", adapter: "openapi", source: "a.json", auth: { type: "bearer", envVar: "KEY" } };
  const db = {
    name: "db",
    adapter: "database",
    source: "a.db",
    options: { writable: true },
    auth: { scope: "read" },
  };
  ok(
    isValid({
      $schema: "x",
      sdkName: "a",
      strict: true,
      domains: [api, db],
      executor: { languages: ["python"] },
    }),
  );
  for (
    const wrong of [{ adapter: "sql" }, { options: { writeable: true } }, { auth: api.auth }, { source: 1 }]
  ) {
    ok(!isValid({ sdkName: "a", domains: [{ ...db, ...wrong }] }), JSON.stringify(wrong));
  }
});
