export { zodToJsonSchema } from "npm:zod-to-json-schema@3.25.2";
