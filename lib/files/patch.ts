import { createTwoFilesPatch, FILE_HEADERS_ONLY } from "../../deps/diff.ts";
import { decodeStrictly } from "../encoding.ts";
import { CodedError } from "../errors.ts";

const TIMEOUT_MS = 1_000;

export interface Side {
  name: string;
  /** It is absent if the file does not exist. */
  bytes?: Uint8Array;
}

function textOf(bytes: Uint8Array = new Uint8Array()): string | undefined {
  return bytes.includes(0) ? undefined : decodeStrictly(bytes, "utf-8", { ignoreBOM: true });
}

/** Gives a unified diff, which is empty if the two sides are the same. */
export function unifiedDiff(before: Side, after: Side): string {
  const [a, b] = [before.bytes, after.bytes];
  if (a && b && a.length === b.length && a.every((byte, at) => byte === b[at])) return "";
  const [from, to] = [before, after].map(({ name, bytes }) => bytes ? name : "/dev/null");
  const [oldText, newText] = [textOf(a), textOf(b)];
  if (oldText === undefined || newText === undefined) return `Binary files ${from} and ${to} differ\n`;
  const options = { context: 3, timeout: TIMEOUT_MS, headerOptions: FILE_HEADERS_ONLY };
  const patch = createTwoFilesPatch(from, to, oldText, newText, undefined, undefined, options);
  if (patch !== undefined) return patch;
  throw new CodedError("LIMIT_EXCEEDED", `${from} and ${to} differ in too many places to compare`);
}
