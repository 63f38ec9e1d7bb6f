import { CodedError } from "../../../lib/errors.ts";
import { readBody } from "../../../lib/net/body.ts";
import { plural } from "../../../lib/text.ts";
import type { CallContext } from "../../../src/adapter.ts";
import { essenceOf } from "../route.ts";
import { valueOfContent } from "./content.ts";

export interface Incoming {
  status: number;
  headers: Record<string, string>;
  body: unknown;
}

export interface Reading extends Pick<CallContext, "note" | "ifStalled"> {
  maxBytes: number;
}

export const STREAM_ADVICE =
  "If it is a stream that does not end, pass $stream: { items?, ms? } to get a list of what arrives.";

export function replyHeaders({ headers }: Response): Incoming["headers"] {
  // A cookie is a credential that redaction knows nothing of.
  return Object.fromEntries([...headers].filter(([name]) => name !== "set-cookie"));
}

export async function readResponse(
  response: Response,
  { maxBytes, note, ifStalled }: Reading,
): Promise<Incoming> {
  const { status } = response;
  const headers = replyHeaders(response);
  const contentType = headers["content-type"] ?? "";
  let received = 0;
  ifStalled(() =>
    `Its reply (${essenceOf(contentType) || "no type"}) was still arriving, after ${
      plural(received, "byte")
    }. ${STREAM_ADVICE}`
  );
  const bytes = await readBody(response, maxBytes, ({ length }) => received += length);
  if (bytes) return { status, headers, body: valueOfContent(bytes, contentType, note) };
  const message =
    `the reply (HTTP ${status}) is too large: over ${maxBytes} bytes (executor.maxMessageBytes)`;
  const paging = "Ask for less at a time, with the API's paging or filters.";
  const hint = headers["content-length"] ? paging : `${paging} ${STREAM_ADVICE}`;
  throw new CodedError("UPSTREAM_ERROR", message, { status, headers, unsure: true, hint });
}
