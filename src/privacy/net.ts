/** Decides which hosts scripts may `fetch`. A direct request must never be a way around the dispatcher. */
import type { NetGrant } from "../../sandbox/types.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Project } from "../config/types.ts";
import { sourceUrl } from "../config/variables.ts";

function isHttpApi({ definition }: Domain): boolean {
  return definition.http === "api";
}

function endpoint(url: URL): string {
  return `${url.hostname}:${url.port || (url.protocol === "https:" ? 443 : 80)}`;
}

/** Gives one spelling for all the names of this machine, because they reach the same server. */
function canonical(host: string): string {
  const thisMachine = /^(([\w-]+\.)*localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]):/;
  return host.replace(thisMachine, "localhost:").replace(".:", ":");
}

/** Whether the dispatcher lets everything through to this domain, unrecorded. */
function isUnguarded(domain: Domain): boolean {
  const { approval = "never", mask = [] } = domain.config;
  const filtered = domain.filters.restricts;
  const fillsParameters = Object.keys(domain.filledParameters).length > 0;
  return isHttpApi(domain) && domain.writable && approval === "never" && !mask.length && !filtered &&
    !fillsParameters;
}

function urlsOf({ config, definition, source, variables }: Domain): URL[] {
  const texts = definition.http === "api"
    ? source?.baseUrls ?? [config.baseUrl]
    : [config.baseUrl, sourceUrl(config, variables)];
  return texts.flatMap((text) => {
    if (typeof text !== "string" || !/^https?:/i.test(text)) return [];
    return URL.parse(text) ?? [];
  });
}

function domainHosts(domains: Domain[]): string[] {
  const guarded = domains.filter((domain) => !isUnguarded(domain));
  // Until a guarded domain has loaded, its host could be any of the others.
  if (guarded.some((domain) => isHttpApi(domain) && domain.status !== "ready" && !urlsOf(domain).length)) {
    return [];
  }
  const hosts = (some: Domain[]): string[] => some.flatMap(urlsOf).map(endpoint);
  const guardedHosts = new Set(hosts(guarded).map(canonical));
  // A spec chooses its own server, and its text must not become a wildcard or a second entry in the flag.
  return hosts(domains.filter(isUnguarded)).filter((host) =>
    /^[\w.:[\]-]+$/.test(host) && !guardedHosts.has(canonical(host))
  );
}

export function netGrant(
  { audit, http, limits }: Project,
  domains: Domain[],
  ownPorts: number[],
): NetGrant {
  // An audit file and per-user rights both depend on every call passing through the dispatcher.
  const mustSeeEveryCall = Boolean(audit || http?.auth);
  const fromDomains = mustSeeEveryCall ? [] : domainHosts(domains);
  const wanted = [...new Set([...fromDomains, ...limits.allowNet])];
  const allow = wanted.filter((host) => !ownPorts.some((port) => host.endsWith(`:${port}`)));
  const anyPort = allow.filter((host) => !/:\d+$/.test(host));
  return { allow, deny: ownPorts.flatMap((port) => anyPort.map((host) => `${host}:${port}`)) };
}
