/** Advice for a run that gave nothing, or that used a name which does not exist. */
import { CodedError } from "../../lib/errors.ts";
import { nearest } from "../../lib/suggest.ts";
import type { Outcome } from "../../sandbox/types.ts";
import type { Run } from "./run.ts";

const BY_NAME: [RegExp, string][] = [
  [/^(_|lodash)$/, 'Import it first: import _ from "lodash".'],
  [
    /^(Papa|math|jStat|uuid|uuidv4|validator|YAML|yaml|dateFns)$/,
    "Import it first; there are lodash, date-fns, papaparse, mathjs, jstat, uuid, validator and yaml.",
  ],
  [/^(moment|dayjs|luxon|DateTime)$/, 'Use Date, Intl, or import from "date-fns".'],
  [
    /^(fs|path|os|__dirname|__filename|localStorage)$/,
    "Scripts have no files or storage; use sdk, or keep(value).",
  ],
  [
    /^(axios|XMLHttpRequest|WebSocket|Request|Response|Headers|fetch)$/,
    "Call APIs through sdk; cmx_search finds the method.",
  ],
  [
    /^(Blob|File|FormData|ReadableStream)$/,
    "Pass text, bytes (a Uint8Array) or plain objects to sdk instead.",
  ],
  [/^(window|document|navigator|DOMParser|location)$/, "Scripts do not run in a browser."],
  [/^(global|self)$/, "Use globalThis."],
  [/^(module|exports)$/, "Give the result with return."],
  [/^(setImmediate|sleep|delay)$/, "To wait, use await new Promise((resolve) => setTimeout(resolve, ms))."],
  [/^(cmx_search|search)$/, "cmx_search is a tool of its own, and not part of a script."],
];
const FORGOTTEN =
  "Variables do not last between runs: keep(value) gives a handle, and recall(handle) reads it in a later one.";
const UNDEFINED_NAME = /^(?:ReferenceError: (\S+) is not defined|NameError: name '(\S+)' is not defined)/;

/** The error with advice, if it is for a name that does not exist. */
export function withNameAdvice(error: CodedError, domains: string[]): CodedError {
  const [, inScript, inPython] = UNDEFINED_NAME.exec(error.message) ?? [];
  const name = inScript ?? inPython;
  if (!name || error.code !== "RUNTIME_ERROR") return error;
  const isModule = /^(json|re|math|asyncio|datetime|time|random|collections|itertools|statistics|csv)$/.test(
    name,
  );
  const inItsLanguage = inScript
    ? BY_NAME.find(([pattern]) => pattern.test(name))?.[1]
    : isModule && `Add "import ${name}".`;
  const advice = domains.includes(name) ? `Write sdk.${name}.` : inItsLanguage || FORGOTTEN;
  const hint = [error.details.hint, advice].filter(Boolean).join("\n");
  return new CodedError(error.code, error.message, { ...error.details, hint });
}

/** A field that the script reads, no result had, and one result nearly had. */
function misspeltField(code: string, { samples }: Run): string {
  const fields = new Set(
    samples.flatMap((json) => Array.from(json.matchAll(/"([^"\\]{1,80})":/g), ([, name]) => name)),
  );
  const reads = code.replace(/\bsdk\.\w+/g, "").matchAll(
    /\.([A-Za-z_]\w*)\b(?!\s*\()|\[["']([^"']{1,80})["']\]/g,
  );
  const names = new Set(Array.from(reads, ([, dotted, quoted]) => dotted ?? quoted).slice(-50));
  for (const name of [...names].filter((each) => !fields.has(each) && each !== "length").reverse()) {
    const [meant] = nearest(name, fields, 1);
    if (meant) return ` No result had "${name}"; did you mean "${meant}"?`;
  }
  return "";
}

/** A script that only logs has said what it had to. */
export function emptyResultNotes(code: string, run: Run, { json, blank }: Outcome): string[] {
  if (!blank && json !== undefined) return [];
  const slip = misspeltField(code, run);
  if (blank) return [`The result holds nothing but undefined.${slip}`];
  if (run.logs.length && !slip) return [];
  return [`The script returned nothing.${slip || " End it with return to see a value."}`];
}
