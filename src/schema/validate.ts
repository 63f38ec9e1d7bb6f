/**
 * Checks arguments against a schema, in words a model can act on. It serves calls and the check before a run
 * alike, so the two cannot disagree. It refuses only what is certainly wrong: formats are left to the source.
 */
import { CodedError } from "../../lib/errors.ts";
import { isBigInteger, isObject, type JsonObject, own } from "../../lib/json.ts";
import { didYouMean } from "../../lib/suggest.ts";
import { clip, listSome } from "../../lib/text.ts";
import { withTimeLimit } from "../../lib/time/time_limit.ts";
import {
  alternatives,
  isQuotedInteger,
  propertiesOf,
  type Shape,
  shapeOf,
  takesOthers,
  typesOf,
  waivedIn,
} from "./shape.ts";

/** Stands for a value that is not known before the script runs, except perhaps for its type. */
export class Unknown {
  constructor(readonly type?: string) {}
}

/** This key marks an object that may have further properties, which are not known before the script runs. */
export const MORE: unique symbol = Symbol("more");

export interface Problem {
  path: string;
  /** `type` and `value` mean that this is the wrong member of a union altogether. */
  kind: "type" | "value" | "other";
  text: string;
  /** For the kinds `type` and `value`, this lists what would have been right. */
  expected?: string[];
}

const MAX_PROBLEMS = 8;
/** Patterns and nested unions can take exponential time, and a saved script brings its own schema. */
const CHECK_MS = 1_000;
/** The time limit costs more than most checks, so it is set only on meeting a pattern, or this many unions. */
const QUICK_UNIONS = 200;
const LONG_LIST = 50;
const MAY_BE_SLOW = Symbol("may be slow");

function typeOf(value: unknown): string {
  if (value instanceof Unknown) return value.type!;
  if (value === null) return "null";
  return Array.isArray(value) ? "array" : typeof value;
}

function fitsType(value: unknown, type: string): boolean {
  if (value instanceof Unknown) return value.type === (type === "integer" ? "number" : type);
  if (type === "integer") return Number.isInteger(value) || isBigInteger(value);
  return type === typeOf(value) || type === "number" && isBigInteger(value);
}

function isWhole(value: unknown): boolean {
  return value instanceof Unknown ? value.type === "number" : Number.isSafeInteger(value);
}

function mismatch(kind: Problem["kind"], value: unknown, path: string, expected: string[]): Problem {
  const got = typeof value === "object" ? typeOf(value) : clip(JSON.stringify(value), 40);
  const wanted = listSome(expected, 20).replaceAll(", ", " | ") || "absent";
  const subject = path ? `"${path}"` : "the argument";
  return {
    path,
    kind,
    expected,
    text: `${subject} must be ${wanted}, got ${got}`,
  };
}

function matches(pattern: string, text: string): boolean {
  try {
    return new RegExp(pattern, "u").test(text);
  } catch (error) {
    // A pattern in another dialect is left to the source, and so is one that overflows the stack on this text.
    if (error instanceof SyntaxError || error instanceof RangeError) return true;
    throw error;
  }
}

function countCharacters(text: string): number {
  let count = 0;
  for (let at = 0; at < text.length; at += text.codePointAt(at)! > 0xffff ? 2 : 1) count++;
  return count;
}

