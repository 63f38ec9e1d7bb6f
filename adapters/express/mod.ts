import { resolve } from "node:path";
import { inWorker } from "../../lib/process/task.ts";
import { inSlices, mapping } from "../../lib/time/slices.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { routeTools } from "../http/mod.ts";
import type { HttpOptions } from "../http/options.ts";
import type * as app from "./app.ts";

type Reading = ReturnType<typeof app.work>;

export async function open(domain: DomainConfig<HttpOptions>, context: OpenContext): Promise<Source> {
  const { project: { dir, limits }, loading, cache, catalog: { warn, preview } } = context;
  const { baseUrl } = domain;
  const entry = resolve(dir, domain.source as string);
  const toTool = routeTools(domain, limits);
  const toolsOf = (routes: Reading["routes"]): Promise<Tool[]> =>
    inSlices(
      mapping(routes, ({ output, ...route }) => toTool({ ...route, baseUrl, result: () => ({ output }) })),
    );

  // Which files matter is known only by reading them, so the last routes serve search until that is done.
  const cached = await cache.read<Reading["routes"]>();
  if (cached) preview(await toolsOf(cached.head));
  const reading = inWorker<typeof app.work>(import.meta.resolve("./app.ts"), { entry, dir }, loading);
  const { routes, warnings } = await loading.working(reading);
  cache.write(routes);
  warnings.forEach(warn);
  if (!routes.length) warn(`No routes found in ${entry}; "source" should be the file that creates the app`);
  if (!baseUrl) {
    warn('Calls will fail until the domain says where the app runs: add baseUrl: "http://localhost:3000"');
  }
  return { tools: await toolsOf(routes) };
}
