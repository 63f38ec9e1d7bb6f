/** One operation of a spec as a route. Schemas stay where they are in the document, unread until needed. */
import { withoutHtml } from "../../lib/html.ts";
import { arrayOf, type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { recordSchema, type Schema } from "../../src/schema/shape.ts";
import { type Body, type BodyKind, kindOf, type Parameter, type Route } from "../http/route.ts";
import { follow } from "./refs.ts";
import { contentOf, requestBodyOf, upgradeParameter } from "./swagger.ts";

const PREFERRED: BodyKind[] = ["json", "form", "multipart", "text", "binary"];
const BINARY = recordSchema({
  type: { enum: ["image", "binary"] },
  mimeType: { type: "string" },
  data: { type: "string", contentEncoding: "base64" },
});

/** The media type that is easiest for a script, with what the spec says of it. */
function bestMedia(content: unknown): [mediaType: string, media: JsonObject] | undefined {
  const order = (type: string): number =>
    PREFERRED.indexOf(kindOf(type)) * 2 + Number(type !== "application/json");
  const [best] = Object.keys(objectOf(content)).sort((a, b) => order(a) - order(b));
  return best === undefined ? undefined : [best, objectOf(objectOf(content)[best])];
}

function toParameter(given: JsonObject): Parameter {
  const [mediaType = "", media] = bestMedia(given.content) ?? [];
  return {
    name: given.name as string,
    in: given.in as Parameter["in"],
    required: given.required === true || given.in === "path",
    schema: given.schema ?? media?.schema ?? {},
    description: (given.deprecated === true ? "Deprecated. " : "") + stringOf(given.description),
    style: stringOf(given.style) || undefined,
    explode: typeof given.explode === "boolean" ? given.explode : undefined,
    allowReserved: given.allowReserved === true,
    json: kindOf(mediaType) === "json",
    multiSegment: given["x-multi-segment"] === true,
  };
}

/** The path item's parameters, then the operation's own in their place. */
function declaredParameters(lists: unknown[], document: JsonObject): JsonObject[] {
  const all = lists.flatMap((list) => {
    if (list != null && !Array.isArray(list)) throw new Error('"parameters" is not a list');
    return arrayOf(list).map((parameter) => follow(parameter, document));
  });
  if (all.some((parameter) => typeof parameter.name !== "string" && parameter.in !== "body")) {
    throw new Error("a parameter has no name");
  }
  return [...new Map(all.map((parameter) => [`${parameter.in} ${parameter.name}`, parameter])).values()];
}

/** Specs often declare path parameters that the path lacks, and lack those it has. The path is believed. */
function matchedToPath(parameters: Parameter[], path: string): Parameter[] {
  const names = new Set(Array.from(path.replace(/[?#].*/, "").matchAll(/\{([^{}]+)\}/g), ([, name]) => name));
  const inPath = [...names].map((name): Parameter =>
    parameters.find((each) => each.in === "path" && each.name === name) ??
      { name, in: "path", required: true, schema: { type: ["string", "number"] } }
  );
  return [
    ...inPath,
    ...parameters.filter((each) => each.in === "query" || each.in === "header" || each.in === "cookie"),
  ];
}

function toBody(requestBody: unknown, document: JsonObject): Body | undefined {
  if (!requestBody) return undefined;
  const { content, required } = follow(requestBody, document);
  const [mediaType, { schema, encoding }] = bestMedia(content) ?? ["application/json", {}];
  return {
    mediaType,
    schema,
    encoding: objectOf(encoding),
    required: typeof required === "boolean" ? required : undefined,
  };
}

function results(operation: JsonObject, document: JsonObject): ReturnType<Route["result"]> {
  const responses = objectOf(operation.responses);
  const successes = Object.keys(responses).filter((status) => status[0] === "2");
  let accept: string | undefined;
  const schemas = successes.map((status): unknown => {
    let response: JsonObject;
    try {
      response = follow(responses[status], document);
    } catch {
      // The operation can be called all the same.
      return undefined;
    }
    const content = response.content ??
      (response.schema && contentOf(operation.produces ?? document.produces, { schema: response.schema }));
    const [mediaType, media] = bestMedia(content) ?? [];
    if (!mediaType) return status === "204" ? { type: "null" } : undefined;
    if (/^[ -~]+$/.test(mediaType)) accept ??= mediaType;
    const kind = objectOf(media!.schema).type === "file" ? "binary" : kindOf(mediaType);
    return kind === "json" ? media!.schema : kind === "binary" ? BINARY : { type: "string" };
  });
  const known = schemas.filter((schema) => schema !== undefined);
  return { accept, output: (known.length > 1 ? { anyOf: known } : known[0]) as Schema | undefined };
}

/** Throws if the operation is too broken to call. */
export function toRoute(
  place: Pick<Route, "method" | "path" | "baseUrl">,
  [item, operation]: JsonObject[],
  document: JsonObject,
): Route {
  let result: ReturnType<Route["result"]> | undefined;
  const swagger = "swagger" in document;
  const declared = declaredParameters([item.parameters, operation.parameters], document);
  const requestBody = swagger
    ? requestBodyOf(declared, operation.consumes ?? document.consumes)
    : operation.requestBody;
  return {
    ...place,
    result: () => result ??= results(operation, document),
    root: document,
    operationId: stringOf(operation.operationId).trim() || undefined,
    description: withoutHtml(
      stringOf(operation.description) || stringOf(operation.summary) ||
        stringOf(item.description) || stringOf(item.summary),
    ),
    listing: {
      summary: withoutHtml(stringOf(operation.summary)).trim() || undefined,
      tags: arrayOf(operation.tags).map(stringOf).filter(Boolean),
      deprecated: operation.deprecated === true,
    },
    parameters: matchedToPath(
      (swagger ? declared.map(upgradeParameter) : declared).map(toParameter),
      place.path,
    ),
    // `fetch` cannot send one with these, and OpenAPI 3.0 says to ignore it.
    body: /^(GET|HEAD)$/.test(place.method) ? undefined : toBody(requestBody, document),
  };
}