/** Says what the value must be, if it breaks a bound. */
function brokenBound(value: unknown, facts: JsonObject): string | undefined {
  const bound = (keyword: string): number => typeof facts[keyword] === "number" ? facts[keyword] : NaN;
  const range = (size: number, min: string, max: string, unit: string): string | undefined => {
    if (size < bound(min)) return `at least ${bound(min)}${unit}`;
    return size > bound(max) ? `at most ${bound(max)}${unit}` : undefined;
  };

  if (Array.isArray(value)) return range(value.length, "minItems", "maxItems", " items long");
  if (typeof value === "string") {
    const length = "minLength" in facts || "maxLength" in facts ? countCharacters(value) : NaN;
    const unmatched = typeof facts.pattern === "string" && !matches(facts.pattern, value);
    return unmatched
      ? `a match for /${facts.pattern}/`
      : range(length, "minLength", "maxLength", " characters long");
  }
  if (typeof value !== "number") return undefined;
  // In draft 4, `exclusiveMinimum` is a flag that changes the meaning of `minimum`. Later drafts make it a number.
  const above = bound(facts.exclusiveMinimum === true ? "minimum" : "exclusiveMinimum");
  const below = bound(facts.exclusiveMaximum === true ? "maximum" : "exclusiveMaximum");
  if (value <= above) return `more than ${above}`;
  return value >= below ? `less than ${below}` : range(value, "minimum", "maximum", "");
}

/** Finds the schema of a property that is not listed. */
function otherProperty(name: string, { extra, patterned }: Shape): unknown {
  if (!patterned) return extra;
  const matching = Object.entries(patterned.patterns).filter(([pattern]) => matches(pattern, name));
  return matching.length ? { anyOf: matching.map(([, schema]) => schema) } : patterned.otherwise;
}

/** Narrows a shape to the subtype that the object says it is. */
function asSubtype(object: JsonObject, shape: Shape): Shape {
  const subtype = shape.subtypes?.byTag.get(own(object, shape.subtypes.property) as string);
  return subtype ? { ...shape, subtypes: undefined, unions: [...shape.unions, [subtype]] } : shape;
}

/** Reckons the work of checking one value, in unions. A long list of values, names or members is work too. */
function costOf({ unions, values, required }: Shape): number {
  const members = unions.reduce((sum, { length }) => sum + length, 0);
  return unions.length + Math.floor((members + (values?.length ?? 0) + required.size) / LONG_LIST);
}

class Checker {
  constructor(readonly root: unknown, private unionsLeft: number) {}

  /** `open` holds the unions already being tried for this same value. */
  check(value: unknown, shape: Shape, path: string, open: Shape[] = []): Problem[] {
    if (value instanceof Unknown && !value.type || value === null && shape.nullable) return [];
    if (isQuotedInteger(shape) && isWhole(value)) return [];
    if (shape.types && !shape.types.some((type) => fitsType(value, type))) {
      const expected = shape.values?.map((each) => JSON.stringify(each)) ?? shape.types;
      // An enum whose members contradict its type is believed over the type.
      if (!shape.values?.includes(value)) return [mismatch("type", value, path, expected)];
    }
    if (value instanceof Unknown) return [];
    if (shape.values && typeof value !== "object" && !shape.values.includes(value)) {
      return [mismatch("value", value, path, shape.values.map((each) => JSON.stringify(each)))];
    }
    this.unionsLeft -= costOf(shape);
    const hasPatterns = "pattern" in shape.facts || shape.patterned;
    if (this.unionsLeft !== Infinity && (hasPatterns || this.unionsLeft < 0)) throw MAY_BE_SLOW;
    const bound = brokenBound(value, shape.facts);
    if (bound) return [{ path, kind: "other", text: `"${path}" must be ${bound}` }];

    const narrowed = isObject(value) ? asSubtype(value, shape) : shape;
    const problems = Array.isArray(value) ? this.#items(value, shape, path) : [];
    if (isObject(value)) problems.push(...this.#fields(value, narrowed, path));
    for (const members of narrowed.unions) {
      problems.push(...this.#union(value, members, path, [...open, shape]));
    }
    return problems;
  }

  #items(items: unknown[], shape: Shape, path: string): Problem[] {
    const problems: Problem[] = [];
    for (let index = 0; index < items.length && problems.length < MAX_PROBLEMS; index++) {
      const schema = shape.tuple?.[index] ?? shape.items;
      if (schema !== undefined) {
        problems.push(...this.check(items[index], shapeOf(schema, this.root), `${path}[${index}]`));
      }
    }
    return problems;
  }

  #fields(object: JsonObject, shape: Shape, path: string): Problem[] {
    const at = (name: string): string => path ? `${path}.${name}` : name;
    const problems: Problem[] = [];
    for (const name of Object.keys(object)) {
      if (problems.length >= MAX_PROBLEMS) break;
      const schema = shape.properties.get(name) ?? otherProperty(name, shape);
      if (schema === false) {
        problems.push(...this.#unknown(name, shape, at(name)));
      } else if (schema !== undefined) {
        problems.push(...this.check(object[name], shapeOf(schema, this.root), at(name)));
      }
    }
    if (MORE in object) return problems;
    const waived = waivedIn(object, shape);
    for (const name of shape.required) {
      if (Object.hasOwn(object, name) || waived.includes(name)) continue;
      if (shapeOf(shape.properties.get(name), this.root).facts.readOnly === true) continue;
      problems.push({ path: at(name), kind: "other", text: `"${at(name)}" is required` });
    }
    return problems;
  }

  #unknown(name: string, shape: Shape, path: string): Problem[] {
    const choices = alternatives(shape, this.root);
    const known = choices.flatMap((each) => propertiesOf(each, this.root, "input"))
      .map(([key]) => key);
    if (known.includes(name) || choices.some(({ required }) => required.has(name))) return [];
    return [{
      path,
      kind: "other",
      text: `unknown parameter ${JSON.stringify(clip(path, 100))}${didYouMean(name, known)}`,
    }];
  }

