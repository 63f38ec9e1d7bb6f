/** Checks a script's sdk calls before any of them is made, so that a mistake cannot leave its writes half done. */
import { CodedError } from "../../lib/errors.ts";
import { fold } from "../../lib/suggest.ts";
import type { Foreseen } from "../../sandbox/types.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import { MORE, Unknown } from "../schema/validate.ts";
import { invalidArguments, unknownMethod } from "../search/mistakes.ts";
import type { SearchIndex } from "../search/index/search_index.ts";
import { Foresight, type SdkCall } from "./foresee.ts";
import type { Scopes } from "./scopes.ts";
import type { Parsed } from "./syntax.ts";

const MAX_REPORTED = 4;

/** Collects every name in the script. This is cheap, and enough to tell which domains and methods it may use. */
function namesIn(source: string): Set<string> {
  const quoted = Array.from(source.matchAll(/\[\s*["']([^"'\n]{1,200})["']\s*\]/g), ([, name]) => name);
  return new Set([...source.match(/[\p{ID_Continue}$]+/gu) ?? [], ...quoted]);
}

export function domainsNamed(source: string, catalog: Catalog): Domain[] {
  const names = new Set([...namesIn(source)].map(fold));
  return catalog.domains.filter(({ name }) => names.has(fold(name)));
}

/** Tells whether the script names a write that it would be allowed to make, or a saved script that could make one. */
export function mayWrite(source: string, catalog: Catalog): boolean {
  if (!catalog.domains.some(({ writable }) => writable)) return false;
  const names = [...namesIn(source)];
  const writes = (method: Method | undefined): boolean =>
    Boolean(method && (method.write && !method.forbidden || method.runsScript));
  return domainsNamed(source, catalog).some((domain) => names.some((name) => writes(domain.find(name))));
}

/** This describes a call that a script has yet to make. `args` gives `undefined` if its arguments are unknown. */
interface Planned {
  domain: string;
  method: string;
  line: number;
  args(method: Method): unknown;
}

interface Checking {
  source: string;
  index: SearchIndex;
  /** Calls to this method (`domain.method`) are not checked. */
  exempt?: string;
}

function mistakeIn(call: Planned, { source, index, exempt }: Checking): CodedError | undefined {
  const domain = index.catalog.domain(call.domain);
  if (domain && domain.status !== "ready") return undefined;
  if (exempt && fold(exempt) === fold(call.domain + call.method)) return undefined;
  const method = domain?.find(call.method);
  // What the script itself defines as it runs cannot be checked against today's methods.
  if (domain?.source?.scripting?.mayRedefine?.(source, method?.tool)) return undefined;
  if (!method) return unknownMethod(index, call.domain, call.method);
  const args = method.forbidden ? undefined : call.args(method);
  const problems = args === undefined ? [] : method.check(args).problems;
  return problems.length ? invalidArguments(method, problems) : undefined;
}

function checkCalls(calls: Planned[], checking: Checking): void {
  const found: { error: CodedError; line: number }[] = [];
  for (const call of calls) {
    const error = mistakeIn(call, checking);
    if (error) found.push({ error, line: call.line });
    if (found.length === MAX_REPORTED) break;
  }
  if (!found.length) return;
  const [first, ...others] = found;
  const hint = [
    ...others.map(({ error, line }) => `${error.message} (line ${line})`),
    "Nothing was run.",
    ...new Set(found.map(({ error }) => error.details.hint)),
  ];
  throw new CodedError("TYPECHECK_ERROR", first.error.message, { line: first.line, hint: hint.join("\n") });
}

export function typecheck(parsed: Parsed, scopes: Scopes, index: SearchIndex, exempt?: string): void {
  const find = ({ domain, method }: SdkCall): Method | undefined =>
    index.catalog.domain(domain)?.find(method);
  const foresight = new Foresight(parsed, scopes, find);
  const planned = foresight.calls.map(({ domain, method, node }): Planned => ({
    domain,
    method,
    line: node.loc!.start.line,
    args(): unknown {
      const [given, ...surplus] = node.arguments;
      if (node.arguments.some(({ type }) => type === "SpreadElement")) return undefined;
      // Several arguments are checked as a list, which every method refuses.
      if (surplus.length) return [];
      return (given && foresight.valueOf(given)) ?? {};
    },
  }));
  checkCalls(planned, { source: parsed.source, index, exempt });
}

/** Does the same check for a Python script, whose calls the sandbox has found. */
export function typecheckPython(calls: Foreseen[], checking: Checking): void {
  const planned = calls.map(({ args, unknown, open, ...call }): Planned => ({
    ...call,
    args(method): unknown {
      const all = method.withCanonicalNames({
        ...args,
        ...Object.fromEntries(unknown.map((name) => [name, new Unknown()])),
      });
      return open ? { ...all, [MORE]: true } : all;
    },
  }));
  checkCalls(planned, checking);
}
