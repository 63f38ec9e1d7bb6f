/** Clients of protocol 2026-07-28: the SDK's own, and single requests for what it would never send. */
import { toolsOf } from "./client.ts";
import { mcp2, StdioClientTransport2 } from "./packages/mcp2.ts";
import { CLI } from "./project.ts";

const REVISION = "2026-07-28";
const bearer = (token) => token ? { authorization: `Bearer ${token}` } : {};

export const ACCEPT = { action: "accept", content: {} };

/** To a URL, or on stdio to a project. `onElicit` plays the person. */
export async function connectModern(target, { onElicit, token, env } = {}) {
  const client = new mcp2.Client({ name: "test", version: "1" }, {
    capabilities: onElicit ? { elicitation: { form: {}, url: {} } } : {},
    versionNegotiation: { mode: { pin: REVISION } },
  });
  if (onElicit) client.setRequestHandler("elicitation/create", ({ params }) => onElicit(params));
  const transport = typeof target === "string"
    ? new mcp2.StreamableHTTPClientTransport(new URL(target), { requestInit: { headers: bearer(token) } })
    : new StdioClientTransport2({
      command: Deno.execPath(),
      args: [...CLI, "start"],
      cwd: target.dir,
      env: { ...Deno.env.toObject(), CLAUDE_PROJECT_DIR: "", ...env },
      stderr: "ignore",
    });
  await client.connect(transport);
  const tools = toolsOf({ callTool: (request, _schema, options) => client.callTool(request, options) });
  return { ...tools, client, [Symbol.asyncDispose]: () => client.close() };
}

export function post(url, method, params = {}, { token, headers } = {}) {
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": REVISION,
    "io.modelcontextprotocol/clientInfo": { name: "test", version: "1" },
    "io.modelcontextprotocol/clientCapabilities": { elicitation: { form: {} } },
  };
  return fetch(url, {
    method: "POST",
    headers: {
      "content-type": "application/json",
      accept: "application/json",
      "mcp-protocol-version": REVISION,
      "mcp-method": method,
      ...params.name && { "mcp-name": params.name },
      ...bearer(token),
      ...headers,
    },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params: { ...params, _meta } }),
  });
}

/** One round of a run. `answer` sends the next, with the same answer to every question. */
export async function round(url, code, { token, ...extra } = {}) {
  const params = { name: "cmx_execute", arguments: { code }, ...extra };
  const { result, error } = await (await post(url, "tools/call", params, { token })).json();
  const keys = Object.keys(result?.inputRequests ?? {});
  return {
    error,
    text: result?.content?.[0].text,
    questions: keys.map((key) => result.inputRequests[key].params.message),
    answer(answer = ACCEPT, { to = url, script = code, ...changed } = {}) {
      const inputResponses = Object.fromEntries(keys.map((key) => [key, answer]));
      return round(to, script, { token, requestState: result.requestState, inputResponses, ...changed });
    },
  };
}
