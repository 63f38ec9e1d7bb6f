// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/shared/transport"
export type { FetchLike, Transport } from "npm:@modelcontextprotocol/sdk@1.32.3/shared/transport.js";
// @ts-types="npm:@modelcontextprotocol/sdk@1.32.3/types"
export {
  CallToolRequestSchema,
  type CallToolResult,
  type ClientCapabilities,
  type ClientRequest,
  ElicitResultSchema,
  ErrorCode,
  InitializeRequestSchema,
  type JSONRPCMessage,
  LATEST_PROTOCOL_VERSION,
  ListToolsRequestSchema,
  McpError,
  type ServerNotification,
  type ServerRequest,
  type ServerResult,
  SUPPORTED_PROTOCOL_VERSIONS,
  type Tool,
  ToolListChangedNotificationSchema,
} from "npm:@modelcontextprotocol/sdk@1.32.3/types.js";