  /** Any member may fit, even for `oneOf`: real documents overlap. If none does, the nearest one is reported. */
  #union(value: unknown, members: unknown[], path: string, open: Shape[]): Problem[] {
    const attempts: Problem[][] = [];
    for (const member of members) {
      const shape = shapeOf(member, this.root);
      if (open.includes(shape)) continue;
      const problems = this.check(value, { ...shape, types: typesOf(shape) }, path, [...open, shape]);
      if (!problems.length) return [];
      attempts.push(problems);
    }
    const near = attempts.filter(([first]) => first.path !== path || !first.expected);
    if (near.length) {
      const cost = (problems: Problem[]): number =>
        problems.reduce((sum, { kind }) => sum + (kind === "value" ? 10 : 1), 0);
      return near.reduce((best, each) => cost(each) < cost(best) ? each : best);
    }
    const expected = [...new Set(attempts.flatMap(([first]) => first.expected!))];
    return attempts.length ? [mismatch("type", value, path, expected)] : [];
  }
}

function findProblems(value: unknown, shape: Shape, root: unknown): Problem[] {
  const check = (unionsLeft: number): Problem[] => new Checker(root, unionsLeft).check(value, shape, "");
  try {
    return check(QUICK_UNIONS);
  } catch (error) {
    if (error !== MAY_BE_SLOW) throw error;
    const late = (): Error =>
      new CodedError("LIMIT_EXCEEDED", `The arguments took over ${CHECK_MS} ms to check`, {
        hint: "Send shorter or flatter values.",
      });
    return withTimeLimit(() => check(Infinity), CHECK_MS, late);
  }
}

export function accepts(schema: unknown, value: unknown, root: unknown): boolean {
  return !findProblems(value, shapeOf(schema, root), root).length;
}

/**
 * Lists what is wrong with a method's arguments. Unless the schema says that it takes others, only listed ones
 * pass.
 */
export function validateArguments(args: unknown, schema: unknown, root: unknown): string[] {
  const shape = shapeOf(schema, root);
  const extra = takesOthers(shape) ? shape.extra : false;
  const problems = findProblems(args, { ...shape, types: ["object"], nullable: false, extra }, root);
  return [...new Set(problems.map(({ text }) => text))].slice(0, MAX_PROBLEMS);
}
