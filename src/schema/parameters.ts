/** Handles the top level of a method's arguments: which may be left out, and what is then sent. */
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, omit } from "../../lib/json.ts";
import {
  alternatives,
  NOT_REQUIRED,
  openness,
  OPTIONAL_GROUP,
  type Schema,
  type Shape,
  shapeOf,
  SUBTYPES,
  takesOthers,
  waivedIn,
} from "./shape.ts";
import { mapSubtypes } from "./subtypes.ts";
import { accepts, Unknown } from "./validate.ts";

export interface Completed {
  args: unknown;
  /** These optional parameters were `null`, and have been left out. */
  dropped: string[];
  /** These required parameters were missing, and have been given their defaults. */
  defaulted: string[];
}

const MAX_UNION_DEPTH = 3;
/** The top level is gone through many times before a call is sent, and the levels below it only a few. */
const MAX_PARAMETERS = 100_000;

/** Keeps an open schema open. Without this, listing some parameters would make it refuse all others. */
function stillOpen(shape: Shape): Schema {
  return shape.extra === undefined && takesOthers(shape) ? { additionalProperties: true } : {};
}

/** Adds optional properties to a schema. */
export function withParameters(schema: Schema, properties: JsonObject, root: unknown): Schema {
  return { allOf: [schema], properties, ...stillOpen(shapeOf(schema, root)) };
}

/** Removes properties from a schema, at its top level and in each alternative. */
export function withoutParameters(schema: unknown, names: string[], root: unknown, depth = 0): Schema {
  const shape = shapeOf(schema, root);
  const { properties, required, unions, subtypes, facts } = shape;
  const trim = (member: unknown): unknown =>
    depth < MAX_UNION_DEPTH ? withoutParameters(member, names, root, depth + 1) : member;
  return {
    type: "object",
    properties: omit(Object.fromEntries(properties), names),
    required: [...required].filter((name) => !names.includes(name)),
    ...openness(shape),
    ...unions.length || depth ? {} : stillOpen(shape),
    [OPTIONAL_GROUP]: facts[OPTIONAL_GROUP],
    [SUBTYPES]: subtypes && mapSubtypes(subtypes, trim),
    allOf: unions.map((members) => ({ anyOf: members.map(trim) })),
  };
}

/** Lists the default of each required parameter that has a usable one. */
function defaultsOf({ required, properties }: Shape, root: unknown): [string, unknown][] {
  return [...required].flatMap((name): [string, unknown][] => {
    const { default: value, readOnly } = shapeOf(properties.get(name), root).facts;
    const usable = value != null && value !== "" && !readOnly && accepts(properties.get(name), value, root);
    return usable ? [[name, value]] : [];
  });
}

/** Gives the schema as signatures show it, where a required parameter that has a default may be left out. */
export function withDefaultsOptional(schema: Schema, root: unknown): Schema {
  const names = defaultsOf(shapeOf(schema, root), root).map(([name]) => name);
  return names.length ? { allOf: [schema], [NOT_REQUIRED]: names } : schema;
}

/** Models write `null` for "not given". This tells whether `null` could mean nothing else for a parameter. */
function meansAbsent(name: string, shape: Shape, root: unknown): boolean {
  const declared = alternatives(shape, root).filter(({ properties }) => properties.has(name));
  const takesNull = ({ properties }: Shape): boolean => accepts(properties.get(name), null, root);
  return declared.length > 0 && !shape.required.has(name) && !declared.some(takesNull);
}

export function completeArguments(
  given: unknown,
  schema: Schema,
  { root, nullIsData }: { root: unknown; nullIsData?(name: string): boolean },
): Completed {
  if (!isObject(given) || given instanceof Unknown) return { args: given, dropped: [], defaulted: [] };
  const shape = shapeOf(schema, root);
  const names = Object.keys(given);
  if (names.length > MAX_PARAMETERS) {
    throw new CodedError("LIMIT_EXCEEDED", `A call may have ${MAX_PARAMETERS} named parameters`, {
      hint: "Pass a large object as one parameter, such as body, or send it in parts.",
    });
  }
  const dropped = names.filter((name) =>
    given[name] === null && !nullIsData?.(name) && meansAbsent(name, shape, root)
  );
  const args: JsonObject = { ...given };
  for (const name of dropped) delete args[name];
  const waived = waivedIn(args, shape);
  const defaults = defaultsOf(shape, root).filter(([name]) =>
    !Object.hasOwn(args, name) && !waived.includes(name)
  );
  return {
    args: defaults.length ? { ...args, ...Object.fromEntries(defaults) } : args,
    dropped,
    defaulted: defaults.map(([name]) => name),
  };
}
