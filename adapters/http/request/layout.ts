/** How a route's parameters and body become one flat object of arguments. */
import { type JsonObject, objectOf, own, stringOf } from "../../../lib/json.ts";
import {
  alternatives,
  openness,
  OPTIONAL_GROUP,
  propertiesOf,
  type Schema,
  type Shape,
  shapeOf,
  SUBTYPES,
  typesOf,
} from "../../../src/schema/shape.ts";
import { mapSubtypes } from "../../../src/schema/subtypes.ts";
import { type Body, essenceOf, kindOf, type Parameter, type Route } from "../route.ts";
import { FILE, FILE_OBJECT, fileness, isUntyped, kindOfBody, withFiles } from "./files.ts";

export interface Layout {
  /** By argument name. */
  parameters: Map<string, Parameter>;
  /** Whether the body's properties are arguments themselves, or the body is the argument `body`. */
  flat: boolean;
  input: Schema;
}

const PLACES = ["path", "query", "header", "cookie"];

/** The schema that a script's value for this field of the body must fit. */
function fieldSchema([name, schema]: [string, unknown], { body, root }: Route): unknown {
  const { mediaType, encoding } = body!;
  if (essenceOf(mediaType) === "application/merge-patch+json") return { allOf: [schema], nullable: true };
  if (kindOf(mediaType) !== "multipart") return schema;
  const declared = stringOf(objectOf(own(encoding, name)).contentType);
  const isFileByEncoding = declared && kindOf(declared) === "binary" && isUntyped(schema, root) &&
    fileness(schema, root) === "never";
  return isFileByEncoding
    ? { ...FILE, description: shapeOf(schema, root).facts.description }
    : withFiles(schema, root);
}

/** An object's own fields and its alternatives', made to stand beside the parameters that are `taken`. */
function fields(
  shape: Shape,
  route: Route,
  taken: string[],
  above: Shape[] = [],
): Schema & { properties: JsonObject; required: string[] } {
  const { root } = route;
  // Only a `readOnly` field can share a parameter's name here, and the parameter is the one to give.
  const entries = [...shape.properties].filter(([name]) => !taken.includes(name));
  const isNew = !above.includes(shape);
  const inner = (member: unknown): Schema => fields(shapeOf(member, root), route, taken, [...above, shape]);
  const isNull = (member: unknown): boolean => shapeOf(member, root).types?.join() === "null";
  return {
    type: "object",
    properties: Object.fromEntries(entries.map((entry) => [entry[0], fieldSchema(entry, route)])),
    required: [...shape.required].filter((name) => !taken.includes(name)),
    allOf: (isNew ? shape.unions : []).map((members) => ({
      anyOf: members.filter((each) => !isNull(each)).map(inner),
    })),
    [SUBTYPES]: shape.subtypes && !above.length ? mapSubtypes(shape.subtypes, inner) : undefined,
  };
}

/** The names of the body's properties, if it is an object in every alternative. */
export function bodyKeys(body: Body, root: unknown): string[] | undefined {
  if (body.verbatim) return undefined;
  const kind = kindOfBody(body, root);
  const shapes = alternatives(shapeOf(body.schema, root), root);
  const types = shapes.flatMap((shape) => typesOf(shape) ?? []).filter((type) => type !== "null");
  const isObject = types.length
    ? types.every((type) => type === "object")
    : kind === "form" || kind === "multipart";
  if (kind === "text" || kind === "binary" || !isObject) return undefined;
  return shapes.flatMap((shape) => propertiesOf(shape, root, "input")).map(([name]) => name);
}

/** Inside JSON, a list of files can only be a list of strings. */
function fileOrValue(schema: unknown, root: unknown): unknown {
  return shapeOf(schema, root).items ? schema : withFiles(schema, root);
}

function wholeBody(route: Route): unknown {
  const { root } = route;
  const { mediaType, schema, verbatim } = route.body!;
  const kind = kindOfBody(route.body!, root);
  if (verbatim) return {};
  if (kind === "binary") return { ...FILE, description: mediaType };
  if (kind === "text") {
    const text = { type: "string" };
    return {
      ...fileness(schema, root) === "never" ? text : { anyOf: [text, FILE_OBJECT] },
      description: mediaType,
    };
  }
  const shape = shapeOf(schema, root);
  const changesFields = kind === "multipart" ||
    mediaType.includes("merge-patch") && shape.properties.size > 0;
  return changesFields
    ? { ...fields(shape, route, []), ...openness(shape) }
    : fileOrValue(schema ?? {}, root);
}

/** A parameter is always the script's to give, even if it borrows its schema from a `readOnly` field. */
function parameterSchema({ schema, description }: Parameter): Schema {
  return description
    ? { allOf: [schema], description, readOnly: false }
    : { allOf: [schema], readOnly: false };
}

/** A name used in two places stays with the first of path, query, header and cookie; the other gets `_query` or the like. */
function nameParameters(
  parameters: Parameter[],
  reserved: string | undefined,
  aliased: boolean,
): Map<string, Parameter> {
  const named = new Map<string, Parameter>();
  for (const parameter of parameters.toSorted((a, b) => PLACES.indexOf(a.in) - PLACES.indexOf(b.in))) {
    let key = aliased && parameter.alias || parameter.argument || parameter.name;
    while (named.has(key) || key === reserved) key += `_${parameter.in}`;
    named.set(key, parameter);
  }
  return named;
}

/** With `aliased`, parameters go by their aliases. */
export function layOut(route: Route, aliased = false): Layout {
  const { body, root, open } = route;
  const keys = body && bodyKeys(body, root);
  const flat = keys !== undefined && !route.parameters.some(({ name }) => keys.includes(name));
  const parameters = nameParameters(route.parameters, body && !flat ? "body" : undefined, aliased);
  const properties: JsonObject = Object.fromEntries(
    Array.from(parameters, ([key, each]) => [key, parameterSchema(each)]),
  );
  const required = [...parameters].filter(([, parameter]) => parameter.required).map(([key]) => key);
  if (!flat) {
    if (body) properties.body = wholeBody(route);
    if (body?.required) required.push("body");
    return {
      parameters,
      flat,
      input: { type: "object", properties, required, additionalProperties: open === true },
    };
  }

  const shape = shapeOf(body!.schema, root);
  const flattened = fields(shape, route, [...parameters.keys()]);
  const takingOthers = alternatives(shape, root).find((each) => each.extra);
  const others = takingOthers
    ? openness(takingOthers)
    : { additionalProperties: !keys.length && shape.extra !== false };
  const input = {
    ...flattened,
    properties: { ...properties, ...flattened.properties },
    required: [...required, ...body!.required === false ? [] : flattened.required],
    ...open ? { additionalProperties: true } : others,
    [OPTIONAL_GROUP]: body!.required ? undefined : keys,
  };
  return { parameters, flat, input };
}
