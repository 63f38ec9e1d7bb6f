// Packages that only tests use.
export * as fc from "npm:fast-check@5.0.1";
export { countTokens } from "npm:gpt-tokenizer@4.1.2/encoding/o200k_base";
export { ElicitRequestSchema } from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
// Most tests use the 1.x client, so that what works today goes on working.
export { Client } from "npm:@modelcontextprotocol/sdk@1.32.3/client/index.js";
export { StdioClientTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/client/stdio.js";
export { StreamableHTTPClientTransport } from "npm:@modelcontextprotocol/sdk@1.32.3/client/streamableHttp.js";
export * as mcp2 from "npm:@modelcontextprotocol/client@2.6.0";
export { StdioClientTransport as StdioClientTransport2 } from "npm:@modelcontextprotocol/client@2.6.0/stdio";
export { fromMarkdown } from "npm:mdast-util-from-markdown@2.1.0";
