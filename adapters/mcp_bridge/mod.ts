import { abortable, settled } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { logFailure } from "../../lib/log/mod.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { Link, type RequestContext } from "./link.ts";
import { besideTools, type List, promptTool, resourceTools } from "./resources.ts";
import { bridgedTool, type Send } from "./tools.ts";

const MAX_PAGES = 1_000;

/** How long the lists of resources and prompts may keep the tools waiting. */
const EXTRAS_MS = 3_000;

/** The items that have a name, the last of each. */
function byName(items: JsonObject[]): JsonObject[] {
  return [...new Map(items.filter(({ name }) => stringOf(name)).map((item) => [item.name, item])).values()];
}

/** All that the server lists, as it is cached. */
interface Lists {
  tools: JsonObject[];
  prompts: JsonObject[];
  /** The first of its resources and their templates, if it has resources. */
  resources?: JsonObject[];
}

class Bridge implements Source {
  tools: Tool[] = [];
  warnings: string[] = [];
  readonly #link: Link;
  readonly #masked: boolean;
  #listing: Promise<void> = Promise.resolve();
  #stale = false;

  constructor(domain: DomainConfig, readonly context: OpenContext) {
    this.#masked = Boolean(domain.mask?.length);
    this.#link = new Link(domain, context, () => this.#relist());
  }

  start(): Promise<void> {
    const first = this.#list(this.context.loading.signal);
    this.#listing = settled(first);
    return first;
  }

  /** Lets search show what the server listed last time, while it starts. */
  async preview(): Promise<void> {
    const cached = await this.context.cache.read<Lists>();
    const tools = cached && await this.#toolsOf(cached.head);
    if (tools && !this.tools.length) this.context.catalog.preview(tools);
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
      return this.#list(AbortSignal.timeout(this.context.project.limits.startupMs));
    }).catch((error) => {
      this.warnings = [`Cannot list the tools again, so the last list stands: ${messageOf(error)}`];
    });
  }

  /** The call was judged by the list as it was. A server that has restarted may no longer say that the tool only reads. */
  readonly #send: Send = async (request, context, tool) => {
    await this.#link.ready(context.deadline.signal);
    await abortable(this.#listing, context.deadline.signal);
    const current = tool && this.tools.find(({ name }) => name === tool.name);
    if (
      context.access.readOnly && current && !current.readOnly &&
      (current.readOnly !== tool.readOnly || current.description !== tool.description)
    ) {
      throw new CodedError("UNAVAILABLE", "the server has just changed this tool", {
        retryable: true,
        hint: "Nothing was sent. Call it again.",
      });
    }
    return await this.#link.request(request, context);
  };

  async #pages(
    method: string,
    key: string,
    requestContext: RequestContext,
    maxPages = Infinity,
  ): Promise<JsonObject[]> {
    const items: JsonObject[] = [];
    const cursors = new Set<string | undefined>([undefined]);
    for (const cursor of cursors) {
      if (cursors.size > maxPages) break;
      if (cursors.size > MAX_PAGES) {
        throw new Error(`The MCP server's ${method} has more than ${MAX_PAGES} pages`);
      }
      const page = await this.#link.request({ method, params: { cursor } }, requestContext);
      if (!Array.isArray(page[key])) throw new Error(`The MCP server's ${method} gave no list`);
      for (const item of page[key]) items.push(objectOf(item));
      cursors.add(stringOf(page.nextCursor) || undefined);
    }
    return items;
  }

  /** A server whose tools work is not failed for these. */
  async #extras(
    { resources, prompts }: JsonObject,
    signal: AbortSignal,
    warnings: string[],
  ): Promise<Omit<Lists, "tools">> {
    const requestContext = {
      deadline: { signal: AbortSignal.any([signal, AbortSignal.timeout(EXTRAS_MS)]) },
    };
    const sample = async (method: string, key: string): Promise<JsonObject[]> =>
      await this.#pages(method, key, requestContext, 1).catch(
        logFailure("mcp", `Search goes without ${method}`),
      ) ??
        [];
    const [listed, ...samples] = await Promise.all([
      !prompts ? [] : this.#pages("prompts/list", "prompts", requestContext).catch((error) => {
        warnings.push(`Cannot list the prompts: ${messageOf(error)}`);
        return [];
      }),
      resources ? sample("resources/templates/list", "resourceTemplates") : [],
      resources ? sample("resources/list", "resources") : [],
    ]);
    return { prompts: listed, resources: resources ? samples.flat() : undefined };
  }

  async #toolsOf({ tools, prompts, resources }: Lists): Promise<Tool[]> {
    const list: List = (method, key, context) => this.#pages(method, key, context);
    const own = await inSlices(
      mapping(byName(tools), (tool) => bridgedTool(tool, this.#send, { masked: this.#masked })),
    );
    const extras = [
      ...resources ? resourceTools(resources, { send: this.#send, list }) : [],
      ...byName(prompts).map((prompt) => promptTool(prompt, this.#send)),
    ];
    return [...own, ...besideTools(extras, own)];
  }

  async #list(signal: AbortSignal): Promise<void> {
    const capabilities = await this.#link.capabilities(signal);
    const warnings: string[] = [];
    // Some servers have tools without saying so.
    const hasNoTools = !capabilities.tools && (capabilities.resources || capabilities.prompts);
    const [listed, extras] = await Promise.all([
      this.#pages("tools/list", "tools", { deadline: { signal } }).catch((error) =>
        hasNoTools ? [] : Promise.reject(error)
      ),
      this.#extras(capabilities, signal, warnings),
    ]);
    const lists = { tools: listed, ...extras };
    this.tools = await this.#toolsOf(lists);
    this.context.cache.write(lists);
    this.warnings = warnings;
    await this.context.catalog.changed();
  }
}

export async function open(domain: DomainConfig, context: OpenContext): Promise<Source> {
  const bridge = new Bridge(domain, context);
  try {
    await Promise.all([bridge.start(), bridge.preview()]);
    return bridge;
  } catch (error) {
    await bridge.close();
    throw error;
  }
}
