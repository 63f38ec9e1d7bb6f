/** Judges a call's arguments, along with what the child says that they were before they became JSON. */
import { asCoded } from "../../lib/errors.ts";
import { isObject, type JsonObject, own } from "../../lib/json.ts";
import { toPlain } from "../../lib/plain.ts";
import { clip } from "../../lib/text.ts";
import type { Call, Language, MisreadArgument, Path } from "../../sandbox/types.ts";
import type { CallContext } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";
import type { Limits } from "../config/limits.ts";
import type { Disclosure } from "../privacy/disclosure.ts";
import { reservedIn } from "../privacy/filled.ts";
import { unencodedWords } from "../schema/base64.ts";
import { describeMisreading } from "../script/watch.ts";
import { invalidArguments } from "../search/mistakes.ts";

interface Setting {
  limits: Limits;
  strict: boolean;
  disclosure: Disclosure;
  language: Language;
}

export interface Accepted extends Pick<CallContext, "originOf"> {
  args: JsonObject;
  notes: string[];
}

const MAX_REPORTED = 3;

function pathText(path: Path): string {
  const steps = path.map((step) => typeof step === "number" ? `[${step}]` : `.${step}`);
  return JSON.stringify(clip(steps.join("").replace(/^\./, ""), 100));
}

function valueAt(args: unknown, path: Path): unknown {
  return path.reduce(
    (value, step) => typeof value === "object" && value ? own(value as JsonObject, String(step)) : undefined,
    args,
  );
}

function misreadProblem(misreading: MisreadArgument): string {
  const subject = misreading.path.length ? pathText(misreading.path) : "the argument";
  return `${subject} got undefined from ${describeMisreading(misreading)}`;
}

/** The `undefined` arguments that the tool says would change what the call means. */
function harmfulBlanks({ tool }: Method, { undefinedAt = [] }: Call): string[] {
  return undefinedAt.values().flatMap((path) => {
    const outcome = tool.blanks?.undefinedMeans?.(path);
    return outcome ? [`${pathText(path)} is undefined, ${outcome}`] : [];
  }).take(MAX_REPORTED).toArray();
}

function origins({ args, bytesAt = [], datesAt = [] }: Call): CallContext["originOf"] {
  const [bytes, dates] = [bytesAt, datesAt].map((paths) => new Set(paths.map((path) => valueAt(args, path))));
  return (text) => {
    if (typeof text !== "string") return undefined;
    if (bytes.has(text)) return "bytes";
    return dates.has(text) ? "date" : undefined;
  };
}

/** Throws unless the call may go ahead with these arguments. */
export function acceptArguments(
  method: Method,
  call: Call,
  { limits, strict, disclosure, language }: Setting,
): Accepted {
  const refuse = (problems: string[]): void => {
    if (problems.length) throw invalidArguments(method, problems);
  };
  refuse(call.unsendable === undefined ? [] : [clip(call.unsendable, 300)]);
  refuse(call.misread ? [misreadProblem(call.misread)] : []);
  refuse(isObject(call.args ?? {}) ? [] : ["it takes one object of named parameters"]);
  let given: JsonObject;
  try {
    // The child has checked the nesting too, but is not trusted.
    given = toPlain(call.args ?? {}, limits) as JsonObject;
  } catch (error) {
    throw asCoded(error, "LIMIT_EXCEEDED");
  }
  if (language === "python") given = method.respelt(given);
  if (!method.runsScript) given = disclosure.restore(given);
  refuse(reservedIn(method, given).map((name) => `"${name}" is filled in by the host; leave it out`));

  const checked = method.check(given);
  const args = checked.args as JsonObject;
  refuse(checked.problems);
  // A default stands in for a parameter that was left out, but not for a value that went missing.
  const wasUndefined = (name: string): boolean =>
    call.undefinedAt?.some((path) => path.join() === name) ?? false;
  refuse(
    checked.defaulted.filter(wasUndefined).map((name) =>
      `"${name}" is undefined; give it, or leave it out for its default`
    ),
  );

  const blanks = harmfulBlanks(method, call);
  if (strict) refuse(blanks.map((blank) => `${blank}; give it a value, or leave it out`));
  const nulls = method.writesWith(args) ? checked.dropped : [];
  const originOf = origins(call);
  const words = unencodedWords(args, method.input, method.inputRoot).filter((word) => !originOf(word));
  const notes = [
    ...words.map((word) =>
      `"${word}" was sent as base64, but looks like plain text. To send that text, encode it first.`
    ),
    ...blanks.map((blank) => `${blank}.`),
    ...nulls.map((name) => `"${name}" cannot be null, so it was left out.`),
  ];
  return { args, notes, originOf };
}
