/** Files in a request: how specs say that something is one, and how scripts give one. */
import { decodeBase64 } from "../../../lib/encoding.ts";
import { CodedError } from "../../../lib/errors.ts";
import { imageFacts } from "../../../lib/image.ts";
import { isObject, type JsonObject, stringOf } from "../../../lib/json.ts";
import type { CallAccess, CallingScript, CallReport } from "../../../src/adapter.ts";
import {
  alternatives,
  encodingOf,
  objectSchema,
  type Shape,
  shapeOf,
  typesOf,
} from "../../../src/schema/shape.ts";
import { accepts } from "../../../src/schema/validate.ts";
import { type Body, type BodyKind, essenceOf, kindOf } from "../route.ts";

export interface Content {
  content: string | Blob;
  contentType: string;
}

export const FILE_OBJECT = objectSchema({
  text: { type: "string" },
  base64: { type: "string" },
  filename: { type: "string" },
  contentType: { type: "string" },
});
export const FILE = { anyOf: [{ type: "string", contentEncoding: "base64" }, FILE_OBJECT] };

function saysFile(shape: Shape): boolean {
  const { facts, types = ["string"] } = shape;
  if (encodingOf(shape) && facts.format !== "binary") return false;
  if (facts.format === "binary" || facts.format === "file" || [facts.type].flat().includes("file")) {
    return true;
  }
  // In OpenAPI 3.1 a media type says it, but a string that holds JSON or plain text is an ordinary field.
  const mediaType = stringOf(facts.contentMediaType);
  const isOrdinary = kindOf(mediaType) === "json" && mediaType !== "*/*" ||
    essenceOf(mediaType) === "text/plain";
  return Boolean(mediaType) && !isOrdinary && types.includes("string");
}

/** The shapes that a value may have, `null` aside. */
function choicesOf(shape: Shape, root: unknown): Shape[] {
  return alternatives(shape, root).filter((each) =>
    saysFile(each) || !each.unions.length && each.types?.join() !== "null"
  );
}

/** Whether a value of this schema is "always" a file, "maybe" one, or "never". A list is judged by its items. */
export function fileness(schema: unknown, root: unknown): "always" | "maybe" | "never" {
  const choices = choicesOf(shapeOf(schema, root), root)
    .flatMap((each) => each.items ? choicesOf(shapeOf(each.items, root), root) : each);
  if (!choices.some(saysFile)) return "never";
  return choices.every(saysFile) ? "always" : "maybe";
}

/** Whether the schema asks for base64 text, so that bytes are to be sent as that. */
export function wantsBase64(schema: unknown, root: unknown): boolean {
  return alternatives(shapeOf(schema, root), root).some((each) =>
    encodingOf(each) || encodingOf(shapeOf(each.items, root))
  );
}

/** Whether the schema has nothing to say of a value. */
export function isUntyped(schema: unknown, root: unknown): boolean {
  const shape = shapeOf(schema, root);
  return !typesOf(shape) && !shape.unions.length && !shape.values;
}

/** The schema with `FILE` wherever it says "file". */
export function withFiles(schema: unknown, root: unknown, depth = 0): unknown {
  if (depth > 4 || fileness(schema, root) === "never") return schema;
  const shape = shapeOf(schema, root);
  const inner = (part: unknown): unknown => withFiles(part, root, depth + 1);
  const { description } = shape.facts;
  const nullable = shape.nullable || shape.types?.includes("null");
  if (shape.items) return { type: "array", items: inner(shape.items), description, nullable };
  return saysFile(shape)
    ? { ...FILE, description, nullable }
    : { anyOf: shape.unions.flat().map(inner), description, nullable };
}

export function isFileObject(value: unknown): value is JsonObject {
  return isObject(value) && ("text" in value || "base64" in value) && accepts(FILE_OBJECT, value, undefined);
}

/** A media type that can be sent: the first of a list, and no wildcard. */
export function concrete(mediaType: string, fallback: string): string {
  const [first] = mediaType.split(",");
  return /^[\w.+-]+\/[\w.+-]+(\s*;[ -~]*)?$/.test(first.trim()) ? first.trim() : fallback;
}

function bytesOf(base64: unknown, name: string): Uint8Array<ArrayBuffer> {
  const bytes = decodeBase64(base64);
  if (bytes) return bytes;
  throw new CodedError("INVALID_ARGUMENTS", `"${name}" is a file: give bytes, base64, or { text: "…" }`);
}

/** The file that a script gave as bytes, base64 or an object. `offered` is the spec's media type, or a list of them. */
export function readFile(value: unknown, name: string, offered: string): Content & { filename: string } {
  const { text, base64, filename, contentType } = isObject(value) ? value : { base64: value } as JsonObject;
  const bytes = typeof text === "string" ? new TextEncoder().encode(text) : bytesOf(base64, name);
  // Where images are on offer, the bytes know better than the first of the list which kind this is.
  const sniffed = offered.includes("image/") ? imageFacts(bytes)?.mimeType : undefined;
  return {
    content: new Blob([bytes]),
    filename: stringOf(filename) || name,
    contentType: concrete(stringOf(contentType) || sniffed || offered, "application/octet-stream"),
  };
}

/** How a body is written. Its media type says, unless that is a wildcard or the schema says "file". */
export function kindOfBody({ mediaType, schema }: Body, root: unknown): BodyKind {
  const kind = kindOf(mediaType);
  if (kind !== "json" || shapeOf(schema, root).items) return kind;
  if (fileness(schema, root) === "always") return "binary";
  return mediaType.startsWith("*/*") && shapeOf(schema, root).types?.join() === "string" ? "text" : kind;
}

/** What writing a request needs to know of its call. */
export interface Writing
  extends Pick<CallReport, "note">, Pick<CallingScript, "originOf">, Pick<CallAccess, "readOnly"> {
  root: unknown;
}
