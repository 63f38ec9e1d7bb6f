/** How a route's parameters and body become one flat object of arguments. */
import { type JsonObject, mapValues } from "../../lib/json.ts";
import {
  alternatives,
  OPTIONAL_GROUP,
  propertiesOf,
  type Schema,
  type Shape,
  shapeOf,
  typesOf,
} from "../../src/schema/shape.ts";
import { type Body, kindOf, type Parameter, type Route } from "./route.ts";

export interface Layout {
  /** By argument name. */
  parameters: Map<string, Parameter>;
  /** Whether the body's properties are arguments themselves, or the body is the argument `body`. */
  flat: boolean;
  input: Schema;
}

const BASE64 = { type: "string", contentEncoding: "base64" };
const FILE = {
  anyOf: [BASE64, {
    type: "object",
    properties: {
      text: { type: "string" },
      base64: { type: "string" },
      filename: { type: "string" },
      contentType: { type: "string" },
    },
    additionalProperties: false,
  }],
};
const PLACES = ["path", "query", "header", "cookie"];

export function isFile({ facts, types }: Shape): boolean {
  const binary = typeof facts.contentMediaType === "string" && kindOf(facts.contentMediaType) === "binary" &&
    !facts.contentEncoding;
  return facts.format === "binary" || facts.type === "file" || binary && !types?.includes("object");
}

/** In a multipart body, a file is given as base64 or as an object. */
function withFiles(schema: unknown, root: unknown): unknown {
  const shape = shapeOf(schema, root);
  if (isFile(shape)) return { ...FILE, description: shape.facts.description };
  return isFile(shapeOf(shape.items, root))
    ? { type: "array", items: FILE, description: shape.facts.description }
    : schema;
}

/** An object's own fields and its alternatives', made to stand beside the route's parameters. */
function fields(
  shape: Shape,
  { body, root }: Route,
  above: Shape[] = [],
): Schema & { properties: JsonObject; required: string[] } {
  const properties = Object.fromEntries(shape.properties);
  const choices = above.includes(shape) ? [] : shape.unions;
  return {
    type: "object",
    properties: kindOf(body!.mediaType) === "multipart"
      ? mapValues(properties, (each) => withFiles(each, root))
      : properties,
    required: [...shape.required],
    allOf: choices.map((members) => ({
      anyOf: members.map((member) => shapeOf(member, root)).filter((each) => each.types?.join() !== "null")
        .map((each) => fields(each, { body, root } as Route, [...above, shape])),
    })),
  };
}

/** The names of the body's properties, if it is an object in every alternative. */
function bodyKeys({ mediaType, schema }: Body, root: unknown): string[] | undefined {
  const kind = kindOf(mediaType);
  const shapes = alternatives(shapeOf(schema, root), root);
  const types = shapes.flatMap((shape) => typesOf(shape) ?? []).filter((type) => type !== "null");
  const isObject = types.length
    ? types.every((type) => type === "object")
    : kind === "form" || kind === "multipart";
  if (kind === "text" || kind === "binary" || !isObject) return undefined;
  return shapes.flatMap((shape) => propertiesOf(shape, root, "input")).map(([name]) => name);
}

function wholeBody(route: Route): unknown {
  const { mediaType, schema } = route.body!;
  const kind = kindOf(mediaType);
  if (kind === "text") return { type: "string", description: mediaType };
  if (kind === "binary") return { ...FILE, description: mediaType };
  const shape = shapeOf(schema, route.root);
  return kind === "multipart" ? { ...fields(shape, route), additionalProperties: shape.extra } : schema ?? {};
}

/** A name used in two places stays with the first of path, query, header and cookie; the other gets `_query` or the like. */
function nameParameters(parameters: Parameter[], reserved: string | undefined): Map<string, Parameter> {
  const named = new Map<string, Parameter>();
  for (const parameter of parameters.toSorted((a, b) => PLACES.indexOf(a.in) - PLACES.indexOf(b.in))) {
    let key = parameter.name;
    while (named.has(key) || key === reserved) key += `_${parameter.in}`;
    named.set(key, parameter);
  }
  return named;
}

export function layOut(route: Route): Layout {
  const { body, root, open } = route;
  const keys = body && bodyKeys(body, root);
  const flat = keys !== undefined && !route.parameters.some(({ name }) => keys.includes(name));
  const parameters = nameParameters(route.parameters, body && !flat ? "body" : undefined);
  const properties = Object.fromEntries(
    Array.from(
      parameters,
      ([key, { schema, description }]) => [key, description ? { allOf: [schema], description } : schema],
    ),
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
  const own = fields(shape, route);
  const extra = alternatives(shape, root).find((each) => each.extra)?.extra ??
    (!keys.length && shape.extra !== false);
  const input = {
    ...own,
    properties: { ...properties, ...own.properties },
    required: [...required, ...body!.required === false ? [] : own.required],
    additionalProperties: open || extra,
    [OPTIONAL_GROUP]: body!.required ? undefined : keys,
  };
  return { parameters, flat, input };
}
