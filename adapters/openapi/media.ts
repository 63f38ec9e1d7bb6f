/** The media types of an operation's body and of its replies. */
import { describeError } from "../../lib/errors.ts";
import { type JsonObject, objectOf, own } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import type { Schema } from "../../src/adapter.ts";
import { encodingOf, recordSchema, shapeOf } from "../../src/schema/shape.ts";
import { fileness } from "../http/request/files.ts";
import { type Body, type BodyKind, essenceOf, isJsonPatch, kindOf, type Route } from "../http/route.ts";
import { follow } from "./refs.ts";
import { contentOf } from "./swagger.ts";

const PREFERRED: BodyKind[] = ["json", "form", "multipart", "text", "binary"];
const BINARY = recordSchema({
  type: { enum: ["image", "binary"] },
  mimeType: { type: "string" },
  data: { type: "string", contentEncoding: "base64" },
});

const WITHIN_KIND = {
  "application/json": 0,
  "application/merge-patch+json": 1,
  "application/json-patch+json": 3,
};
const STREAMS = /event-stream|ndjson|jsonl|json-seq/i;

/** Lower is easier for a script. A JSON Patch is a list of operations, and not the object that most callers mean. */
function difficulty(mediaType: string): number {
  const place = own(WITHIN_KIND, essenceOf(mediaType)) ?? 2;
  return PREFERRED.indexOf(kindOf(mediaType)) * 4 + place;
}

/** Each media type with what the spec says of it, the easiest first. */
export function mediaOf(content: unknown, document: JsonObject): [mediaType: string, media: JsonObject][] {
  const types = Object.keys(objectOf(content)).sort((a, b) => difficulty(a) - difficulty(b));
  return types.map((type) => [type, follow(objectOf(objectOf(content)[type]), document)]);
}

/** Specs often give a JSON Patch the schema of the other patches beside it, or of any object. */
function patchSchema(schema: unknown, document: JsonObject): unknown {
  return shapeOf(schema, document).items ? schema : { type: "array", items: { type: "object" } };
}

/** The body in each of its media types, the easiest first. */
export function bodiesOf(requestBody: unknown, document: JsonObject): Body[] {
  if (!requestBody) return [];
  const { content, required } = follow(requestBody, document);
  const offered = mediaOf(content, document);
  const bodies = (offered.length ? offered : [["application/json", {}] as const]).map(
    ([mediaType, media]): Body => {
      const { schema, encoding } = media as JsonObject;
      return {
        mediaType,
        schema,
        encoding: objectOf(encoding),
        required: typeof required === "boolean" ? required : undefined,
      };
    },
  );
  return bodies.flatMap((body, index) => {
    const schema = isJsonPatch(body.mediaType) ? patchSchema(body.schema, document) : body.schema;
    if (schema === body.schema) return body;
    // With nothing else on offer, the spec may mean what it says.
    return index ? { ...body, schema } : [body, { ...body, schema }];
  });
}

function outputOf(mediaType: string, { schema }: JsonObject, document: JsonObject): unknown {
  const isFile = objectOf(schema).type === "file" ||
    mediaType.startsWith("*/*") && fileness(schema, document) === "always";
  const kind = isFile ? "binary" : kindOf(mediaType);
  if (kind === "json") return schema;
  if (kind === "binary") return BINARY;
  return { type: "string", contentEncoding: encodingOf(shapeOf(schema, document)) };
}

export function resultOf(operation: JsonObject, document: JsonObject): ReturnType<Route["result"]> {
  const responses = objectOf(operation.responses);
  const offeredBy = (status: string): ReturnType<typeof mediaOf> => {
    try {
      const { content, schema } = follow(responses[status], document);
      return mediaOf(
        content ?? (schema && contentOf(operation.produces ?? document.produces, { schema })),
        document,
      );
    } catch (error) {
      // The operation can be called all the same.
      debug?.("domain", `A response in a spec has no type: ${describeError(error)}`);
      return [];
    }
  };
  const successes = Object.keys(responses).filter((status) => status[0] === "2").map((status) => ({
    status,
    offered: offeredBy(status),
  }));
  const schemas = successes.map(({ status, offered: [best] }) => {
    if (best) return outputOf(...best, document);
    return status === "204" ? { type: "null" } : undefined;
  }).filter((schema) => schema !== undefined);
  const types = successes.flatMap(({ offered }) => offered.map(([type]) => type)).filter((type) =>
    /^[ -~]+$/.test(type)
  );
  return {
    accept: types[0],
    acceptStream: types.find((type) => STREAMS.test(type)),
    output: (schemas.length > 1 ? { anyOf: schemas } : schemas[0]) as Schema | undefined,
  };
}
