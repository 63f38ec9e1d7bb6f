/** Request bodies, by media type. */
import { isObject, type JsonObject, objectOf, own, parseOrText, stringOf } from "../../../lib/json.ts";
import { withExactIntegers } from "../../../src/schema/big_integers.ts";
import { propertyOf, shapeOf } from "../../../src/schema/shape.ts";
import { type Body, essenceOf, kindOf } from "../route.ts";
import {
  concrete,
  type Content,
  fileness,
  isFileObject,
  isUntyped,
  kindOfBody,
  readFile,
  wantsBase64,
  type Writing,
} from "./files.ts";
import { checkFields, FORM } from "./limits.ts";
import { refuse } from "./refuse.ts";
import { asText, noteLosses, pairs, percentEncoder, type Styled } from "./styles.ts";

const escapeName = percentEncoder(/["\r\n\\]/);

/** One field of a form, as the parameter that it is written like. */
export function formStyle(name: string, value: unknown, { encoding }: Body): Styled {
  const { style, explode, allowReserved, contentType } = objectOf(own(encoding, name)) as
    & Partial<Styled>
    & JsonObject;
  if (kindOf(stringOf(contentType)) === "json") return { name, json: true };
  const unstated = style === undefined && explode === undefined;
  return { name, style: unstated && isObject(value) ? "deepObject" : style, explode, allowReserved };
}

/** One field of a form, as encoded `key=value` pairs. */
export function formPairs(name: string, value: unknown, body: Body): string[] {
  const styled = formStyle(name, value, body);
  return pairs(styled, styled.json ? JSON.stringify(value) : value);
}

/** Throws if the body is a form with too much in it. What is sent as JSON or as a file is one value, however large. */
export function checkForm(body: Body, value: unknown, root: unknown): void {
  const kind = kindOfBody(body, root);
  if (kind !== "form" && kind !== "multipart") return;
  const fields = Object.entries(objectOf(value)).map(([name, field]): [string, unknown] => {
    const declared = stringOf(objectOf(own(body.encoding, name)).contentType);
    const isJson = kindOf(declared) === "json" && !declared.startsWith("*/*");
    if (kind === "form") return [name, isJson ? null : field];
    const isWhole = !Array.isArray(field) ||
      isJson && fileness(propertyOf(shapeOf(body.schema, root), name, root), root) === "never";
    return [name, isWhole ? null : field.map(() => null)];
  });
  checkFields(fields, FORM);
}

function formBody(fields: JsonObject, body: Body): string {
  return Object.entries(fields).flatMap(([name, value]) => formPairs(name, value, body)).join("&");
}

/** Whether this value of a multipart field is a file. Where the schema leaves it open, the value decides. */
function isFilePart(value: unknown, schema: unknown, declared: string, { root, originOf }: Writing): boolean {
  const stated = fileness(schema, root);
  if (stated === "always") return true;
  if (wantsBase64(schema, root)) return false;
  if (originOf(value) === "bytes") return true;
  const untyped = isUntyped(schema, root);
  const binaryByEncoding = declared !== "" && kindOf(declared) === "binary" && untyped;
  if (typeof value === "string") return binaryByEncoding;
  const isNamed = isObject(value) && "filename" in value && !shapeOf(schema, root).properties.size;
  return isFileObject(value) && (stated === "maybe" || binaryByEncoding || isNamed);
}

function partsOf(
  name: string,
  value: unknown,
  { schema, encoding }: Body,
  writing: Writing,
): [head: string, content: string | Blob][] {
  const { root } = writing;
  const shape = shapeOf(schema, root);
  const field = propertyOf(shape, name, root) ?? shape.extra;
  const declared = stringOf(objectOf(own(encoding, name)).contentType);
  const asJson = kindOf(declared) === "json" && !declared.startsWith("*/*") &&
    fileness(field, root) === "never";
  const items = Array.isArray(value) && !asJson ? value : [value];
  if (!items.length) {
    writing.note(`"${name}" is an empty list, which a form cannot carry, so it was not sent.`);
  }
  return items.map((item) => {
    const itemSchema = items === value ? shapeOf(field, root).items ?? field : field;
    const file = isFilePart(item, itemSchema, declared, writing) ? readFile(item, name, declared) : undefined;
    const type = file?.contentType ?? concrete(declared, typeof item === "object" ? "application/json" : "");
    const filename = file ? `; filename="${escapeName(file.filename)}"` : "";
    const lines = [
      `Content-Disposition: form-data; name="${escapeName(name)}"${filename}`,
      type && `Content-Type: ${type}`,
    ];
    const text = (): string => typeof item === "object" ? jsonText(item, itemSchema, root) : asText(item);
    return [lines.filter(Boolean).join("\r\n"), file?.content ?? text()];
  });
}

// Not FormData, which cannot give a part a content type without making it a file.
function multipartBody(fields: JsonObject, body: Body, writing: Writing): Content {
  const boundary = `cmx-${crypto.randomUUID()}`;
  const parts = Object.entries(fields).filter(([, value]) => value !== null)
    .flatMap(([name, value]) => partsOf(name, value, body, writing));
  // Each piece of a Blob is costly, so all the text between two files is one piece.
  const pieces: (string | Blob)[] = [];
  let text = "";
  for (const [head, content] of parts) {
    text += `--${boundary}\r\n${head}\r\n\r\n`;
    if (typeof content === "string") {
      text += `${content}\r\n`;
    } else {
      pieces.push(text, content);
      text = "\r\n";
    }
  }
  const contentType = `${concrete(essenceOf(body.mediaType), "multipart/form-data")}; boundary=${boundary}`;
  return { content: new Blob([...pieces, `${text}--${boundary}--\r\n`]), contentType };
}

export function jsonText(value: unknown, schema: unknown, root: unknown): string {
  return JSON.stringify(withExactIntegers(value, schema, root));
}

/** Text always goes out as UTF-8, so it must not be labelled as anything else. */
function labelled(content: string, mediaType: string, fallback: string): Content {
  const contentType = concrete(mediaType, fallback);
  const isAscii = !/[^\0-\x7f]/.test(content);
  return {
    content,
    contentType: isAscii ? contentType : contentType.replace(/(?<=charset=)[^;]+/i, "utf-8"),
  };
}

function textBody(value: unknown, { mediaType }: Body): Content {
  if (typeof value !== "object" || /yaml/.test(mediaType)) {
    return labelled(asText(value), mediaType, "text/plain");
  }
  if (!/ndjson|jsonl/.test(mediaType)) {
    refuse(`a body of type ${essenceOf(mediaType)} must be text or bytes; give it as "body"`);
  }
  const lines = [value].flat().map((item) => `${JSON.stringify(item)}\n`);
  return labelled(lines.join(""), mediaType, "text/plain");
}

export function encodeBody(body: Body, value: unknown, writing: Writing): Content {
  const { mediaType, schema, verbatim } = body;
  const { root, originOf, note } = writing;
  const kind = kindOfBody(body, root);
  const isBytes = originOf(value) === "bytes" && !wantsBase64(schema, root);
  const mayBeFile = kind === "text" || verbatim || mediaType.startsWith("*/*") ||
    fileness(schema, root) !== "never";
  const isFile = isBytes && mayBeFile ||
    isFileObject(value) && (kind === "text" || fileness(schema, root) !== "never" && kind === "json");
  if (isFile || kind === "binary") return readFile(value, "body", mediaType);
  if (verbatim && typeof value === "string") return labelled(value, mediaType, "text/plain");
  switch (kind) {
    case "json":
      if (typeof value === "string" && isUntyped(schema, root) && typeof parseOrText(value) === "object") {
        note(
          '"body" is JSON text, and was sent as one JSON string. To send what it holds, give the value itself.',
        );
      }
      return labelled(jsonText(value, schema, root), mediaType, "application/json");
    case "form":
      for (const [name, field] of Object.entries(objectOf(value))) {
        noteLosses(formStyle(name, field, body), field, note);
      }
      return { content: isObject(value) ? formBody(value, body) : asText(value), contentType: mediaType };
    case "multipart":
      return multipartBody(objectOf(value), body, writing);
    case "text":
      return textBody(value, body);
  }
}
