/** Values on their way into and out of SQLite. */
import { CodedError } from "../../lib/errors.ts";
import { isObject, own } from "../../lib/json.ts";
import type { SqlInput, SqlOutput } from "../../lib/sqlite.ts";
import type { SqlStatement } from "./protocol.ts";
import { placeholders } from "./sql_text.ts";

function toSql(value: unknown): SqlInput {
  // The binding stores every number as a float, which a text column would keep as "5.0".
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as number);
  if (typeof value !== "object" || value === null) return value as SqlInput;
  if (!isObject(value) || Object.keys(value).join() !== "base64") return JSON.stringify(value);
  try {
    return Uint8Array.fromBase64(value.base64 as string);
  } catch {
    throw new CodedError("INVALID_ARGUMENTS", "a blob must be base64 text");
  }
}

/** The arguments to run a statement with. SQLite would quietly use NULL for a missing one. */
export function bind({ sql, params = [] }: SqlStatement): SqlInput[] {
  const { positional, named } = placeholders(sql);
  const refuse = (problem: string): never => {
    throw new CodedError("INVALID_ARGUMENTS", problem, {
      hint: "Use ? with an array of params, or :name with an object.",
    });
  };
  if (positional && named.length) refuse("the SQL mixes ? with named placeholders");
  const wanted = positional || named.length;
  const given = Array.isArray(params) ? params.length : positional ? 0 : wanted;
  if (given !== wanted) refuse(`the SQL has ${wanted} placeholders, but params lists ${given} values`);
  if (!named.length) return Array.isArray(params) ? params.map(toSql) : [];
  const values = named.map((mark, index) => {
    const value = Array.isArray(params)
      ? params[/^\$\d+$/.test(mark) ? Number(mark.slice(1)) - 1 : index]
      : own(params, Object.hasOwn(params, mark) ? mark : mark.slice(1));
    return [mark, value === undefined ? refuse(`params has no value for ${mark}`) : toSql(value)];
  });
  return [Object.fromEntries(values)];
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
