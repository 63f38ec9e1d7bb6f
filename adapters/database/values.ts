/** Values on their way into and out of a database. */
import { decodeBase64 } from "../../lib/encoding.ts";
import { CodedError } from "../../lib/errors.ts";
import { isObject } from "../../lib/json.ts";
import type { SqlInput, SqlOutput } from "../../lib/sqlite.ts";

/** How a blob is written among parameters. */
export function isBlob(value: unknown): value is { base64: unknown } {
  return isObject(value) && Object.keys(value).join() === "base64";
}

export function toSql(value: unknown): SqlInput {
  // The binding stores every number as a float, which a text column would keep as "5.0".
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as number);
  if (typeof value !== "object" || value === null) return value as SqlInput;
  return isBlob(value) ? bytesOf(value) : JSON.stringify(value);
}

export function bytesOf({ base64 }: { base64: unknown }): Uint8Array {
  const bytes = decodeBase64(base64);
  if (!bytes) throw new CodedError("INVALID_ARGUMENTS", "a blob must be base64 text");
  return bytes;
}

export function fromSql(value: SqlOutput, declaredType = ""): unknown {
  if (typeof value === "bigint") {
    if ((value === 0n || value === 1n) && /bool/i.test(declaredType)) return value === 1n;
    return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  }
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  return value instanceof Uint8Array ? value.toBase64() : value;
}

/** A join often has two columns of one name; the later ones are numbered so that neither is lost. */
export function distinctNames(names: string[]): string[] {
  const taken = new Set<string>();
  return names.map((name) => {
    let distinct = name;
    for (let count = 2; taken.has(distinct) || distinct !== name && names.includes(distinct); count++) {
      distinct = `${name}_${count}`;
    }
    taken.add(distinct);
    return distinct;
  });
}
