/**
 * Frames are lines of the form `<script id> <JSON>`. Id 0 is the child itself.
 * The child may be compromised, so every frame from it is checked against these shapes.
 */
import { z } from "../deps/zod.ts";
import type { CodedError, ErrorCode } from "../lib/errors.ts";

/** A script may end with these codes. Only the host may give the others. */
const GUEST_CODES = [
  "SYNTAX_ERROR",
  "TYPECHECK_ERROR",
  "SECURITY_ERROR",
  "RUNTIME_ERROR",
  "MEMORY_LIMIT",
  "LIMIT_EXCEEDED",
  "UNKNOWN_METHOD",
  "INVALID_ARGUMENTS",
  "FORBIDDEN",
  "DECLINED",
  "UPSTREAM_ERROR",
  "UNAVAILABLE",
  "INTERNAL_ERROR",
] as const satisfies ErrorCode[];

const count = z.number().int().nonnegative();

const path = z.array(z.union([z.string(), count]));

const misreading = z.object({ read: z.string(), meant: z.string(), line: count });

const failure = z.object({
  code: z.enum(GUEST_CODES),
  message: z.string(),
  hint: z.string().optional(),
  line: count.optional(),
});

const foreseen = z.object({
  domain: z.string(),
  method: z.string(),
  line: count,
  args: z.record(z.string(), z.unknown()),
  unknown: z.array(z.string()),
  open: z.boolean(),
});

const frame = z.discriminatedUnion("type", [
  z.object({ type: z.literal("ready"), rights: z.record(z.string(), z.string()) }),
  z.object({ type: z.literal("memory") }),
  z.object({ type: z.literal("retire") }),
  z.object({ type: z.literal("snapshot"), part: z.string() }),
  z.object({ type: z.literal("fetched"), request: z.string(), outcome: z.string(), ms: count }),
  z.object({ type: z.literal("log"), text: z.string() }),
  z.object({ type: z.literal("unhandledFailure"), text: z.string() }),
  z.object({
    type: z.literal("note"),
    text: z.string(),
    near: z.object({ name: z.string(), among: z.array(z.string().max(200)).max(500) }).optional(),
  }),
  z.object({ type: z.literal("keep"), handle: z.string().regex(/^r_[\da-f]{24}$/), json: z.string() }),
  z.object({ type: z.literal("foresee"), id: count, calls: z.array(foreseen).max(1_000) }),
  z.object({
    type: z.literal("call"),
    id: count,
    domain: z.string(),
    method: z.string(),
    args: z.unknown().optional(),
    undefinedAt: z.array(path).optional(),
    bytesAt: z.array(path).optional(),
    datesAt: z.array(path).optional(),
    misread: misreading.extend({ path }).optional(),
    unsendable: z.string().optional(),
  }),
  z.object({
    type: z.literal("done"),
    json: z.string().optional(),
    error: failure.optional(),
    unanswered: count,
    blank: z.boolean().optional(),
    misread: z.array(misreading).optional(),
  }),
]);

export type GuestFrame = z.infer<typeof frame>;

/** The error keeps no cause, because the parser's message would quote the child's text. */
function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError || error instanceof RangeError)) throw error;
    throw new Error(`it sent a malformed ${what}`);
  }
}

/** Gives the value that a "done" frame carries. */
export function parseResult(json: string | undefined): unknown {
  return json === undefined ? undefined : parseJson(json, "result");
}

export function parseFrame(line: string): [scriptId: number, frame: GuestFrame] {
  const [, id] = /^(\d{1,9}) /.exec(line) ?? [];
  const checked = id === undefined
    ? undefined
    : frame.safeParse(parseJson(line.slice(id.length + 1), "message"));
  if (!checked?.success) throw new Error("it sent a malformed message");
  return [Number(id), checked.data];
}

export function resultFrame(id: number, json: string): string {
  return `{"type":"reply","id":${id},"value":${json}}`;
}

export function failureFrame(id: number, { code, message, details }: CodedError): string {
  return JSON.stringify({ type: "reply", id, error: { code, message, ...details } });
}
