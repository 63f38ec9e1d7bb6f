import { messageOf } from "../../lib/errors.ts";
import { hashOfJson } from "../../lib/files/cache.ts";
import { fromLines, toLines } from "../../lib/files/json_lines.ts";
import { arrayOf, type JsonObject } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import { inSlices, mapping, type Work } from "../../lib/time/slices.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { routeTools } from "../http/mod.ts";
import type { OpenApiOptions } from "./definition.ts";
import { toRoute } from "./operation.ts";
import { type Operations, type Outline, OutlinedTool } from "./outline.ts";
import { type Address, type Located, operationAt, operationsOf, pathItems } from "./paths.ts";
import { follow } from "./refs.ts";
import { alternativesOf, Security } from "./security.ts";
import { Servers } from "./servers.ts";
import { skippedIn } from "./skipped.ts";
import { type Inputs, SpecReader } from "./spec/mod.ts";
import { type Place, unpack } from "./spec/packed.ts";

type Domain = DomainConfig<OpenApiOptions>;

/** What is cached beside the packed document. */
interface Head {
  inputs: Inputs;
  /** Differs whenever the inputs do. */
  stamp: string;
  url: string;
  top: Place;
  /** The outlines follow the document, in batches, from this offset. */
  outlinesAt: number;
  warnings: string[];
  /** Why the operations that were skipped were. */
  causes: string[];
}

const BATCH = 200;

function* batches<T>(items: T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += BATCH) yield items.slice(at, at + BATCH);
}

class Api implements Operations {
  readonly document: JsonObject;
  outlines: Outline[] = [];
  readonly #servers: Servers;
  readonly #toTool: ReturnType<typeof routeTools>;
  /** The tools that were made in the course of outlining. */
  readonly #made: Tool[] = [];

  constructor(
    readonly head: Head,
    bytes: Uint8Array,
    readonly domain: Domain,
    readonly context: Pick<OpenContext, "project" | "access" | "catalog">,
  ) {
    this.document = unpack({ bytes, top: head.top });
    this.#servers = this.#readServers();
    this.#toTool = routeTools(domain, context.project.limits);
  }

  toolAt(address: Address): Tool {
    return this.#read(operationAt(address, this.document)).tool;
  }

  /** Reads every operation once, for its outline or a warning. */
  *outline(): Work {
    for (const [section, path] of pathItems(this.document)) {
      this.#orSkip(path, () => {
        for (const located of operationsOf(section, path, this.document)) {
          this.#orSkip(`${located.method} ${path}`, () => this.#add(located));
        }
      });
      yield;
    }
  }

  tools(): Promise<Tool[]> {
    const { outlines, head: { stamp } } = this;
    return inSlices(mapping(outlines, (outline, at) => {
      outline.listing.stamp = stamp;
      return new OutlinedTool(outline, this, this.#made[at]);
    }));
  }

  source(tools: Tool[]): Source {
    const { document, domain, context, outlines, head: { warnings, causes } } = this;
    const servers = this.#readServers();
    for (const { method, address: [, path], servers: own } of outlines) {
      if (own) servers.baseUrlOf(`${method} ${path}`, own);
    }
    [...warnings, ...servers.warnings].forEach(context.catalog.warn);
    const security = (): Security => {
      const requirements = outlines.map(({ method, security = [] }) => ({ method, alternatives: security }));
      return new Security(document, domain, { requirements, baseUrl: servers.main });
    };
    return {
      tools,
      baseUrls: [...servers.used],
      signIn: () => security().signIn(context.access.writable),
      review: () => [...security().advice(), ...skippedIn(document, causes)],
    };
  }

  #readServers(): Servers {
    return new Servers(this.domain, { document: this.document, url: new URL(this.head.url) });
  }

  #read(
    { method, path, item, operation: given }: Located,
  ): { tool: Tool; operation: JsonObject; servers: unknown[] } {
    const operation = follow(given, this.document);
    const servers = [...arrayOf(operation.servers), ...arrayOf(item.servers)];
    const baseUrl = this.#servers.baseUrlOf(`${method} ${path}`, servers);
    const tool = this.#toTool(toRoute({ method, path, baseUrl }, [item, operation], this.document));
    return { tool, operation, servers };
  }

  #add(located: Located): void {
    const { tool, operation, servers } = this.#read(located);
    const unlessEmpty = <T>(list: T[] = []): T[] | undefined => list.length ? list : undefined;
    this.#made.push(tool);
    this.outlines.push({
      address: located.address,
      method: located.method,
      name: tool.name,
      aliases: unlessEmpty(tool.aliases),
      route: tool.route,
      readOnly: tool.readOnly === true,
      listing: { ...tool.listing, deprecated: tool.listing?.deprecated || undefined },
      servers: unlessEmpty(servers),
      security: unlessEmpty(alternativesOf(operation, this.document)),
    });
  }

  #orSkip(what: string, read: () => void): void {
    try {
      read();
    } catch (error) {
      this.head.causes.push(messageOf(error));
      this.head.warnings.push(`Skipped ${what}: ${messageOf(error)}`);
    }
  }
}

export async function open(domain: Domain, context: OpenContext): Promise<Source> {
  const reader = new SpecReader(domain, context);
  const cached = await context.cache.read<Head>();
  if (cached) {
    const { head, body } = cached;
    const api = new Api(head, body, domain, context);
    api.outlines = (await inSlices(fromLines<Outline[]>(body.subarray(head.outlinesAt)))).flat();
    const tools = await api.tools();
    if (reader.isWorthPreview(head.inputs)) context.catalog.preview(tools);
    if (await reader.isUnchanged(head.inputs)) return api.source(tools);
    debug?.("cache", `${domain.name}: the spec has changed, so it is read again`);
  }
  const { inputs, bytes, top, url, warnings } = await reader.read();
  const stamp = hashOfJson(inputs).slice(0, 16);
  const api = new Api(
    { inputs, stamp, url, top, warnings, outlinesAt: bytes.length, causes: [] },
    bytes,
    domain,
    context,
  );
  await context.loading.working(inSlices(api.outline(), context.loading.signal));
  context.cache.write(api.head, [bytes, ...await inSlices(toLines(batches(api.outlines)))]);
  return api.source(await api.tools());
}
