/**
 * Tells `hook` where each domain's API is. Sometimes only the spec says, so a server that has loaded the spec caches
 * its hosts.
 */
import { cacheKey, readCached, writeCached } from "../../lib/files/cache.ts";
import type { Domain } from "../catalog/domain.ts";
import type { DomainConfig, Project } from "../config/types.ts";
import { sourceUrl } from "../config/variables.ts";
import type { AdapterDefinition } from "../definition.ts";

const keyOf = ({ dir }: Project, { source }: DomainConfig): string => cacheKey("hosts", dir, source);
const hostsOf = (urls: (string | undefined)[]): string[] =>
  urls.flatMap((url) => URL.parse(url ?? "")?.host || []);

async function cachedHosts(project: Project, config: DomainConfig): Promise<string> {
  return new TextDecoder().decode(await readCached(keyOf(project, config)));
}

export async function cacheHosts(project: Project, { config, source }: Domain): Promise<void> {
  const hosts = config.baseUrl ? "" : hostsOf(source?.baseUrls ?? []).join();
  if (hosts && hosts !== await cachedHosts(project, config)) {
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
  const fromSpec = await cachedHosts(project, config);
  return fromSpec ? fromSpec.split(",") : hostsOf([sourceUrl(config)]);
}
