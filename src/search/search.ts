/** Implements `cmx_search`. It decides what a query is asking for, and answers within a token budget. */
import { didYouMean } from "../../lib/suggest.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { writeSetting } from "../catalog/access.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import { BRIEF, forbiddenNotice, FULL, oneLiner, SignatureWriter } from "../catalog/signature.ts";
import { estimateTokens } from "../catalog/tokens.ts";
import type { Caller } from "../privacy/caller.ts";
import { domainNames, listDomains, listMethods, nearestMethods, noticeOf } from "./overview.ts";
import { rank } from "./rank.ts";
import type { SearchIndex } from "./index/search_index.ts";
import { queryWords, stem } from "./terms.ts";
import { describeType } from "./type_lookup.ts";
import { STOP_WORDS } from "./vocabulary.ts";

/** These are the arguments of `cmx_search`. */
export interface SearchRequest {
  query: string;
  domain?: string;
  limit?: number;
}

interface Filter {
  only?: Domain;
  limit?: number;
  /** This is the id of the user who is searching, or "". */
  user: string;
}

const DEFAULT_HITS = 7;
const INDEX_WAIT_MS = 3_000;
/** These budgets are in estimated tokens. `max` keeps a reply under 1,500 real tokens, even if the estimate is low. */
const TOKENS = { reply: 580, firstHit: 340, laterHit: 200, max: 1300 };
const SNIPPET_CHARS = 200;
const HOW_TO_EXPAND = '// Abridged. Search a method\'s name, or "type <Name>", for all of it.';

/** If the method is a document, this gives its title and the passage that has most of the query's words. */
function snippet({ tool, summary }: Method, query: string): string | undefined {
  const whole = tool.listing?.text;
  if (whole === undefined) return undefined;
  const text = oneLine(whole.slice(0, 200_000));
  const lower = text.toLowerCase();
  const starts = queryWords(query).filter((word) => !STOP_WORDS.has(word)).slice(0, 12)
    .map((word) => lower.indexOf(stem(word).replace(/(?<=...)i$/, ""))).filter((at) => at >= 0);
  const near = (at: number): number =>
    starts.filter((other) => other >= at && other < at + SNIPPET_CHARS * 0.7).length;
  const [best = 0] = starts.sort((a, b) => near(b) - near(a) || a - b);
  const from = best < SNIPPET_CHARS / 2 ? 0 : Math.max(text.lastIndexOf(" ", best - 40) + 1, best - 60);
  return `${summary}: ${from ? "…" : ""}${clip(text.slice(from).toWellFormed(), SNIPPET_CHARS)}`;
}

function shortForm(method: Method, query: string): string {
  return method.forbidden ? forbiddenNotice(method) : oneLiner(method, snippet(method, query));
}

/** Gives every hit one line. Then it expands the lines into signatures, best first, while the budget lasts. */
function showHits(hits: Method[], query: string, user: string): string[] {
  const lines = hits.map((method) => shortForm(method, query));
  const costs = lines.map(estimateTokens);
  let total = costs.reduce((sum, cost) => sum + cost, 0);
  while (total > TOKENS.max - TOKENS.firstHit && lines.length > 5) {
    lines.pop();
    total -= costs.pop()!;
  }
  const writer = new SignatureWriter(user);
  let expanded = 0;
  let abridged = false;
  for (const [position, method] of hits.slice(0, lines.length).entries()) {
    if (method.forbidden) continue;
    const budget = expanded
      ? Math.min(TOKENS.laterHit, TOKENS.reply - total + costs[position])
      : TOKENS.firstHit;
    const signature = writer.draft(method, expanded ? BRIEF.slice(1) : BRIEF, budget, snippet(method, query));
    if (signature.tokens > (expanded ? budget : TOKENS.max - total)) {
      abridged = true;
      break;
    }
    lines[position] = writer.accept(signature);
    total += signature.tokens - costs[position];
    abridged ||= writer.isPartial(signature);
    expanded++;
  }
  const dropped = hits.length - lines.length;
  return [
    ...lines,
    ...dropped ? [`// ${dropped} more did not fit; narrow the query.`] : [],
    ...abridged ? [HOW_TO_EXPAND] : [],
  ];
}

/** Writes a line for each extra parameter that has a description, and one line for all the others. */
function extrasLines({ tool: { extras = {} } }: Method): string[] {
  const { described = [], bare = [] } = Object.groupBy(
    Object.keys(extras),
    (name) => extras[name].description ? "described" : "bare",
  );
  return [
    ...described.map((name) => `// ${name}: ${extras[name].description}`),
    ...bare.length ? [`// Also takes ${bare.join(", ")}.`] : [],
  ];
}

function showInFull(methods: Method[], maxTokens: number, user: string): string[] {
  const writer = new SignatureWriter(user);
  return methods.flatMap((method) => {
    if (method.forbidden) {
      return `${forbiddenNotice(method)} (${writeSetting(method.domain)} would allow it)`;
    }
    const signature = writer.draft(method, FULL, maxTokens / methods.length, snippet(method, ""));
    const text = writer.accept(signature);
    return [
      text,
      ...extrasLines(method),
      ...writer.isPartial(signature) ? ['// Search "type <Name>" for a type in full.'] : [],
    ];
  });
}

