/** An invocation's payload as the value that a script gets. */
import { Buffer } from "node:buffer";
import { brotliDecompressSync, unzipSync } from "node:zlib";
import type { InvokeCommandOutput } from "../../deps/aws_lambda.ts";
import { CodedError } from "../../lib/errors.ts";
import {
  isObject,
  type JsonObject,
  objectOf,
  parseOrText,
  parseUnlabelled,
  stringOf,
} from "../../lib/json.ts";
import { valueOfContent } from "../http/reply/content.ts";
import { statusError } from "../http/reply/failures.ts";
import type { Incoming } from "../http/reply/response.ts";
import { kindOf } from "../http/route.ts";

interface Reading {
  /** The script asked for the status and headers too. */
  whole: boolean;
  maxBytes: number;
  note(text: string): void;
}

const PROXY_KEYS = new Set([
  "statusCode",
  "body",
  "headers",
  "multiValueHeaders",
  "cookies",
  "isBase64Encoded",
  "statusDescription",
]);

/** A function written for API Gateway answers as HTTP. */
function isProxyReply(value: unknown): value is JsonObject & { statusCode: number } {
  return isObject(value) && typeof value.statusCode === "number" &&
    Object.keys(value).every((key) => PROXY_KEYS.has(key));
}

function proxyHeaders({ headers, multiValueHeaders }: JsonObject): Incoming["headers"] {
  const entries = Object.entries({ ...objectOf(headers), ...objectOf(multiValueHeaders) })
    .map(([name, value]) => [name.toLowerCase(), [value].flat().join(", ")]);
  // A cookie is a credential that redaction knows nothing of.
  return Object.fromEntries(entries.filter(([name]) => name !== "set-cookie"));
}

function decompressed(bytes: Uint8Array, encoding: string, maxOutputLength: number): Uint8Array {
  if (encoding === "br") return brotliDecompressSync(bytes, { maxOutputLength });
  return encoding === "gzip" || encoding === "deflate" ? unzipSync(bytes, { maxOutputLength }) : bytes;
}

function proxyBody(
  { body, isBase64Encoded }: JsonObject,
  headers: Incoming["headers"],
  { maxBytes, note }: Reading,
): unknown {
  const { "content-type": type = "", "content-encoding": encoding = "" } = headers;
  if (typeof body !== "string") return body ?? null;
  if (!isBase64Encoded) return kindOf(type) === "json" ? parseOrText(body) : parseUnlabelled(body);
  const bytes = decompressed(Buffer.from(body, "base64"), encoding.toLowerCase(), maxBytes);
  // With no type to go by, base64 is taken at its word: the function meant bytes.
  return valueOfContent(bytes, type || "application/octet-stream", note);
}

export function resultOf({ Payload, FunctionError }: InvokeCommandOutput, reading: Reading): unknown {
  const value = Payload?.length ? parseOrText(new TextDecoder().decode(Payload)) : null;
  if (FunctionError) {
    const { errorType, errorMessage } = objectOf(value);
    const cause = stringOf(errorMessage) || JSON.stringify(value);
    throw new CodedError("UPSTREAM_ERROR", `${stringOf(errorType) || FunctionError}: ${cause}`);
  }
  if (!isProxyReply(value)) return value;
  const headers = proxyHeaders(value);
  const reply = { status: value.statusCode, headers, body: proxyBody(value, headers, reading) };
  if (reply.status >= 400) {
    const { details } = statusError(reply);
    // The function's own 401 says nothing of the credentials that invoked it.
    throw new CodedError("UPSTREAM_ERROR", `status ${reply.status}`, {
      ...details,
      hint: reply.status === 401 ? undefined : details.hint,
    });
  }
  // What a redirect has to say is in its headers.
  return reading.whole || reply.status >= 300 ? reply : reply.body;
}
