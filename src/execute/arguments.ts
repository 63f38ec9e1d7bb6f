/** Checks a call's arguments, along with what the sandbox says that they were before they became JSON. */
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, own } from "../../lib/json.ts";
import { clip } from "../../lib/text.ts";
import type { Call, Language, MisreadArgument, Path } from "../../sandbox/types.ts";
import type { Origin } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";
import type { Limits } from "../config/limits.ts";
import type { Disclosure } from "../privacy/disclosure.ts";
import { reservedIn } from "../privacy/filled.ts";
import type { PreparedCall } from "../run/prepared_call.ts";
import { unencodedWords } from "../schema/base64.ts";
import { describeMisreading } from "../script/watch.ts";
import { invalidArguments } from "../search/mistakes.ts";

export interface ArgumentRules {
  limits: Pick<Limits, "maxNesting">;
  /** Whether to refuse an `undefined` that changes what the call means, instead of only noting it. */
  strict: boolean;
  disclosure: Pick<Disclosure, "restore" | "mayHaveOurMarker">;
  language: Language;
}

const MAX_REPORTED = 3;

function pathText(path: Path): string {
  const steps = path.map((step) => typeof step === "number" ? `[${step}]` : `.${step}`);
  return JSON.stringify(clip(steps.join("").replace(/^\./, ""), 100));
}

function valueAt(args: unknown, path: Path): unknown {
  let value = args;
  for (const step of path) {
    if (typeof value !== "object" || value === null) return undefined;
    value = own(value as JsonObject, String(step));
  }
  return value;
}

function misreadProblem(misread: MisreadArgument): string {
  const subject = misread.path.length ? pathText(misread.path) : "the argument";
  return `${subject} got undefined from ${describeMisreading(misread)}`;
}

/** Gives the reason that the arguments cannot be used for any method, if there is one. */
function problemOfForm(call: Call): string | undefined {
  if (call.unsendable !== undefined) return clip(call.unsendable, 300);
  if (call.misread) return misreadProblem(call.misread);
  if (!isObject(call.args ?? {})) return "it takes one object of named parameters";
  return undefined;
}

function isNestedDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  const members = Array.isArray(value) ? value : Object.values(value);
  return levels === 0 || members.some((member) => isNestedDeeperThan(levels - 1, member));
}

/** The sandbox has checked the nesting too, but it is not trusted. */
function withinNestingLimit(args: unknown, { maxNesting }: ArgumentRules["limits"]): JsonObject {
  if (!isNestedDeeperThan(maxNesting, args)) return (args ?? {}) as JsonObject;
  throw new CodedError("LIMIT_EXCEEDED", `a value is nested more than ${maxNesting} levels deep`);
}

/** Describes the `undefined` arguments that, according to the tool, change what the call means. */
function meaningfulBlanks({ tool }: Method, { undefinedAt = [] }: Call): string[] {
  const blanks: string[] = [];
  for (const path of undefinedAt) {
    const effect = tool.blanks?.undefinedMeans?.(path);
    if (effect) blanks.push(`${pathText(path)} is undefined, ${effect}`);
    if (blanks.length === MAX_REPORTED) break;
  }
  return blanks;
}

function originsOf({ args, bytesAt = [], datesAt = [] }: Call): PreparedCall["origins"] {
  const origins = new Map<unknown, Origin>();
  function record(path: Path, origin: Origin): void {
    const value = valueAt(args, path);
    if (typeof value === "string") origins.set(value, origin);
  }
  for (const path of datesAt) record(path, "date");
  for (const path of bytesAt) record(path, "bytes");
  return origins;
}

/** Throws `INVALID_ARGUMENTS` unless the call may go ahead with these arguments. */
export function acceptArguments(
  method: Method,
  call: Call,
  { limits, strict, disclosure, language }: ArgumentRules,
): Pick<PreparedCall, "args" | "origins" | "notes"> {
  function refuseIfAny(problems: string[]): void {
    if (problems.length) throw invalidArguments(method, problems);
  }

  const formProblem = problemOfForm(call);
  if (formProblem !== undefined) throw invalidArguments(method, [formProblem]);
  let given = withinNestingLimit(call.args, limits);
  if (language === "python") given = method.withCanonicalNames(given);
  const maskNotes = new Set<string>();
  if (!method.runsScript) given = disclosure.restore(given, method.tool, (note) => maskNotes.add(note));
  refuseIfAny(reservedIn(method, given).map((name) => `"${name}" is filled in by the host; leave it out`));

  const checked = method.check(given);
  const args = checked.args as JsonObject;
  refuseIfAny(checked.problems);
  // A default stands in for a parameter that was left out, but not for a value that went missing.
  const missing = checked.defaulted.filter((name) => call.undefinedAt?.some((path) => path.join() === name));
  refuseIfAny(missing.map((name) => `"${name}" is undefined; give it, or leave it out for its default`));
  const blanks = meaningfulBlanks(method, call);
  if (strict) refuseIfAny(blanks.map((blank) => `${blank}; give it a value, or leave it out`));

  const origins = originsOf(call);
  const words = unencodedWords(args, method.input, method.inputRoot).filter((word) => !origins.has(word));
  const nulls = method.writesWith(args) ? checked.dropped : [];
  const notes = [
    ...maskNotes,
    ...words.map((word) =>
      `"${word}" was sent as base64, but looks like plain text. To send that text, encode it first.`
    ),
    ...blanks.map((blank) => `${blank}.`),
    ...nulls.map((name) => `"${name}" cannot be null, so it was left out.`),
  ];
  return { args, origins, notes };
}
