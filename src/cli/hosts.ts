/** Where each domain's API is, for `hook`. A spec may be the only one to say, so a server that has loaded it notes that down. */
import { cacheKey, readCached, writeCached } from "../../lib/files/cache.ts";
import type { Domain } from "../catalog/domain.ts";
import type { DomainConfig, Project } from "../config/types.ts";
import { sourceUrl } from "../config/variables.ts";
import type { AdapterDefinition } from "../definition.ts";

const keyOf = ({ dir }: Project, { source }: DomainConfig): string => cacheKey("hosts", dir, source);
const hostsOf = (urls: (string | undefined)[]): string[] =>
  urls.flatMap((url) => URL.parse(url ?? "")?.host || []);

async function noted(project: Project, config: DomainConfig): Promise<string> {
  return new TextDecoder().decode(await readCached(keyOf(project, config)));
}

export async function noteHosts(project: Project, { config, source }: Domain): Promise<void> {
  const hosts = config.baseUrl ? "" : hostsOf(source?.baseUrls ?? []).join();
  if (hosts && hosts !== await noted(project, config)) {
    await writeCached(keyOf(project, config), [new TextEncoder().encode(hosts)]);
  }
}

export async function knownHosts(
  project: Project,
  config: DomainConfig,
  { http }: AdapterDefinition,
): Promise<string[]> {
  if (!http) return [];
  if (config.baseUrl) return hostsOf([config.baseUrl]);
  const fromSpec = await noted(project, config);
  return fromSpec ? fromSpec.split(",") : hostsOf([sourceUrl(config)]);
}
