/** Lists the domains, a domain's methods, and the names nearest to a wrong one. */
import { nearest } from "../../lib/suggest.ts";
import { clip, listSome, oneLine, plural } from "../../lib/text.ts";
import { type Domain, whyUnavailable } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import { forbiddenNotice, oneLiner } from "../catalog/signature.ts";
import { estimateTokens } from "../catalog/tokens.ts";

const LISTING_TOKENS = 1200;

/**
 * Says why a domain cannot serve, if it cannot. One that is loading but has methods from the cache counts as
 * loaded.
 */
export function noticeOf(domain: Domain): string | undefined {
  return domain.status === "loading" && domain.methods.length ? undefined : whyUnavailable(domain);
}

export function domainNames(domains: Domain[]): string {
  return listSome(domains.map(({ name }) => name), 40) || "none";
}

export function listDomains(domains: Domain[]): string {
  const lines = domains.map((domain) => {
    const { name, config, methods, writable } = domain;
    const examples = domains.length > 20
      ? ""
      : `: ${listSome(methods.filter((each) => !each.forbidden).map((each) => each.name), 3)}`;
    const scope = writable ? "read and write" : "read-only";
    const facts = [config.adapter, plural(methods.length, "method"), scope].join(", ");
    return noticeOf(domain) ?? `sdk.${name} (${facts})${examples}`;
  });
  lines.push("Search by keywords, or give a domain and an empty query to list its methods.");
  return lines.join("\n");
}

/**
 * Lists a domain's methods as fully as fits: a line for each, or else their names, or else the topics and some
 * names.
 */
export function listMethods({ name, methods }: Domain, limit = Infinity): string {
  const head = `sdk.${name} has ${plural(methods.length, "method")}. Search a name for its full signature.`;
  if (Math.min(methods.length, limit) <= 60) {
    const lines = methods.slice(0, limit).map((method) =>
      method.forbidden ? forbiddenNotice(method) : oneLiner(method)
    );
    const text = [head, ...lines].join("\n");
    if (estimateTokens(text) <= LISTING_TOKENS) return text;
  }
  const allowed = methods.filter((method) => !method.forbidden);
  const names = allowed.map((method) => method.name + (method.write ? " [WRITE]" : ""));
  const forbidden = methods.length - allowed.length;
  const foot = forbidden
    ? [`Not listed: ${plural(forbidden, "write")}, forbidden in this read-only domain.`]
    : [];
  const all = [head, names.join(", "), ...foot].join("\n");
  if (estimateTokens(all) <= LISTING_TOKENS) return all;
  const topics = [...new Set(allowed.flatMap(({ tool }) => tool.listing?.tags ?? []))].map((topic) =>
    clip(oneLine(topic), 40)
  );
  return [head, ...topics.length ? [`Topics: ${listSome(topics, 60)}`] : [], listSome(names, 50), ...foot]
    .join("\n");
}

export function nearestMethods(name: string, domains: Domain[], max: number): Method[] {
  const byName = Map.groupBy(domains.flatMap(({ methods }) => methods), (method) => method.name);
  return nearest(name, byName.keys(), max).flatMap((near) => byName.get(near)!).slice(0, max);
}
