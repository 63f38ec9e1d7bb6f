import { Semaphore } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { isObject, type JsonObject, objectOf, omit, stringOf } from "../../lib/json.ts";
import type { CallContext, DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { Link } from "./link.ts";
import { maskedResponse, valueOf } from "./results.ts";

const MAX_PAGES = 1_000;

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

class Bridge implements Source {
  tools: Tool[] = [];
  warnings: string[] = [];
  readonly #link: Link;
  readonly #turns: Semaphore;
  readonly #masked: boolean;
  #listing: Promise<void> = Promise.resolve();
  #stale = false;

  constructor(domain: DomainConfig, readonly context: OpenContext) {
    this.#turns = new Semaphore(context.limits.maxConcurrentRequests);
    this.#masked = Boolean(domain.mask?.length);
    this.#link = new Link(domain, context, () => this.#relist());
  }

  start(): Promise<void> {
    const first = this.#list(this.context.signal);
    this.#listing = first.catch(() => {});
    return first;
  }

  /** A search or a run that follows `list_changed` should see the new list. */
  refresh(): Promise<void> {
    return this.#listing;
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  // However many notifications come during one listing, one more listing follows it.
  #relist(): void {
    if (this.#stale) return;
    this.#stale = true;
    this.#listing = this.#listing.then(() => {
      this.#stale = false;
      return this.#list(AbortSignal.timeout(this.context.limits.startupMs));
    }).catch((error) =>
      void (this.warnings = [`Cannot list the tools again, so the last list stands: ${messageOf(error)}`])
    );
  }

  async #list(signal: AbortSignal): Promise<void> {
    const listed = new Map<string, JsonObject>();
    const cursors = new Set<string | undefined>([undefined]);
    for (const cursor of cursors) {
      if (cursors.size > MAX_PAGES) throw new Error(`The tool list has more than ${MAX_PAGES} pages`);
      const { tools, nextCursor } = await this.#link.request({ method: "tools/list", params: { cursor } }, {
        signal,
      });
      if (!Array.isArray(tools)) throw new Error("The MCP server's tool list is not a list");
      for (const tool of tools.map(objectOf)) if (stringOf(tool.name)) listed.set(stringOf(tool.name), tool);
      cursors.add(stringOf(nextCursor) || undefined);
    }
    this.tools = Array.from(listed, ([name, tool]) => this.#toTool(name, tool));
    this.warnings = [];
    this.context.changed();
  }

  #toTool(name: string, { title, description, inputSchema, outputSchema, annotations }: JsonObject): Tool {
    const input = objectOf(inputSchema);
    const hasOwnResponse = "$response" in objectOf(input.properties);
    return {
      name,
      description: stringOf(description) || stringOf(title),
      input,
      readOnly: statedReadOnly(objectOf(annotations)),
      call: async (given, context) => {
        const whole = !hasOwnResponse && given.$response === true;
        if (whole && this.#masked) throw maskedResponse();
        const args = withExactIntegers(
          hasOwnResponse ? given : omit(given, ["$response"]),
          input,
        ) as JsonObject;
        const result = await this.#call(name, args, context);
        return valueOf(result, { whole, masked: this.#masked, note: context.note });
      },
      output: isObject(outputSchema) ? outputSchema : undefined,
      extras: hasOwnResponse ? undefined : EXTRAS,
    };
  }

  #call(name: string, args: JsonObject, { signal, readOnly }: CallContext): Promise<JsonObject> {
    const request = { method: "tools/call", params: { name, arguments: args } } as const;
    return this.#turns.run(() => this.#link.request(request, { signal, write: !readOnly }), signal);
  }
}

export async function open(domain: DomainConfig, context: OpenContext): Promise<Source> {
  const bridge = new Bridge(domain, context);
  try {
    await bridge.start();
    return bridge;
  } catch (error) {
    await bridge.close();
    throw error;
  }
}
