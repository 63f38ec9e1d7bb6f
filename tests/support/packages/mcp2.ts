export * as mcp2 from "npm:@modelcontextprotocol/client@2.6.0";
export { StdioClientTransport as StdioClientTransport2 } from "npm:@modelcontextprotocol/client@2.6.0/stdio";
