// Every adapter, under the name that configs use. Adding one takes a line here, and nothing in the core.
export { definition as database } from "./database/definition.ts";
export { definition as express } from "./express/definition.ts";
export { definition as git } from "./git/definition.ts";
export { definition as graphql } from "./graphql/definition.ts";
export { definition as lambda } from "./lambda/definition.ts";
export { definition as markdown } from "./markdown/definition.ts";
export { definition as "mcp-bridge" } from "./mcp_bridge/definition.ts";
export { definition as module } from "./module/definition.ts";
export { definition as openapi } from "./openapi/definition.ts";
export { definition as python } from "./python/definition.ts";
export { definition as scripts } from "./scripts/definition.ts";
export { definition as workspace } from "./workspace/definition.ts";
