/** One operation of a spec as a route. Schemas stay where they are in the document, unread until needed. */
import { withoutHtml } from "../../lib/html.ts";
import { arrayOf, type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import { kindOf, type Parameter, type Route } from "../http/route.ts";
import { bodiesOf, mediaOf, resultOf } from "./media.ts";
import { follow } from "./refs.ts";
import { requestBodyOf, upgradeParameter } from "./swagger.ts";
import { fitTemplate, patternHasSlash } from "./template.ts";

function toParameter(given: JsonObject, document: JsonObject): Parameter {
  const [[mediaType, media] = ["", {} as JsonObject]] = mediaOf(given.content, document);
  const schema = given.schema ?? media.schema ?? {};
  const isWholeQuery = given.in === "querystring";
  const keepsReserved = given.allowReserved === true || given["x-ms-skip-url-encoding"] === true;
  return {
    name: given.name as string,
    in: isWholeQuery ? "query" : given.in as Parameter["in"],
    required: given.required === true || given.in === "path",
    schema,
    description: (given.deprecated === true ? "Deprecated. " : "") + stringOf(given.description),
    style: stringOf(given.style) || undefined,
    explode: typeof given.explode === "boolean" ? given.explode : undefined,
    allowReserved: keepsReserved,
    json: kindOf(mediaType) === "json",
    slashes: keepsReserved || given["x-multi-segment"] === true || patternHasSlash(objectOf(schema).pattern)
      ? "path"
      : undefined,
    wholeQuery: isWholeQuery ? { mediaType, schema, encoding: objectOf(media.encoding) } : undefined,
  };
}

/** The path item's parameters, then the operation's own in their place. */
export function declaredParameters(lists: unknown[], document: JsonObject): JsonObject[] {
  const all = lists.flatMap((list) => {
    if (list != null && !Array.isArray(list)) throw new Error('"parameters" is not a list');
    return arrayOf(list).map((parameter) => follow(parameter, document));
  });
  if (all.some((parameter) => typeof parameter.name !== "string" && parameter.in !== "body")) {
    throw new Error("a parameter has no name");
  }
  return [...new Map(all.map((parameter) => [`${parameter.in} ${parameter.name}`, parameter])).values()];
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
  const parameters = (swagger ? declared.map(upgradeParameter) : declared).map((each) =>
    toParameter(each, document)
  );
  // `fetch` cannot send one with these, and OpenAPI 3.0 says to ignore it.
  const [body, ...otherBodies] = /^(GET|HEAD)$/.test(place.method) ? [] : bodiesOf(requestBody, document);
  return {
    ...place,
    ...fitTemplate(place.path, parameters),
    shownPath: place.path,
    namingPath: place.path,
    body,
    otherBodies,
    result: () => {
      result ??= resultOf(operation, document);
      return result;
    },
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
  };
}
