/** An HTTP refusal, with a body that an MCP client can show. */
export function refusal(status: number, message: string, headers?: HeadersInit, code = -32000): Response {
  return Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status, headers });
}
