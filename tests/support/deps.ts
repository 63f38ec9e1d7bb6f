// The packages that nearly every test uses. The others are in packages/, because each test file loads its own copy.
export { ElicitRequestSchema } from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
// Most tests use the 1.x client, so that what works today goes on working.
export { Client } from "npm:@modelcontextprotocol/sdk@1.32.3/client/index.js";
export { StdioClientTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/client/stdio.js";
export { StreamableHTTPClientTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/client/streamableHttp.js";
