/** Request bodies, by media type. */
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, objectOf, own, stringOf } from "../../lib/json.ts";
import { withExactIntegers } from "../../src/schema/big_integers.ts";
import { propertyOf, shapeOf } from "../../src/schema/shape.ts";
import { isFile } from "./layout.ts";
import { type Body, kindOf, type Parameter } from "./route.ts";
import { asText, pairs } from "./styles.ts";

export interface EncodedBody {
  content: string | Blob;
  contentType: string;
}

/** A media type that can be sent: the first of a list, and no wildcard. */
function concrete(mediaType: string, fallback: string): string {
  const [first] = mediaType.split(",");
  return /^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/.test(first.trim()) ? first.trim() : fallback;
}

function readFile(value: unknown, name: string, mediaType: string): EncodedBody & { filename: string } {
  const { text, base64, filename, contentType } = isObject(value) ? value : { base64: value } as JsonObject;
  try {
    return {
      content: typeof text === "string" ? text : new Blob([Uint8Array.fromBase64(base64 as string)]),
      filename: stringOf(filename) || name,
      contentType: concrete(stringOf(contentType) || mediaType, "application/octet-stream"),
    };
  } catch {
    throw new CodedError("INVALID_ARGUMENTS", `"${name}" is a file: give bytes, base64, or { text: "…" }`);
  }
}

/** One field of a form, as encoded `key=value` pairs. */
export function formPairs(name: string, value: unknown, { encoding }: Body): string[] {
  const { style, explode, allowReserved, contentType } = objectOf(own(encoding, name)) as
    & Partial<Parameter>
    & JsonObject;
  if (kindOf(stringOf(contentType)) === "json") return pairs({ name }, JSON.stringify(value));
  const unstated = style === undefined && explode === undefined;
  return pairs(
    { name, style: unstated && isObject(value) ? "deepObject" : style, explode, allowReserved },
    value,
  );
}

function formBody(fields: JsonObject, body: Body): string {
  return Object.entries(fields).flatMap(([name, value]) => formPairs(name, value, body)).join("&");
}

// Not FormData, which cannot give a part a content type without making it a file.
function multipartBody(
  fields: JsonObject,
  { schema, encoding, mediaType }: Body,
  root: unknown,
): EncodedBody {
  const boundary = `cmx-${crypto.randomUUID()}`;
  const escape = (text: string): string => text.replace(/["\r\n\\]/g, encodeURIComponent);
  const parts = Object.entries(fields).filter(([, value]) => value !== null).flatMap(([name, value]) => {
    const shape = shapeOf(propertyOf(shapeOf(schema, root), name, root), root);
    const declared = stringOf(objectOf(own(encoding, name)).contentType);
    const json = kindOf(declared) === "json";
    return (Array.isArray(value) && !json ? value : [value]).flatMap((item) => {
      const looksLikeFile = isObject(item) && "filename" in item && ("text" in item || "base64" in item) &&
        !shape.properties.size;
      const file = isFile(shape) || isFile(shapeOf(shape.items, root)) || looksLikeFile
        ? readFile(item, name, declared)
        : undefined;
      const type = file?.contentType ??
        concrete(declared, typeof item === "object" ? "application/json" : "");
      const head = `--${boundary}\r\nContent-Disposition: form-data; name="${escape(name)}"` +
        `${file ? `; filename="${escape(file.filename)}"` : ""}\r\n${
          type && `Content-Type: ${type}\r\n`
        }\r\n`;
      return [head, file?.content ?? asText(item), "\r\n"];
    });
  });
  const contentType = `${concrete(mediaType.split(";")[0], "multipart/form-data")}; boundary=${boundary}`;
  return { content: new Blob([...parts, `--${boundary}--\r\n`]), contentType };
}

export function encodeBody(body: Body, value: unknown, root: unknown): EncodedBody {
  const { mediaType, schema } = body;
  switch (kindOf(mediaType)) {
    case "json":
      return {
        content: JSON.stringify(withExactIntegers(value, schema, root)),
        contentType: concrete(mediaType, "application/json"),
      };
    case "form":
      return { content: isObject(value) ? formBody(value, body) : asText(value), contentType: mediaType };
    case "multipart":
      return multipartBody(objectOf(value), body, root);
    case "text":
      return { content: asText(value), contentType: concrete(mediaType, "text/plain") };
    case "binary":
      return readFile(value, "body", mediaType);
  }
}
