/** Writes the two tool definitions and the instructions, which the model pays for in every conversation. */
import type { Tool } from "../../deps/mcp_server.ts";
import { clip, listSome, oneLine } from "../../lib/text.ts";
import type { Domain } from "../catalog/domain.ts";
import { BRIEF, SignatureWriter } from "../catalog/signature.ts";
import { estimateTokens } from "../catalog/tokens.ts";
import type { Runtime } from "../runtime.ts";
import { noticeOf } from "../search/overview.ts";

/** The budget, in estimated tokens, for all of this text. It is a little under the promised 500 and 1,000 real ones. */
const BUDGET = { oneDomain: 470, many: 940 };
/** Clients cut a description at 2,048 characters. */
const MAX_CHARS = 2_000;
/** The measured cost of the names, input schemas and annotations. */
const FRAME_TOKENS = 80;
const HOST_LIST_TOKENS = 20;
const DOMAIN_LIST_TOKENS = 170;

/** Gives the longest start of `text` that is within the budget, whatever its writing system. */
function clipTokens(text: string, maxTokens: number): string {
  let chars = 5 * maxTokens;
  while (estimateTokens(clip(text, chars)) > maxTokens) chars = Math.floor(chars * 0.9);
  return clip(text, chars).toWellFormed();
}

function nameDomains(domains: Domain[], { withKinds = false } = {}): string {
  const showKinds = withKinds && domains.length < 16;
  const labels = domains.map(({ name, definition, config }) => {
    const label = definition.label?.(config) ?? name;
    return showKinds && label !== name ? `${name} (${label})` : name;
  });
  const all = labels.join(", ") || "none";
  const shown = clipTokens(all, DOMAIN_LIST_TOKENS);
  return shown === all ? all : `${shown.replace(/, [^,]*$/, "")}, … (${domains.length} in all)`;
}

export function instructions({ project, catalog }: Runtime): string {
  const name = clipTokens(oneLine(project.sdkName), 20);
  return `${name} SDK: find methods with cmx_search, call them with cmx_execute. ` +
    `Domains: ${nameDomains(catalog.domains)}.`;
}

/** Gives every signature, if there are so few that they could fit in a description. */
function wholeSdk(domains: Domain[]): string | undefined {
  const methods = domains.flatMap((domain) => domain.methods).filter(({ forbidden, tool }) =>
    !forbidden && !tool.listing?.overview
  );
  if (!methods.length || methods.length > 30 || domains.some(noticeOf)) {
    return undefined;
  }
  const writer = new SignatureWriter();
  const signatures = methods.map((method) => {
    const signature = writer.draft(method, [BRIEF[1]], Infinity);
    writer.accept(signature);
    return signature;
  });
  return signatures.some((each) => writer.isPartial(each))
    ? undefined
    : signatures.map(({ text }) => text).join("\n");
}

/** Lists as many whole hosts as fit. */
function nameHosts(hosts: string[]): string {
  const fitting = hosts.filter((_, at) =>
    !at || estimateTokens(hosts.slice(0, at + 1).join(", ")) <= HOST_LIST_TOKENS
  );
  return listSome(hosts, fitting.length);
}

function executeDescription(
  { catalog: { domains }, net, project: { limits: { languages } } }: Runtime,
): string {
  const typescript = [
    "TypeScript as an async function body: `await sdk.domain.method({…})`.",
    "Imports: lodash, date-fns, papaparse, mathjs, jstat, uuid, validator, yaml.",
  ].join(" ");
  const python =
    "Python (standard library) with top-level await and return: `await sdk.domain.method(id=1)`.";
  const [usual, other] = languages.map((language) => language === "python" ? python : typescript);
  const hasTypescript = languages.includes("typescript");
  const sum = hasTypescript ? "sum(rows, field), " : "";
  const canFetch = hasTypescript && net.allow.length > 0;
  return [
    `Run ${usual}`,
    ...other ? [`Or ${other}`] : [],
    "Return only what you need.",
    `Helpers: pick(rows, fields), first(rows, n), ${sum}count(rows, field?), table(rows); keep(value) for recall(handle) in later runs.`,
    ...new Set(domains.flatMap(({ definition }) => definition.hint ?? [])),
    canFetch ? `No files; fetch reaches only ${nameHosts(net.allow)}.` : "No files or fetch.",
    `Domains: ${nameDomains(domains)}.`,
  ].join(" ");
}

/** Clients run a read-only tool without asking, so the claim must rest on no guess. */
function surelyOnlyReads({ writable, status, definition, methods }: Domain): boolean {
  if (writable) return false;
  return status === "ready" ? !methods.some(({ guessed }) => guessed) : !definition.mayGuess;
}

export function toolDefinitions(runtime: Runtime): Tool[] {
  const { catalog: { domains }, project, secrets } = runtime;
  const aboutTokens = domains.length > 1 ? 70 : 90;
  const about = project.description ? ` ${clipTokens(oneLine(project.description), aboutTokens)}` : "";
  const readOnly = domains.every(surelyOnlyReads) && !project.limits.allowNet.length;
  const { languages } = project.limits;
  const language = languages.length > 1 ? { language: { type: "string", enum: languages } } : undefined;
  const define = (sdk: string): Tool[] => [{
    name: "cmx_search",
    description:
      "Find sdk methods by keywords; returns TypeScript signatures. A method's name gives it in full; " +
      `an empty query lists. Domains: ${nameDomains(domains, { withKinds: true })}.${about}`,
    inputSchema: {
      type: "object",
      properties: { query: { type: "string" }, domain: { type: "string" }, limit: { type: "integer" } },
      required: ["query"],
    },
    annotations: { readOnlyHint: true },
  }, {
    name: "cmx_execute",
    description: executeDescription(runtime) + about + sdk,
    inputSchema: {
      type: "object",
      properties: { code: { type: "string" }, ...language },
      required: ["code"],
    },
    annotations: { readOnlyHint: readOnly },
  }];

  const sdk = wholeSdk(domains);
  if (!sdk) return define("");
  const full = define(`\nThe whole SDK; no need to search:\n${secrets.redactText(sdk).toWellFormed()}`);
  const budget = domains.length > 1 ? BUDGET.many : BUDGET.oneDomain;
  const [, execute] = full;
  const fits = execute.description!.length <= MAX_CHARS && definitionTokens(runtime, full) <= budget;
  return fits ? full : define("");
}

/** Estimates what these definitions and the instructions cost the model. */
export function definitionTokens(runtime: Runtime, tools: Tool[] = toolDefinitions(runtime)): number {
  return FRAME_TOKENS +
    estimateTokens(JSON.stringify(tools.map(({ description }) => description)) + instructions(runtime));
}
