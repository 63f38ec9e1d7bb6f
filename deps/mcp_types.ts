// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/shared/protocol"
export type { RequestHandlerExtra } from "npm:@modelcontextprotocol/sdk@1.32.3/shared/protocol.js";
// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/shared/transport"
export type { FetchLike, Transport } from "npm:@modelcontextprotocol/sdk@1.32.3/shared/transport.js";
// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/types"
export {
  CallToolRequestSchema,
  type CallToolResult,
  type ClientRequest,
  ElicitResultSchema,
  ErrorCode,
  type JSONRPCMessage,
  ListToolsRequestSchema,
  McpError,
  type ServerNotification,
  type ServerRequest,
  type Tool,
  ToolListChangedNotificationSchema,
} from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
