/**
 * Reads JSON Schema, in any of the dialects that sources use, as one flat description. `$ref` and `allOf` are
 * resolved a level at a time, so a large document costs only what is looked at. Malformed parts are ignored.
 */
import { arrayOf, isObject, type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { pointerSteps, refTarget } from "./pointer.ts";
import { type Subtypes, subtypesOf } from "./subtypes.ts";

export type Schema = JsonObject;

/** Arguments leave out `readOnly` properties, and results `writeOnly` ones. */
export type Direction = "input" | "output";

export interface Shape {
  /** These JSON types are allowed. `undefined` allows any, and an empty list allows none. */
  types?: string[];
  nullable: boolean;
  values?: unknown[];
  properties: Map<string, unknown>;
  required: Set<string>;
  /**
   * Other properties must fit this schema. It is `false` if there may be none, `undefined` if the source does not
   * say.
   */
  extra?: unknown;
  /** If the source has `patternProperties`, this holds each pattern's schema and the schema for all other names. */
  patterned?: { patterns: JsonObject; otherwise: unknown };
  items?: unknown;
  tuple?: unknown[];
  /** One member of each list must fit as well. */
  unions: unknown[][];
  subtypes?: Subtypes;
  /** This holds the remaining keywords, such as bounds, the format and the description. */
  facts: JsonObject;
  /** The schema stands for this definition, and adds no structure of its own. */
  named?: { name: string; schema: unknown };
}

/**
 * This keyword of ours lists properties that may be left out all together, though some are required once any is
 * given.
 */
export const OPTIONAL_GROUP = "x-optional-group";

/** This keyword of ours lists names that the schema does not require, although its `allOf` does. */
export const NOT_REQUIRED = "x-not-required";

/** This keyword of ours holds the `Subtypes` of a schema that was put together from another's parts. */
export const SUBTYPES = "x-subtypes";

/** This keyword of ours marks a result whose shape depends on the arguments, so that no shape is learnt from it. */
export const VARIES = "x-varies";

/** This keyword of ours says that `null` is allowed, but is not worth a mention in signatures. */
export const QUIET_NULL = "x-quiet-null";

const STRUCTURE = [
  "properties",
  "required",
  "additionalProperties",
  "items",
  "oneOf",
  "anyOf",
  "enum",
  "const",
];
const TYPES = new Set(["string", "number", "integer", "boolean", "null", "array", "object"]);
const shapes = new WeakMap<object, Shape>();
const visible = {
  input: new WeakMap<Shape, [string, unknown][]>(),
  output: new WeakMap<Shape, [string, unknown][]>(),
};

function blank(): Shape {
  return { nullable: false, properties: new Map(), required: new Set(), unions: [], facts: {} };
}

function ownShape(schema: JsonObject): Shape {
  const types = [schema.type].flat().filter((type): type is string => TYPES.has(type as string));
  const tuple = schema.prefixItems ?? schema.items;
  const properties = Object.entries(objectOf(schema.properties));
  const required = arrayOf(schema.required).filter((name) => typeof name === "string");
  // Draft 3 marked each property instead, and many documents still do.
  const marked = properties.filter(([, property]) => objectOf(property).required === true).map(([name]) =>
    name
  );
  const patterns = objectOf(schema.patternProperties);
  const patterned = Object.values(patterns);
  const values = "const" in schema ? [schema.const] : arrayOf(schema.enum);
  return {
    types: types.length ? types : undefined,
    nullable: schema.nullable === true || schema["x-nullable"] === true || schema[QUIET_NULL] === true,
    values: values.length ? values : undefined,
    properties: new Map(properties),
    required: new Set([...required, ...marked]),
    extra: patterned.length
      ? { anyOf: [...patterned, schema.additionalProperties ?? false] }
      : schema.additionalProperties,
    patterned: patterned.length ? { patterns, otherwise: schema.additionalProperties } : undefined,
    items: Array.isArray(schema.items) ? schema.additionalItems : schema.items,
    tuple: Array.isArray(tuple) ? tuple : undefined,
    unions: [arrayOf(schema.oneOf), arrayOf(schema.anyOf)].filter((members) => members.length),
    facts: schema,
  };
}

function commonTypes(a: string[] | undefined, b: string[] | undefined): string[] | undefined {
  if (!a || !b) return a ?? b;
  const within = (x: string[], y: string[]): string[] =>
    x.filter((type) => y.includes(type) || type === "integer" && y.includes("number"));
  const common = [...new Set([...within(a, b), ...within(b, a)])];
  // Parts that contradict each other are a mistake in the document, and the outer one is believed.
  return common.length || !b.length ? common : a;
}

function merge(into: Shape, part: Shape): void {
  into.types = commonTypes(into.types, part.types);
  into.nullable ||= part.nullable;
  const values = part.values && into.values?.filter((value) => part.values!.includes(value));
  into.values = values?.length ? values : into.values ?? part.values;
  for (const [name, schema] of part.properties) {
    into.properties.set(
      name,
      into.properties.has(name) ? { allOf: [into.properties.get(name), schema] } : schema,
    );
  }
  for (const name of part.required) into.required.add(name);
  if (into.extra === undefined) into.patterned = part.patterned;
  into.subtypes ??= part.subtypes;
  into.extra ??= part.extra;
  into.items ??= part.items;
  into.tuple ??= part.tuple;
  into.unions = [...new Set([...into.unions, ...part.unions])];
  into.facts = { ...part.facts, ...into.facts };
}

export function shapeOf(schema: unknown, root: unknown): Shape {
  return readShape(schema, root, []);
}

/** `open` holds the schemas being read. Only finished shapes are kept, because a time limit may interrupt this. */
function readShape(schema: unknown, root: unknown, open: unknown[]): Shape {
  if (!isObject(schema)) return { ...blank(), types: schema === false ? [] : undefined };
  const known = shapes.get(schema);
  if (known) return known;
  if (open.includes(schema)) return blank();

  const shape = ownShape(schema);
  const target = refTarget(schema, root);
  const parts = [...target === undefined ? [] : [target], ...arrayOf(schema.allOf)].map((part) =>
    readShape(part, root, [...open, schema])
  );
  for (const part of parts) merge(shape, part);
  // A parent that lists its subtypes does not make each subtype a choice between them all.
  if (parts.length) {
    shape.unions = shape.unions.filter((members) => !members.some((m) => refTarget(m, root) === schema));
  }
  for (const name of arrayOf(schema[NOT_REQUIRED])) shape.required.delete(name as string);
  if (SUBTYPES in schema) {
    shape.subtypes = schema[SUBTYPES] as Subtypes | undefined;
  } else if (shape.facts.discriminator && !shape.unions.length) {
    // With a `oneOf` beside it, a discriminator would only label the members.
    shape.subtypes = subtypesOf(schema, shape.facts.discriminator, root) ?? shape.subtypes;
  }
  if (parts.length === 1 && !STRUCTURE.some((keyword) => keyword in schema)) {
    shape.named = target === undefined
      ? parts[0].named
      : { name: pointerSteps(schema.$ref as string).at(-1) ?? "Root", schema: target };
  }
  shapes.set(schema, shape);
  return shape;
}

/** Gives the declared types, or else the ones that the other keywords imply. */
export function typesOf(shape: Shape): string[] | undefined {
  if (shape.types) return shape.types;
  if (shape.properties.size || shape.extra !== undefined) return ["object"];
  return shape.items !== undefined || shape.tuple ? ["array"] : undefined;
}

/** Gives the listed properties, and then any that only `required` names. */
function allProperties({ properties, required, types, extra }: Shape): [string, unknown][] {
  // A bare `required` is a rule about properties that are listed somewhere else.
  const describesAnObject = properties.size > 0 || types?.includes("object");
  const unlisted = describesAnObject ? [...required].filter((name) => !properties.has(name)) : [];
  return [...properties, ...unlisted.map((name): [string, unknown] => [name, extra || true])];
}

export function propertiesOf(shape: Shape, root: unknown, direction: Direction): [string, unknown][] {
  const hidden = direction === "input" ? "readOnly" : "writeOnly";
  return visible[direction].getOrInsertComputed(
    shape,
    () => allProperties(shape).filter(([, schema]) => shapeOf(schema, root).facts[hidden] !== true),
  );
}

/** Lists the shape and, through its unions and subtypes, every shape that a value of it may also have. */
export function alternatives(shape: Shape, root: unknown): Shape[] {
  const found = new Set([shape]);
  for (const { unions, subtypes } of found) {
    for (const member of [...unions.flat(), ...subtypes?.byTag.values() ?? []]) {
      found.add(shapeOf(member, root));
    }
  }
  return [...found];
}

/** Tells whether a method takes unlisted parameters too. One that lists any does not, unless its schema says so. */
export function takesOthers({ extra, facts, properties }: Shape): boolean {
  return extra === undefined ? !("properties" in facts) && !properties.size : Boolean(extra);
}

/** Gives the keywords that say which other properties a shape takes. */
export function openness({ extra, patterned }: Shape): Schema {
  return {
    additionalProperties: patterned ? patterned.otherwise : extra,
    patternProperties: patterned?.patterns,
  };
}

/** Lists the required properties that this object need not have, because it has none of their optional group. */
export function waivedIn(object: JsonObject, { facts }: Shape): unknown[] {
  const group = arrayOf(facts[OPTIONAL_GROUP]);
  return group.some((name) => Object.hasOwn(object, name as string)) ? [] : group;
}

/** Tells whether a shape is a number that travels as text, as 64-bit integers do in protocol buffers' JSON. */
export function isQuotedInteger({ types, facts, values }: Shape): boolean {
  const isText = types?.includes("string") && !types.includes("integer") && !types.includes("number");
  return Boolean(isText) && !values && /^[su]?(int|fixed)(32|64)$/.test(stringOf(facts.format));
}

/** Gives "base64" or "base64url" if the shape is a string that holds bytes. */
export function encodingOf({ facts }: Shape): string | undefined {
  const named = [facts.contentEncoding, facts.format === "byte" ? "base64" : facts.format];
  return named.map((name) => stringOf(name).toLowerCase()).find((name) => /^base64(url)?$/.test(name));
}

/** Finds the schema of one property, whichever alternative declares it. */
export function propertyOf(shape: Shape, name: string, root: unknown): unknown {
  return alternatives(shape, root).map((each) => each.properties.get(name)).find((schema) =>
    schema !== undefined
  );
}

/** Makes the schema of an object that has no properties but these. */
export function objectSchema(properties: Record<string, unknown> = {}, required: string[] = []): Schema {
  return { type: "object", properties, required, additionalProperties: false };
}

/** Makes the schema of an object that has all these properties and no others. */
export function recordSchema(properties: Record<string, unknown>): Schema {
  return objectSchema(properties, Object.keys(properties));
}

/** Marks a schema as that of a result whose shape depends on the arguments. */
export function varying(schema: Schema = {}): Schema {
  return { ...schema, [VARIES]: true };
}
