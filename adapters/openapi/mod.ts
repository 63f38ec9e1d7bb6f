import { messageOf } from "../../lib/errors.ts";
import { arrayOf, type JsonObject, objectOf, own, stringOf } from "../../lib/json.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { routeTools } from "../http/mod.ts";
import { loadSpec } from "./document.ts";
import { toRoute } from "./operation.ts";
import { follow } from "./refs.ts";
import { serversOf } from "./swagger.ts";

const METHODS = new Set(["get", "put", "post", "delete", "options", "head", "patch", "trace", "query"]);

/** The first server that gives an http(s) URL, with its variables at their defaults. */
function serverUrl(servers: unknown[], specUrl: URL): string | undefined {
  return servers.map(objectOf).flatMap(({ url, variables }) => {
    const filled = stringOf(url).replace(
      /\{([^{}]+)\}/g,
      (whole, name) => String(objectOf(own(objectOf(variables), name)).default ?? whole),
    );
    const parsed = filled.includes("{")
      ? null
      : URL.parse(filled, specUrl.origin + specUrl.pathname) ?? URL.parse(filled);
    return parsed && /^https?:$/.test(parsed.protocol) ? parsed.href : [];
  })[0];
}

export async function open(domain: DomainConfig, context: OpenContext): Promise<Source> {
  const { document, url } = await loadSpec(domain, context);
  const topServers = "swagger" in document ? serversOf(document, url) : arrayOf(document.servers);
  const topUrl = domain.baseUrl ?? serverUrl(topServers.length ? topServers : [{ url: "/" }], url);
  const baseUrls = new Set([topUrl]);
  const toTool = routeTools(domain, context);

  function orWarn(what: string, make: () => Tool[]): Tool[] {
    try {
      return make();
    } catch (error) {
      context.warn(`Skipped ${what}: ${messageOf(error)}`);
      return [];
    }
  }

  function operationTool(path: string, item: JsonObject, key: string): Tool {
    const operation = follow(item[key], document);
    const baseUrl = domain.baseUrl ??
      serverUrl([...arrayOf(operation.servers), ...arrayOf(item.servers)], url) ?? topUrl;
    baseUrls.add(baseUrl);
    return toTool(toRoute({ method: key.toUpperCase(), path, baseUrl }, [item, operation], document));
  }

  const tools = Object.entries(objectOf(document.paths)).filter(([path]) => !path.startsWith("x-")).flatMap((
    [path, given],
  ) =>
    orWarn(path, () => {
      const item = follow(given, document);
      return Object.keys(item).filter((key) => METHODS.has(key))
        .flatMap((key) => orWarn(`${key.toUpperCase()} ${path}`, () => [operationTool(path, item, key)]));
    })
  );
  if (!topUrl) {
    context.warn('The spec gives no server URL, so calls will fail; add baseUrl: "https://…" to this domain');
  }
  // The document stays in memory for its schemas, and examples are often half of it.
  delete objectOf(document.components).examples;
  return { tools, baseUrls: [...baseUrls].filter((each) => each !== undefined) };
}
