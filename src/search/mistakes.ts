/** Makes the errors for calls that a script got wrong. Each error has what the model needs to get the call right. */
import { CodedError } from "../../lib/errors.ts";
import { didYouMean, nearest } from "../../lib/suggest.ts";
import { clip } from "../../lib/text.ts";
import { writeSetting } from "../catalog/access.ts";
import type { Method } from "../catalog/method.ts";
import { briefSignature, forbiddenNotice } from "../catalog/signature.ts";
import { domainNames, nearestMethods } from "./overview.ts";
import { rank } from "./rank.ts";
import type { SearchIndex } from "./index/search_index.ts";

const INDEX_WAIT_MS = 500;

/** Waits briefly for the index, from which `unknownMethod` takes some of its suggestions. */
export function readyToSuggest(index: SearchIndex): Promise<void> {
  return index.catchUp(index.catalog.domains, INDEX_WAIT_MS);
}

export function unknownMethod(index: SearchIndex, domainName: string, name: string): CodedError {
  const { catalog } = index;
  const domain = catalog.domain(domainName);
  const names = catalog.domains.map((each) => each.name);
  const meant = domain ?? catalog.domain(nearest(domainName, names, 1)[0]);
  const elsewhere = catalog.domains.flatMap((each) => each.find(name) ?? []);
  const alike = nearestMethods(name, meant ? [meant] : catalog.domains, 3);
  const ranked = alike.length ? [] : rank(name, index, { count: 3, domain: meant });
  const near = [...new Set([...elsewhere, ...alike, ...ranked])].slice(0, 3);

  const called = JSON.stringify(clip(domainName ? `${domainName}.${name}` : name, 120));
  const reason = domain ? "no such method" : "no such domain";
  const otherDomain = domain ? "" : didYouMean(domainName, names);
  const suggestion = near.length ? `, try "${near[0].id}"` : otherDomain;
  const hint = [
    ...domain ? [] : [`Call sdk.<domain>.<method>(). Domains: ${domainNames(catalog.domains)}.`],
    ...near.map((method) => method.forbidden ? forbiddenNotice(method) : briefSignature(method, 150)),
    ...near.length ? [] : ["Use cmx_search to find the method."],
  ];
  const message = `Cannot call ${called}: ${reason}${suggestion}`;
  return new CodedError("UNKNOWN_METHOD", message, { hint: hint.join("\n") });
}

export function invalidArguments(method: Method, problems: string[]): CodedError {
  const message = `Cannot call "${method.id}": ${problems.join("; ").replaceAll("?;", "?")}`;
  return new CodedError("INVALID_ARGUMENTS", message, { hint: briefSignature(method, 400) });
}

/** Adds the method's signature to the hint of an error with which an adapter refused its arguments. */
export function withSignature(error: CodedError, method: Method): CodedError {
  const { code, details } = error;
  if (code !== "INVALID_ARGUMENTS" || /^sdk\..*\): Promise</m.test(details.hint ?? "")) return error;
  const hint = [details.hint, briefSignature(method, 200)].filter(Boolean).join("\n");
  return error.with({ hint });
}

/** Explains how the config could say that a method only reads. */
function correction({ name, domain, guess }: Method): string {
  // An adapter with a `writeOption` makes its methods itself, so it knows for certain which of them write.
  if (domain.definition.writeOption) return "";
  const setting = `options: { readOnly: ["${name}"] } would mark it a read.`;
  if (guess === "unknown") return ` Nothing says that it only reads, and the config is strict; ${setting}`;
  if (guess) return ` That it writes is a guess from its name and description; ${setting}`;
  return ` If it only reads, as some POSTs do, ${setting}`;
}

export function forbidden(method: Method): CodedError {
  const { id, domain } = method;
  const allow = `To allow it, the user can set ${writeSetting(domain)} on "${domain.name}" in the config.`;
  const message = `Cannot call "${id}": it is a write, and "${domain.name}" is read-only`;
  return new CodedError("FORBIDDEN", message, { hint: allow + correction(method) });
}
