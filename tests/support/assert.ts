export { throws } from "node:assert";
export * from "../released/support/assert.ts";
