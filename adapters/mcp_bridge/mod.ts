import { Semaphore } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { arrayOf, isObject, type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { Link } from "./link.ts";

const MAX_PAGES = 1_000;

/** A tool's result as a script wants it: structure if there is any, else text, else the content blocks. */
function valueOf({ content, structuredContent, isError }: JsonObject): unknown {
  const blocks = arrayOf(content).map(objectOf);
  const texts = blocks.filter(({ type }) => type === "text").map(({ text }) => stringOf(text));
  if (isError) {
    const body = structuredContent ?? parseOrText(texts.join("\n"));
    // Structure goes in `body`, where masks apply to it.
    throw typeof body === "string"
      ? new CodedError("UPSTREAM_ERROR", body || "the tool reported an error")
      : new CodedError("UPSTREAM_ERROR", "the tool reported an error", { body });
  }
  if (structuredContent != null) return structuredContent;
  if (texts.length < blocks.length) return blocks.length === 1 ? blocks[0] : blocks;
  const values = texts.map(parseOrText);
  if (values.length < 2) return values[0] ?? null;
  // Some servers send a list as one block for each item.
  return values.every((value) => typeof value === "object") ? values : texts.join("\n");
}

class Bridge implements Source {
  tools: Tool[] = [];
  warnings: string[] = [];
  readonly #link: Link;
  readonly #turns: Semaphore;
  #listing: Promise<void> = Promise.resolve();
  #stale = false;

  constructor(domain: DomainConfig, readonly context: OpenContext) {
    this.#turns = new Semaphore(context.limits.maxConcurrentRequests);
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
    const { readOnlyHint, destructiveHint } = objectOf(annotations);
    const input = objectOf(inputSchema);
    return {
      name,
      description: stringOf(description) || stringOf(title),
      input,
      output: isObject(outputSchema) ? outputSchema : undefined,
      readOnly: typeof readOnlyHint === "boolean"
        ? readOnlyHint
        : destructiveHint === true
        ? false
        : undefined,
      call: (args, { signal, readOnly }) =>
        this.#turns.run(async () => {
          const params = { name, arguments: withExactIntegers(args, input) as JsonObject };
          return valueOf(
            await this.#link.request({ method: "tools/call", params }, { signal, write: !readOnly }),
          );
        }, signal),
    };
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
