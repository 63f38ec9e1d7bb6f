// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/server/index"
export { Server } from "npm:@modelcontextprotocol/sdk@1.32.3/server/index.js";
