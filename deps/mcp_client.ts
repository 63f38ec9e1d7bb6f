// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/client/index"
export { Client } from "npm:@modelcontextprotocol/sdk@1.32.3/client/index.js";
// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/client/sse"
export { SSEClientTransport, SseError } from "npm:@modelcontextprotocol/sdk@1.32.3/client/sse.js";
// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/client/stdio"
export {
  getDefaultEnvironment,
  StdioClientTransport,
} from "npm:@modelcontextprotocol/sdk@1.32.3/client/stdio.js";
// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/client/streamableHttp"
export {
  StreamableHTTPClientTransport,
  StreamableHTTPError,
} from "npm:@modelcontextprotocol/sdk@1.32.3/client/streamableHttp.js";
