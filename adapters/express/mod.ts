import { resolve } from "node:path";
import { inWorker } from "../../lib/process/task.ts";
import { inSlices, mapping } from "../../lib/slices.ts";
import type { DomainConfig, OpenContext, Source } from "../../src/adapter.ts";
import { routeTools } from "../http/mod.ts";
import type { HttpOptions } from "../http/options.ts";
import type * as app from "./app.ts";

export async function open(domain: DomainConfig<HttpOptions>, context: OpenContext): Promise<Source> {
  const { dir, signal, warn } = context;
  const { baseUrl } = domain;
  const entry = resolve(dir, domain.source as string);
  const { routes, warnings } = await context.working(
    inWorker<typeof app.work>(import.meta.resolve("./app.ts"), { entry, dir }, { signal }),
  );
  warnings.forEach(warn);
  if (!routes.length) warn(`No routes found in ${entry}; "source" should be the file that creates the app`);
  if (!baseUrl) {
    warn('Calls will fail until the domain says where the app runs: add baseUrl: "http://localhost:3000"');
  }
  const toTool = routeTools(domain, context);
  const making = mapping(
    routes,
    ({ output, ...route }) => toTool({ ...route, baseUrl, result: () => ({ output }) }),
  );
  return { tools: await inSlices(making) };
}
