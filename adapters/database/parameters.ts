/** Puts a statement's parameters in their places. Values are always bound, and never written into the SQL. */
import { CodedError } from "../../lib/errors.ts";
import { arrayOf, own } from "../../lib/json.ts";
import type { SqlInput } from "../../lib/sqlite.ts";
import type { SqlStatement } from "./protocol.ts";
import { isMark, isWord, type Token, tokensOf } from "./sql_text.ts";
import { isBlob, toSql } from "./values.ts";

/** One placeholder, with its value. */
export interface Slot {
  /** Its place among the tokens. */
  at: number;
  value: unknown;
}

export interface Placed {
  sql: string;
  tokens: Token[];
  slots: Slot[];
}

/** The most values that SQLite binds to one statement. */
const MAX_VALUES = 32_766;

function refuse(problem: string, hint = "Use ? with an array of params, or :name with an object."): never {
  throw new CodedError("INVALID_ARGUMENTS", problem, { hint });
}

function positionalValues(marks: string[], params: unknown): unknown[] {
  let wanted = 0;
  const numbers = marks.map((mark) => {
    const number = mark === "?" ? wanted + 1 : Number(mark.slice(1));
    wanted = Math.max(wanted, number);
    return number;
  });
  const given = arrayOf(params);
  if (numbers.includes(0)) refuse("placeholders count from ?1");
  if (given.length !== wanted) {
    refuse(`the SQL has ${wanted} placeholders, but params lists ${given.length} values`);
  }
  return numbers.map((number) => given[number - 1]);
}

function namedValues(marks: string[], params: NonNullable<SqlStatement["params"]>): unknown[] {
  const distinct = [...new Set(marks)];
  if (Array.isArray(params) && params.length !== distinct.length) {
    refuse(`the SQL has ${distinct.length} placeholders, but params lists ${params.length} values`);
  }
  function valueOf(mark: string): unknown {
    if (!Array.isArray(params)) return own(params, Object.hasOwn(params, mark) ? mark : mark.slice(1));
    return params[/^\$\d+$/.test(mark) ? Number(mark.slice(1)) - 1 : distinct.indexOf(mark)];
  }
  // SQLite would quietly use NULL for a missing one.
  return marks.map((mark) =>
    valueOf(mark) === undefined ? refuse(`params has no value for ${mark}`) : valueOf(mark)
  );
}

export function place({ sql, params = [] }: SqlStatement): Placed {
  const tokens = tokensOf(sql);
  const places = [...tokens.keys()].filter((at) => tokens[at].kind === "placeholder");
  const marks = places.map((at) => tokens[at].text);
  const named = marks.filter((mark) => mark[0] !== "?");
  if (named.length && named.length < marks.length) refuse("the SQL mixes ? with named placeholders");
  const values = named.length ? namedValues(marks, params) : positionalValues(marks, params);
  return { sql, tokens, slots: places.map((at, index) => ({ at, value: values[index] })) };
}

/** Whether the token is by itself one of the items of an `IN (…)`. */
export function isListItem(tokens: Token[], at: number): boolean {
  const [before, after] = [tokens[at - 1], tokens[at + 1]];
  const alone = (isMark(before, "(") || isMark(before, ",")) && (isMark(after, ")") || isMark(after, ","));
  const { within } = tokens[at];
  const isSubquery = ["select", "with", "values"].some((word) => isWord(tokens[within + 1], word));
  return alone && isWord(tokens[within - 1], "in") && !isSubquery;
}

/** Whether a list in this place stands for its items: in `IN (?)`, and in `IN ?` as some drivers write it. */
export function spreads(tokens: Token[], { at, value }: Slot): boolean {
  return Array.isArray(value) && (isListItem(tokens, at) || isWord(tokens[at - 1], "in"));
}

const marksFor = (items: unknown[]): string => items.map(() => "?").join(",");

/** The SQL for a list's items, and their values. A list of lists is rows, for `(a, b) IN (?)`. */
function spread(items: unknown[], tokens: Token[], at: number): { text: string; values: unknown[] } {
  const bare = isWord(tokens[at - 1], "in");
  const alone = bare || isMark(tokens[at - 1], "(") && isMark(tokens[at + 1], ")");
  const isRows = items.length > 0 && items.every(Array.isArray);
  if (!isRows && items.some((item) => typeof item === "object" && item && !isBlob(item))) {
    refuse(
      "a list for IN must hold plain values, and not objects",
      "Pick one field first: rows.map((row) => row.id).",
    );
  }
  if (!items.length && !alone) {
    refuse("an empty list must be the only item of its IN (…)", "Join the lists in the script.");
  }
  const list = isRows ? "VALUES " + items.map((row) => `(${marksFor(row)})`).join() : marksFor(items);
  return { text: bare ? `(${list})` : list, values: isRows ? items.flat() : items };
}

/** The statement with a plain `?` for each value. */
export function bind({ sql, tokens, slots }: Placed): { sql: string; values: SqlInput[] } {
  let [text, done] = ["", 0];
  const values = slots.flatMap((slot) => {
    const { at, value } = slot;
    const written = spreads(tokens, slot)
      ? spread(value as unknown[], tokens, at)
      : { text: "?", values: [value] };
    text += sql.slice(done, tokens[at].start) + written.text;
    done = tokens[at].end;
    return written.values;
  });
  if (values.length > MAX_VALUES) {
    refuse(
      `the statement has ${values.length} values, and SQLite takes ${MAX_VALUES}`,
      "For a long list, write IN (SELECT value FROM json_each(?)).",
    );
  }
  return { sql: text + sql.slice(done), values: values.map(toSql) };
}

/** Whether a list is compared whole, as JSON text, which is seldom what was meant. */
export function comparesList({ tokens, slots }: Placed): boolean {
  return slots.some(({ at, value }) =>
    Array.isArray(value) && (isMark(tokens[at - 1], "=") || isWord(tokens[at - 1], "is"))
  );
}
