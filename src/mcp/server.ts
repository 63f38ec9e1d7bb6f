/** Offers the two tools as an MCP server, for any era and transport. */
import {
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  type ElicitRequestParams,
  inputRequired,
  type InputRequiredResult,
  ProtocolError,
  ProtocolErrorCode,
  Server,
  type ServerContext,
} from "../../deps/mcp_server.ts";
import { messageOf } from "../../lib/errors.ts";
import { type JsonObject, mapValues, objectOf, stringOf } from "../../lib/json.ts";
import { debug, logFailure } from "../../lib/log/mod.ts";
import type { Caller } from "../privacy/caller.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import { VERSION } from "../version.ts";
import { instructions } from "./describe.ts";
import { type Elicit, personBehind } from "./elicitation.ts";
import type { ParkedRuns } from "./parked.ts";
import type { ToolList } from "./tool_list.ts";

export interface Serving {
  runtime: Runtime;
  parked: ParkedRuns;
  toolList: ToolList;
  /** "modern" is 2026-07-28 and later. */
  era: "legacy" | "modern";
  /** Whether the client can be told when the tools' descriptions change. */
  announces: boolean;
  /** Whether a reply can have notifications before it. */
  streams: boolean;
  caller: Caller;
}

/**
 * Some clients list resources and prompts whatever the capabilities say, and take an error for a broken server. So
 * they get empty lists. Resources are not declared, because clients would then add tools of their own for them.
 */
class ToolServer extends Server {
  protected override assertRequestHandlerCapability(): void {}

  answerOtherLists(): void {
    this.setRequestHandler("resources/list", () => ({ resources: [] }));
    this.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: [] }));
    this.setRequestHandler("prompts/list", () => ({ prompts: [] }));
  }
}

/**
 * Logs an error that the MCP SDK reports. Its message goes on to quote headers, or the client's whole message with the
 * script in it, so only the first two clauses are logged, and no JSON.
 */
export function logSdkError(error: Error): void {
  if (!debug) return;
  const [beforeJson] = messageOf(error).split(/[{[]/, 1);
  const summary = beforeJson.split(": ", 2).filter(Boolean).join(": ");
  debug("server", `The MCP SDK reports: ${summary || "a message that does not fit the protocol"}`);
}

function refusal(message: string): Reply {
  debug?.("server", `Refused a tool call: ${message}`);
  return { text: `INVALID_ARGUMENTS: ${message}`, isError: true, images: [] };
}

function search(
  runtime: Runtime,
  { query, domain, limit }: JsonObject,
  caller: Caller,
): Promise<Reply> | Reply {
  const words = query ?? "";
  const only = domain ?? "";
  const hits = Number(limit ?? 0);
  if (typeof words !== "string" || typeof only !== "string" || !(hits >= 0)) {
    return refusal(
      "cmx_search takes { query: string, domain?: string, limit?: number }, with a limit of 0 or more",
    );
  }
  return runtime.search({ query: words, domain: only, limit: Math.floor(hits) }, caller);
}

function resultOf({ text, images, isError }: Reply): CallToolResult {
  const content = [
    { type: "text" as const, text },
    ...images.map((image) => ({ type: "image" as const, ...image })),
  ];
  return isError ? { content, isError } : { content };
}

function reportProgress({ mcpReq }: ServerContext): ((message: string) => void) | undefined {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let progress = 0;
  return (message) => {
    progress++;
    mcpReq.notify({ method: "notifications/progress", params: { progressToken, progress, message } })
      .catch(logFailure("server", "Cannot send progress to the client"));
  };
}

/** Before 2026-07-28, a question is a request of the server's own. */
function elicitByRequest({ mcpReq }: ServerContext, waitMs: number): Elicit {
  // The run enforces the wait; this only keeps the SDK's own 60 seconds from ending it early.
  const timeout = Math.min(waitMs + 1_000, 2 ** 31 - 1);
  return (params, signal) => mcpReq.send({ method: "elicitation/create", params }, { signal, timeout });
}

async function execute(
  { code, language }: { code: string; language?: string },
  context: ServerContext,
  server: Server,
  { runtime, parked, era, streams, caller }: Serving,
): Promise<CallToolResult | InputRequiredResult> {
  const { mcpReq } = context;
  const request = {
    signal: mcpReq.signal,
    onProgress: streams ? reportProgress(context) : undefined,
    caller,
    language,
  };
  if (era === "legacy") {
    const person = personBehind(
      server.getClientCapabilities() ?? {},
      elicitByRequest(context, runtime.project.limits.approvalMs),
    );
    return resultOf(await runtime.execute(code, { ...request, ...person }));
  }
  const client = objectOf(objectOf(mcpReq.envelope)[CLIENT_CAPABILITIES_META_KEY]);
  const state = mcpReq.requestState<string>();
  const outcome = await parked.execute({
    ...request,
    code,
    client,
    state,
    responses: objectOf(mcpReq.inputResponses),
  });
  if ("reply" in outcome) return resultOf(outcome.reply);
  const inputRequests = mapValues(
    outcome.questions,
    (question) => ({ method: "elicitation/create" as const, params: question as ElicitRequestParams }),
  );
  return inputRequired({ inputRequests, requestState: outcome.state });
}

export function createServer(serving: Serving): Server {
  const { runtime, announces, toolList, era } = serving;
  // 2026-07-28 wants prompts declared by a server that answers for them.
  const prompts = era === "modern" ? { prompts: {} } : {};
  const server = new ToolServer({ name: "codemode-x", version: VERSION }, {
    capabilities: { tools: announces ? { listChanged: true } : {}, ...prompts },
    instructions: instructions(runtime),
  });
  server.onerror = logSdkError;
  server.answerOtherLists();
  server.setRequestHandler("tools/list", async () => ({ tools: await toolList.get() }));
  server.setRequestHandler("tools/call", async ({ params: { name, arguments: args = {} } }, context) => {
    if (name === "cmx_search") return resultOf(await search(runtime, args, serving.caller));
    if (name !== "cmx_execute") {
      debug?.("server", `Refused a call of the unknown tool "${name}"`);
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        `Unknown tool "${name}": the tools are cmx_search and cmx_execute`,
      );
    }
    if (typeof args.code !== "string") return resultOf(refusal("cmx_execute takes { code: string }"));
    return await execute(
      { code: args.code, language: stringOf(args.language) || undefined },
      context,
      server,
      serving,
    );
  });
  return server;
}
