/** Gives advice for a run that gave nothing, or that used a name which does not exist. */
import type { CodedError } from "../../lib/errors.ts";
import { nearest } from "../../lib/suggest.ts";
import type { Outcome } from "../../sandbox/types.ts";
import type { Output } from "./output.ts";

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

const PYTHON_MODULE = /^(json|re|math|asyncio|datetime|time|random|collections|itertools|statistics|csv)$/;

function adviceInTypeScript(name: string): string {
  return BY_NAME.find(([pattern]) => pattern.test(name))?.[1] ?? FORGOTTEN;
}

function adviceInPython(name: string): string {
  return PYTHON_MODULE.test(name) ? `Add "import ${name}".` : FORGOTTEN;
}

/** Adds advice to an error that is about a name which does not exist. Any other error is returned as it is. */
export function withNameAdvice(error: CodedError, domains: string[]): CodedError {
  const [, inTypeScript, inPython] = UNDEFINED_NAME.exec(error.message) ?? [];
  const name = inTypeScript ?? inPython;
  if (!name || error.code !== "RUNTIME_ERROR") return error;
  const adviceFor = inTypeScript ? adviceInTypeScript : adviceInPython;
  const advice = domains.includes(name) ? `Write sdk.${name}.` : adviceFor(name);
  return error.with({ hint: [error.details.hint, advice].filter(Boolean).join("\n") });
}

/** Looks for a field that the script reads and that no result had, but that is close to a field of a result. */
function misspeltField(code: string, samples: string[]): string {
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

export function emptyResultNotes(
  code: string,
  { samples, logs }: Output,
  { json, blank }: Outcome,
): string[] {
  if (!blank && json !== undefined) return [];
  const suggestion = misspeltField(code, samples);
  if (blank) return [`The result holds nothing but undefined.${suggestion}`];
  // A script that only logs has said what it had to.
  if (logs.length && !suggestion) return [];
  return [`The script returned nothing.${suggestion || " End it with return to see a value."}`];
}
