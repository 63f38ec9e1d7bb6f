import { CodedError } from "../../lib/errors.ts";
import { parseOrText } from "../../lib/json.ts";
import { readBody } from "../../lib/net/body.ts";
import { kindOf } from "./route.ts";

export interface Incoming {
  status: number;
  headers: Record<string, string>;
  body: unknown;
}

function decode(bytes: Uint8Array, contentType: string, fatal: boolean): string | undefined {
  try {
    const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? "utf-8";
    return new TextDecoder(charset, { fatal }).decode(bytes);
  } catch {
    return fatal ? undefined : new TextDecoder().decode(bytes);
  }
}

function bodyOf(bytes: Uint8Array, contentType: string): unknown {
  if (!bytes.length) return null;
  const mimeType = contentType.split(";")[0].trim().toLowerCase();
  const kind = kindOf(contentType);
  // Text is also recognised under a type that nobody has heard of, or none.
  const surelyBinary = /^(image|audio|video|font)\/(?!svg)|octet-stream|pdf|zip/.test(mimeType);
  const text = surelyBinary ? undefined : decode(bytes, contentType, kind === "binary");
  if (text === undefined || text.includes("\0")) {
    return {
      type: mimeType.startsWith("image/") ? "image" : "binary",
      mimeType: mimeType || "application/octet-stream",
      data: bytes.toBase64(),
    };
  }
  // Servers often forget to label JSON, and the default label is one of these.
  const unlabelled = /^(|text\/(plain|html))$/.test(mimeType) && /^\s*[[{]/.test(text);
  return kind === "json" || unlabelled ? parseOrText(text) : text;
}

export async function readResponse(response: Response, maxBytes: number): Promise<Incoming> {
  const { status } = response;
  const bytes = await readBody(response, maxBytes);
  if (!bytes) {
    throw new CodedError(
      "UPSTREAM_ERROR",
      `the reply (HTTP ${status}) is too large: over ${maxBytes} bytes (executor.maxMessageBytes)`,
      {
        status,
        unsure: true,
        hint: "Ask for less at a time, with the API's paging or filters.",
      },
    );
  }
  // A cookie is a credential that redaction knows nothing of.
  const headers = Object.fromEntries([...response.headers].filter(([name]) => name !== "set-cookie"));
  return { status, headers, body: bodyOf(bytes, headers["content-type"] ?? "") };
}
