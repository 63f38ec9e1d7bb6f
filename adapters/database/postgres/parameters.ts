/** A statement's values as PostgreSQL takes them: text, each with a type or with none. */
import { CodedError } from "../../../lib/errors.ts";
import type { Statement } from "../server/driver.ts";
import { bind, isListItem } from "../sql/parameters.ts";
import { targetOf } from "../sql/targets.ts";
import { isMark, isWord, type Token } from "../sql/tokens.ts";
import { bytesOf, isBlob } from "../values.ts";
import { OID, type Types } from "./types.ts";

export interface Bound {
  sql: string;
  values: unknown[];
  types: number[];
}

/** These take any type, so the server cannot work one out for their arguments. */
const TAKE_ANYTHING = /^(concat|concat_ws|format|jsonb?_build_(object|array)|to_jsonb?|pg_typeof)$/;

/** Whether the words around it settle its type: a cast, or a column that it is stored in or compared with. */
function isSettled(tokens: Token[], at: number): boolean {
  if (isMark(tokens[at + 1], "::") || isWord(tokens[at + 1], "as") && isWord(tokens[at - 2], "cast")) {
    return true;
  }
  if (isListItem(tokens, at)) return !isMark(tokens[tokens[at].within - 2], ")");
  const isOperand = [tokens[at - 1], tokens[at + 1]].some((token) =>
    token?.kind === "other" && /^([-+*/%^]|\|\|)$/.test(token.text)
  );
  const target = isOperand ? undefined : targetOf(tokens, at);
  return target !== undefined && !("call" in target);
}

/** The type that it would have as a literal. Left to guess, the server takes `?` in `SELECT ? > ?` for text. */
function typeOf(value: unknown, at: number, { tokens, dates, generated }: Statement): number {
  if (generated) return OID.unknown;
  if (isBlob(value)) return OID.bytea;
  if (typeof value === "number" && (value | 0) !== value && !isMark(tokens[at + 1], "::")) {
    return Number.isSafeInteger(value) ? OID.int8 : OID.numeric;
  }
  const isDate = dates?.has(value as string);
  if (typeof value === "number" || typeof value === "boolean" || isDate) {
    if (isSettled(tokens, at)) return OID.unknown;
    if (isDate) return OID.timestamptz;
    return typeof value === "number" ? OID.int4 : OID.bool;
  }
  const isArgument = TAKE_ANYTHING.test(tokens[tokens[at].within - 1]?.text ?? "") &&
    !isMark(tokens[at + 1], "::");
  const isUntypable = isArgument && (value === null || typeof value === "string") &&
    /^[(,]$/.test(tokens[at - 1].text) && /^[),]$/.test(tokens[at + 1]?.text ?? "");
  return isUntypable || isWord(tokens[at + 1], "is") && !isWord(tokens[at + 2], "distinct")
    ? OID.text
    : OID.unknown;
}

export function bindValues(statement: Statement): Bound {
  const [values, types]: [unknown[], number[]] = [[], []];
  // GROUP BY matches an expression only if it has the very same placeholder.
  const numbers = new Map<string, number>();
  function add(value: unknown, at: number): string {
    const [type, { text: mark }] = [typeOf(value, at, statement), statement.tokens[at]];
    const append = (): number => types.push(type) && values.push(value);
    const isShared = mark !== "?" && !isListItem(statement.tokens, at) &&
      !isWord(statement.tokens[at - 1], "in") && !isSettled(statement.tokens, at);
    return `$${isShared ? numbers.getOrInsertComputed(`${mark} ${type}`, append) : append()}`;
  }
  const sql = bind(statement, {
    add,
    maxValues: 65_535,
    longList: "write = ANY(?)",
    rowsPrefix: "",
    emptyIn: (negated) => negated ? "<> ALL('{}')" : "= ANY('{}')",
  });
  if (sql.includes("\0")) throw new CodedError("INVALID_ARGUMENTS", "the SQL has a NUL character in it");
  return { sql, values, types };
}

function scalarText(value: unknown): string {
  if (isBlob(value)) return `\\x${bytesOf(value).toHex()}`;
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

function arrayText(items: unknown[]): string {
  const texts = items.map((item) => {
    if (Array.isArray(item)) return arrayText(item);
    return item === null ? "NULL" : `"${scalarText(item).replace(/["\\]/g, "\\$&")}"`;
  });
  return `{${texts.join()}}`;
}

/** A list is an array where the server expects one, and JSON anywhere else. */
export function valueText(value: unknown, expected: number | undefined, types: Types): string | null {
  if (value === null) return null;
  return Array.isArray(value) && types.resolve(expected ?? 0).list ? arrayText(value) : scalarText(value);
}
