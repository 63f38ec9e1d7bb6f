/** Puts a statement's parameters in their places. Values are always bound, and never written into the SQL. */
import { CodedError } from "../../../lib/errors.ts";
import { arrayOf, own } from "../../../lib/json.ts";
import type { SqlStatement } from "../protocol.ts";
import { isBlob } from "../values.ts";
import { isMark, isWord, type Token } from "./tokens.ts";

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

/** How an engine writes placeholders and lists. */
export interface Binding {
  maxValues: number;
  /** What to write in place of a longer list. */
  longList: string;
  /** What comes before a list of rows in `IN (…)`. */
  rowsPrefix: string;
  /** `IN ()` or `NOT IN ()`, in a form that the engine takes. */
  emptyIn(negated: boolean): string;
  /** Keeps a value, and returns its placeholder. `at` is the token that it is, or is an item of. */
  add(value: unknown, at: number): string;
}

export const LIST_AS_TEXT =
  "A list was compared as JSON text. To match any of its items, write IN (?) in rawQuery.";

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
  const positions = new Map<string, number>();
  for (const mark of marks) positions.getOrInsert(mark, positions.size);
  if (Array.isArray(params) && params.length !== positions.size) {
    refuse(`the SQL has ${positions.size} placeholders, but params lists ${params.length} values`);
  }
  function valueOf(mark: string): unknown {
    if (!Array.isArray(params)) return own(params, Object.hasOwn(params, mark) ? mark : mark.slice(1));
    return params[/^\$\d+$/.test(mark) ? Number(mark.slice(1)) - 1 : positions.get(mark)!];
  }
  // SQLite would quietly use NULL for a missing one.
  return marks.map((mark) =>
    valueOf(mark) === undefined ? refuse(`params has no value for ${mark}`) : valueOf(mark)
  );
}

export function place({ sql, params = [] }: SqlStatement, tokens: Token[]): Placed {
  const places = [...tokens.keys()].filter((at) => tokens[at].kind === "placeholder");
  const marks = places.map((at) => tokens[at].text);
  const named = marks.filter((mark) => mark[0] !== "?");
  if (named.length && named.length < marks.length) refuse("the SQL mixes ? with named placeholders");
  const values = named.length ? namedValues(marks, params) : positionalValues(marks, params);
  return { sql, tokens, slots: places.map((at, index) => ({ at, value: values[index] })) };
}

/** The largest value that a call can carry may be used this often, as an upsert uses it twice. */
const MAX_REPEATS = 4;

/** A placeholder may be written many times, and its value is then sent as often. Throws if that comes to too much. */
export function checkRepeatedValues(
  { slots }: Placed,
  { maxMessageBytes }: { maxMessageBytes: number },
): void {
  const maxBytes = MAX_REPEATS * maxMessageBytes;
  const sizes = new Map<unknown, number>();
  let bytes = 0;
  for (const { value } of slots) {
    if (typeof value === "string") bytes += value.length;
    if (typeof value !== "object") continue;
    bytes += sizes.getOrInsertComputed(value, () => JSON.stringify(value).length);
  }
  if (bytes <= maxBytes) return;
  const message =
    `counted each time that they are used, the values are over ${maxBytes} bytes, ${MAX_REPEATS} times executor.maxMessageBytes`;
  throw new CodedError("LIMIT_EXCEEDED", message, { hint: "Use a large value once, in a WITH clause." });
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

/** New SQL for the tokens from `first` to `last`. */
interface Edit {
  first: number;
  last: number;
  text: string;
}

/** The SQL for a list's items. A list of lists is rows, for `(a, b) IN (?)`. */
function spread(items: unknown[], tokens: Token[], at: number, { add, emptyIn, rowsPrefix }: Binding): Edit {
  const bare = isWord(tokens[at - 1], "in");
  const alone = bare || isMark(tokens[at - 1], "(") && isMark(tokens[at + 1], ")");
  const isRows = items.every(Array.isArray);
  if (!isRows && items.some((item) => typeof item === "object" && item && !isBlob(item))) {
    refuse(
      "a list for IN must hold plain values, and not objects",
      "Pick one field first: rows.map((row) => row.id).",
    );
  }
  if (!items.length) {
    if (!alone) refuse("an empty list must be the only item of its IN (…)", "Join the lists in the script.");
    const [word, last] = bare ? [at - 1, at] : [at - 2, at + 1];
    const negated = isWord(tokens[word - 1], "not");
    return { first: word - Number(negated), last, text: emptyIn(negated) };
  }
  const marksFor = (values: unknown[]): string => values.map((value) => add(value, at)).join();
  const list = isRows ? rowsPrefix + items.map((row) => `(${marksFor(row)})`).join() : marksFor(items);
  return { first: at, last: at, text: bare ? `(${list})` : list };
}

/** The statement with the engine's own placeholder for each value. */
export function bind({ sql, tokens, slots }: Placed, binding: Binding): string {
  let [text, done, count] = ["", 0, 0];
  function add(value: unknown, at: number): string {
    const { maxValues, longList } = binding;
    if (++count <= maxValues) return binding.add(value, at);
    refuse(
      `the statement has more values than the ${maxValues} that it can take`,
      `For a long list, ${longList}.`,
    );
  }
  for (const slot of slots) {
    const { at, value } = slot;
    const edit = spreads(tokens, slot)
      ? spread(value as unknown[], tokens, at, { ...binding, add })
      : { first: at, last: at, text: add(value, at) };
    // Without the spaces, `LIMIT?` would become one word on PostgreSQL.
    const [before, after] = [sql.slice(done, tokens[edit.first].start), sql[tokens[edit.last].end] ?? ""];
    text += before + (/\w/.test(before.at(-1) ?? "") ? " " : "") + edit.text + (/\w/.test(after) ? " " : "");
    done = tokens[edit.last].end;
  }
  return text + sql.slice(done);
}

/** Whether a list is compared whole, as JSON text, which is seldom what was meant. */
export function comparesList({ tokens, slots }: Placed): boolean {
  return slots.some(({ at, value }) =>
    Array.isArray(value) && (isMark(tokens[at - 1], "=") || isWord(tokens[at - 1], "is"))
  );
}
