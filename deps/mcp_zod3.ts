// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/server/zod-json-schema-compat"
export { toJsonSchemaCompat } from "npm:@modelcontextprotocol/sdk@1.32.3/server/zod-json-schema-compat.js";
