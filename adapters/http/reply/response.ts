import { Buffer } from "node:buffer";
import { CodedError } from "../../../lib/errors.ts";
import { readBody } from "../../../lib/net/body.ts";
import { oneLine, plural } from "../../../lib/text.ts";
import type { CallReport } from "../../../src/adapter.ts";
import { essenceOf } from "../route.ts";
import { valueOfContent } from "./content.ts";

export interface Incoming {
  status: number;
  headers: Record<string, string>;
  body: unknown;
}

export interface Reading extends Pick<CallReport, "note" | "ifStalled"> {
  maxBytes: number;
  /** The domain has masks, which cannot apply to part of a reply. */
  masked: boolean;
}

/** Far more than is shown, because a secret must be whole to be redacted. */
const PREVIEW_BYTES = 16_000;

export const STREAM_ADVICE =
  "If it is a stream that does not end, pass $stream: { items?, ms? } to get a list of what arrives.";

export function replyHeaders({ headers }: Response): Incoming["headers"] {
  // A cookie is a credential that redaction knows nothing of.
  return Object.fromEntries([...headers].filter(([name]) => name !== "set-cookie"));
}

export async function readResponse(
  response: Response,
  { maxBytes, masked, note, ifStalled }: Reading,
): Promise<Incoming> {
  const { status } = response;
  const headers = replyHeaders(response);
  const contentType = headers["content-type"] ?? "";
  const chunks: Uint8Array[] = [];
  ifStalled(() => {
    const arrived = Buffer.concat(chunks);
    const start = masked || !arrived.length
      ? ""
      : ` It began: ${oneLine(arrived.toString("utf8", 0, PREVIEW_BYTES))}`;
    const type = essenceOf(contentType) || "no type";
    return `Its reply (${type}) was still arriving, after ${
      plural(arrived.length, "byte")
    }. ${STREAM_ADVICE}${start}`;
  });
  const bytes = await readBody(response, maxBytes, chunks);
  if (bytes) return { status, headers, body: valueOfContent(bytes, contentType, note) };
  const message =
    `the reply (HTTP ${status}) is too large: over ${maxBytes} bytes (executor.maxMessageBytes)`;
  const paging = "Ask for less at a time, with the API's paging or filters.";
  const hint = headers["content-length"] ? paging : `${paging} ${STREAM_ADVICE}`;
  throw new CodedError("UPSTREAM_ERROR", message, { status, headers, unsure: true, hint });
}
