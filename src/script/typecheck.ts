/** Checks a script's sdk calls before any of them is made, so that a slip cannot leave its writes half done. */
import { CodedError } from "../../lib/errors.ts";
import { fold } from "../../lib/suggest.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import { invalidArguments, unknownMethod } from "../search/mistakes.ts";
import type { SearchIndex } from "../search/search_index.ts";
import { Foresight, type SdkCall } from "./foresee.ts";
import type { Parsed } from "./parse.ts";
import type { Scopes } from "./scopes.ts";

const MAX_REPORTED = 4;

/** Each name in the script. Cheap, and enough to tell which domains and methods it may use. */
function namesIn(source: string): Set<string> {
  const quoted = Array.from(source.matchAll(/\[\s*["']([^"'\n]{1,200})["']\s*\]/g), ([, name]) => name);
  return new Set([...source.match(/[\p{ID_Continue}$]+/gu) ?? [], ...quoted]);
}

export function domainsNamed(source: string, catalog: Catalog): Domain[] {
  return catalog.domains.filter(({ name }) => source.includes(name) && namesIn(source).has(name));
}

/** Whether the script names a write that it would be allowed to make, or a saved script that could make one. */
export function mayWrite(source: string, catalog: Catalog): boolean {
  if (!catalog.domains.some(({ writable }) => writable)) return false;
  const names = [...namesIn(source)];
  const writes = (method: Method | undefined): boolean =>
    Boolean(method && (method.write && !method.forbidden || method.runsScript));
  return catalog.domains.some((domain) =>
    names.includes(domain.name) && names.some((name) => writes(domain.find(name)))
  );
}

/** Calls to the method `exempt` (`domain.method`) are not checked. */
export function typecheck(parsed: Parsed, scopes: Scopes, index: SearchIndex, exempt?: string): void {
  const { catalog } = index;
  const find = ({ domain, method }: SdkCall): Method | undefined => catalog.domain(domain)?.find(method);
  const foresight = new Foresight(parsed, scopes, find);

  function mistakeIn(call: SdkCall): CodedError | undefined {
    const domain = catalog.domain(call.domain);
    if (domain && domain.status !== "ready" || exempt && fold(exempt) === fold(call.domain + call.method)) {
      return undefined;
    }
    const method = find(call);
    // What the script itself defines as it runs cannot be checked against today's methods.
    if (domain?.source?.scripting?.mayRedefine?.(parsed.source, method?.tool)) return undefined;
    if (!method) return unknownMethod(index, call.domain, call.method);
    const [given, ...surplus] = call.node.arguments;
    if (method.forbidden || call.node.arguments.some(({ type }) => type === "SpreadElement")) {
      return undefined;
    }
    const first = given && foresight.valueOf(given);
    const args = surplus.length ? [] : first ?? {};
    const { problems } = method.check(args);
    return problems.length ? invalidArguments(method, problems) : undefined;
  }

  const found = foresight.calls.values()
    .flatMap((call) =>
      [mistakeIn(call)].flatMap((error) => error ? [{ error, line: call.node.loc!.start.line }] : [])
    )
    .take(MAX_REPORTED).toArray();
  if (!found.length) return;
  const [first, ...others] = found;
  const hint = [
    ...others.map(({ error, line }) => `${error.message} (line ${line})`),
    "Nothing was run.",
    ...new Set(found.map(({ error }) => error.details.hint)),
  ];
  throw new CodedError("TYPECHECK_ERROR", first.error.message, { line: first.line, hint: hint.join("\n") });
}
