// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/shared/protocol"
export { Protocol, type RequestHandlerExtra } from "npm:@modelcontextprotocol/sdk@1.32.3/shared/protocol.js";