/** Finds the methods that the query names, as `name`, `domain.name` or `sdk.domain.name()`, or by their route. */
function methodsNamed(query: string, domains: Domain[]): Method[] {
  const name = query.replace(/^(await )?sdk\./, "").replace(/\(.*\);?$/, "");
  const isRoute = /^[A-Z]+ \//.test(name);
  return domains.flatMap((domain) => {
    if (isRoute) return domain.methods.filter(({ tool }) => tool.route === name);
    const local = name.startsWith(`${domain.name}.`) ? name.slice(domain.name.length + 1) : name;
    if (/\s/.test(local)) return [];
    return domain.find(local) ?? [];
  }).slice(0, 4);
}

function typesNamed(query: string, domains: Domain[]): string[] {
  const [, asked, path = ""] = /^(type )?([\p{L}_][\p{L}\p{N}_.]*)$/u.exec(query) ?? [];
  if (!asked && !/(^|\.)[\p{Lu}_][^.]*\p{Ll}\p{Lu}[^.]*$/u.test(path)) return [];
  const owner = domains.find(({ name }) => path.startsWith(`${name}.`));
  const name = owner ? path.slice(owner.name.length + 1) : path;
  const found = (owner ? [owner] : domains).flatMap((domain) => describeType(name, domain, TOKENS.max) ?? []);
  return found.filter((_, position) =>
    estimateTokens(found.slice(0, position + 1).join()) <= TOKENS.max || !position
  );
}

function noHit(query: string, domains: Domain[], all: Domain[]): string[] {
  const near = nearestMethods(query, domains, 5).map(({ id }) => `sdk.${id}`);
  return [
    `Nothing matches ${JSON.stringify(clip(query, 80))}. Domains: ${domainNames(all)}.`,
    ...near.length ? [`Nearest names: ${near.join(", ")}`] : [],
    "Try other words, or give a domain and an empty query to list its methods.",
  ];
}

/** Answers a query that is the name of a method or a type. This needs no index. */
function answerByName(query: string, domains: Domain[], user: string): string[] | undefined {
  const methods = methodsNamed(query, domains);
  // One plain word may be a method's name by chance, so other hits still follow.
  if (methods.length && !/^\p{Ll}+$/u.test(query)) return showInFull(methods, TOKENS.max, user);
  const types = typesNamed(query, domains);
  return types.length ? types : undefined;
}

/**
 * Waits for the domains to be indexed, and returns those that still are not. The wait has a time limit, unless no
 * domain can answer yet.
 */
async function waitForIndex(index: SearchIndex, domains: Domain[]): Promise<Domain[]> {
  await index.catchUp(domains, INDEX_WAIT_MS);
  const canAnswer = (domain: Domain): boolean =>
    domain.methods.length > 0 && !index.staleDomains([domain]).length;
  if (!domains.some(canAnswer)) await index.catchUp(domains);
  return index.staleDomains(domains);
}

async function answerByRank(index: SearchIndex, query: string, filter: Filter): Promise<string[]> {
  const behind = await waitForIndex(index, filter.only ? [filter.only] : index.catalog.domains);
  return [
    ...hitsFor(index, query, filter),
    ...behind.slice(0, 5).map(({ name }) =>
      `// sdk.${name} is still being indexed; search it alone to wait for it`
    ),
  ];
}

function hitsFor(index: SearchIndex, query: string, { only, limit, user }: Filter): string[] {
  const { catalog } = index;
  const domains = only ? [only] : catalog.domains;
  const exact = methodsNamed(query, domains);
  const wanted = limit ?? DEFAULT_HITS;
  const ranked = rank(query, index, { count: wanted + exact.length, domain: only });
  const hits = ranked.filter((method) => !exact.includes(method)).slice(0, wanted);
  if (exact.length) {
    const following = hits.slice(0, Math.min((limit ?? 6) - 1, 5));
    return [...showInFull(exact, TOKENS.max - 350, user), ...following.map((hit) => shortForm(hit, query))];
  }
  return hits.length ? showHits(hits, query, user) : noHit(query, domains, catalog.domains);
}

export async function search(
  index: SearchIndex,
  request: SearchRequest,
  caller: Caller,
): Promise<{ text: string; isError: boolean }> {
  const { catalog } = index;
  const query = oneLine(request.query.slice(0, 2000)).replace(/^\*$/, "");
  // Models fill in 0 for a number that they do not care about.
  const limit = request.limit || undefined;
  const wanted = request.domain?.replace(/^sdk\./, "");
  const only = catalog.domain(wanted || (query.startsWith("sdk.") ? query.slice(4) : ""));
  if (wanted && !only) {
    const names = catalog.domains.map(({ name }) => name);
    const ending = didYouMean(wanted, names) || ".";
    const text = `Cannot search ${JSON.stringify(clip(wanted, 80))}: no such domain${ending}`;
    return { text: `${text} Domains: ${domainNames(catalog.domains)}.`, isError: true };
  }
  const domains = only ? [only] : catalog.domains;
  await catalog.searchable(domains);
  const notice = only && noticeOf(only);
  if (notice) return { text: notice, isError: true };
  if (only && (!query || query === `sdk.${only.name}`)) {
    return { text: listMethods(only, limit), isError: false };
  }
  if (!query) return { text: listDomains(domains), isError: false };
  const user = caller.user?.id ?? "";
  const lines = answerByName(query, domains, user) ?? await answerByRank(index, query, { only, limit, user });
  const notices = domains.flatMap((domain) => noticeOf(domain) ?? []).slice(0, 5).map((text) => `// ${text}`);
  return {
    text: [...lines, ...notices].join("\n"),
    isError: false,
  };
}
