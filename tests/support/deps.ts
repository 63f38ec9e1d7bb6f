// Packages that only tests use.
export * as fc from "npm:fast-check@5.0.1";
export { countTokens } from "npm:gpt-tokenizer@4.1.2/encoding/o200k_base";
export { ElicitRequestSchema } from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
