import { messageOf } from "../../lib/errors.ts";
import { arrayOf, objectOf } from "../../lib/json.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { routeTools } from "../http/mod.ts";
import type { OpenApiOptions } from "./definition.ts";
import { loadSpec } from "./document.ts";
import { toRoute } from "./operation.ts";
import { type Located, operationsOf, pathItems } from "./paths.ts";
import { follow } from "./refs.ts";
import { requirementOf, Security } from "./security.ts";
import { Servers } from "./servers.ts";
import { skippedIn } from "./skipped.ts";

export async function open(domain: DomainConfig<OpenApiOptions>, context: OpenContext): Promise<Source> {
  const spec = await loadSpec(domain, context);
  const { document } = spec;
  const servers = new Servers(domain, spec);
  const security = new Security(document, domain, servers.main);
  const toTool = routeTools(domain, context);
  const causes: string[] = [];

  function orWarn(what: string, make: () => Tool[]): Tool[] {
    try {
      return make();
    } catch (error) {
      causes.push(messageOf(error));
      context.warn(`Skipped ${what}: ${messageOf(error)}`);
      return [];
    }
  }

  function toolsOf({ method, path, item, operation: given }: Located): Tool[] {
    return orWarn(`${method} ${path}`, () => {
      const operation = follow(given, document);
      const baseUrl = servers.baseUrlOf(`${method} ${path}`, [
        ...arrayOf(operation.servers),
        ...arrayOf(item.servers),
      ]);
      security.requirements.push(requirementOf(method, operation, document));
      return [toTool(toRoute({ method, path, baseUrl }, [item, operation], document))];
    });
  }

  const tools = pathItems(document).flatMap(([path, item]) =>
    orWarn(path, () => operationsOf(path, item, document).flatMap(toolsOf))
  );
  servers.warnings.forEach(context.warn);
  // The document stays in memory for its schemas, and examples are often half of it.
  delete objectOf(document.components).examples;
  return {
    tools,
    baseUrls: [...servers.used],
    signIn: () => security.signIn(context.writable),
    review: () => [...security.advice(), ...skippedIn(document, causes)],
  };
}
