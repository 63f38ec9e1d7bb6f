/** A bridged server's tools as methods. */
import type { Tool as ListedTool } from "../../deps/mcp_client.ts";
import { isObject, type JsonObject, objectOf, omit, stringOf } from "../../lib/json.ts";
import type { CallContext, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import type { Request } from "./link.ts";
import { maskedResponse, valueOf } from "./results.ts";

/** Sends a request on behalf of a script's call. */
export type Send = (request: Request, context: CallContext, tool?: Tool) => Promise<JsonObject>;

const EXTRAS = {
  $response: {
    type: "boolean",
    description: "true returns { content, structuredContent? } as the server sent them.",
  },
};

/** The tool's own word on whether it only reads. */
function statedReadOnly({ readOnlyHint, destructiveHint }: JsonObject): boolean | undefined {
  if (typeof readOnlyHint === "boolean") return readOnlyHint;
  return destructiveHint === true ? false : undefined;
}

export function bridgedTool(listed: JsonObject, send: Send, { masked }: { masked: boolean }): Tool {
  const { title, description, inputSchema, outputSchema, annotations } = listed;
  const name = stringOf(listed.name);
  const input = objectOf(inputSchema);
  const hasOwnResponse = "$response" in objectOf(input.properties);
  // Without its output schema, which the SDK would enforce on a result that a script can still use.
  const mirroring = JSON.stringify(input).includes('"x-mcp-header"')
    ? { name, inputSchema: input } as ListedTool
    : undefined;
  const tool: Tool = {
    name,
    description: stringOf(description) || stringOf(title),
    input,
    readOnly: statedReadOnly(objectOf(annotations)),
    async call(given, context) {
      const whole = !hasOwnResponse && given.$response === true;
      if (whole && masked) throw maskedResponse();
      const args = withExactIntegers(hasOwnResponse ? given : omit(given, ["$response"]), input);
      const result = await send(
        { method: "tools/call", params: { name, arguments: args }, mirroring },
        context,
        tool,
      );
      return valueOf(result, { whole, masked, note: context.report.note });
    },
    output: isObject(outputSchema) ? outputSchema : undefined,
    extras: hasOwnResponse ? undefined : EXTRAS,
  };
  return tool;
}
