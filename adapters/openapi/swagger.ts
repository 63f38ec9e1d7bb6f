/** Restates the parts of a Swagger 2.0 operation that OpenAPI 3 says differently. Its schemas need no change. */
import { arrayOf, type JsonObject, objectOf, omit, own, stringOf } from "../../lib/json.ts";

const COLLECTIONS: Record<string, JsonObject> = {
  csv: { explode: false },
  ssv: { style: "spaceDelimited", explode: false },
  tsv: { style: "tabDelimited", explode: false },
  pipes: { style: "pipeDelimited", explode: false },
  multi: { explode: true },
};

const schemaOf = (parameter: JsonObject): JsonObject => omit(parameter, ["name", "in", "required"]);
const styleOf = (parameter: JsonObject): JsonObject | undefined =>
  own(COLLECTIONS, stringOf(parameter.collectionFormat) || "csv");

export function contentOf(mediaTypes: unknown, media: JsonObject): JsonObject {
  const listed = arrayOf(mediaTypes).map(stringOf).filter(Boolean);
  return Object.fromEntries((listed.length ? listed : ["application/json"]).map((type) => [type, media]));
}

export function upgradeParameter(parameter: JsonObject): JsonObject {
  return { ...parameter, ...styleOf(parameter), schema: parameter.schema ?? schemaOf(parameter) };
}

export function requestBodyOf(parameters: JsonObject[], consumes: unknown): JsonObject | undefined {
  const whole = parameters.find((parameter) => parameter.in === "body");
  if (whole) {
    const { type, format } = objectOf(whole.schema);
    const isFile = (type === "file" || format === "binary" || format === "file") && !arrayOf(consumes).length;
    return {
      required: whole.required,
      content: contentOf(isFile ? ["application/octet-stream"] : consumes, { schema: whole.schema }),
    };
  }
  const fields = parameters.filter((parameter) => parameter.in === "formData");
  if (!fields.length) return undefined;
  const byName = (value: (field: JsonObject) => unknown): JsonObject =>
    Object.fromEntries(fields.map((field) => [field.name, value(field)]));
  const required = fields.filter((field) => field.required === true).map((field) => field.name);
  const types = arrayOf(consumes).join();
  const multipart =
    fields.some(({ type, format, items }) =>
      [type, format, objectOf(items).type, objectOf(items).format].some((word) =>
        word === "file" || word === "binary"
      )
    ) ||
    /multipart/.test(types) && !/urlencoded/.test(types);
  const media = {
    schema: { type: "object", properties: byName(schemaOf), required },
    encoding: byName(styleOf),
  };
  return {
    required: required.length > 0,
    content: { [multipart ? "multipart/form-data" : "application/x-www-form-urlencoded"]: media },
  };
}

export function serversOf({ host, basePath, schemes }: JsonObject, specUrl: URL): JsonObject[] {
  const listed = arrayOf(schemes);
  const plain = !listed.includes("https") && (listed.includes("http") || specUrl.protocol === "http:");
  const scheme = plain ? "http:" : "https:";
  return [{ url: (stringOf(host) && `${scheme}//${host}`) + (stringOf(basePath) || "/") }];
}
