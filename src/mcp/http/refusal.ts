import { debug } from "../../../lib/log/mod.ts";

interface RefusalOptions {
  headers?: HeadersInit;
  /** The JSON-RPC error code. */
  code?: number;
  /** What the log says in place of the message, where that says too little or quotes the request. */
  logAs?: string;
}

const SERVER_ERROR = -32000;

/** Logs a refusal, and makes its response, with a body that an MCP client can show. */
export function refusal(
  status: number,
  message: string,
  { headers, code = SERVER_ERROR, logAs = message }: RefusalOptions = {},
): Response {
  debug?.("server", `Refused a request with HTTP ${status}: ${logAs}`);
  return Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status, headers });
}
