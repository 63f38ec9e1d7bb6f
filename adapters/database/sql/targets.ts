/** What a value in a statement is compared with or stored in, as far as the words next to it say. */
import { isListItem } from "./parameters.ts";
import { isMark, isWord, type Token } from "./tokens.ts";

export interface Target {
  column?: string;
  /** For an INSERT that names no columns: which of the table's. */
  position?: number;
  /** The function whose result it is compared with. */
  call?: string;
  /** Whether the value is stored, and not compared. */
  stores: boolean;
}

const isComparison = (token: Token | undefined): boolean =>
  token?.kind === "other" && /^([<>!=]=|<>|[<>=])$/.test(token.text);

/** The column or call that ends at this token. */
function endingAt(tokens: Token[], at: number): Omit<Target, "stores"> | undefined {
  const last = tokens[at - Number(isWord(tokens[at], "not"))];
  if (isMark(last, ")")) return { call: tokens[last.within - 1]?.text };
  return last?.kind === "name" ? { column: last.text } : undefined;
}

/** The column or call that starts at this token. */
function startingAt(tokens: Token[], start: number): Omit<Target, "stores"> | undefined {
  let at = start;
  while (isMark(tokens[at + 1], ".")) at += 2;
  if (tokens[at]?.kind !== "name") return undefined;
  return isMark(tokens[at + 1], "(") ? { call: tokens[at].text } : { column: tokens[at].text };
}

/** What holds for each token, by its index. Looking back from each of thousands of placeholders would take seconds. */
interface Outline {
  /** The word that began the last clause within the same brackets. */
  clauses: (string | undefined)[];
  /** How many commas come before it within the same brackets. */
  positions: number[];
  /** The index of the statement's VALUES, or -1. */
  values: number;
}

const CLAUSE = /^(set|where|when|on|from|returning)$/;
const outlines = new WeakMap<Token[], Outline>();

function outlineOf(tokens: Token[]): Outline {
  return outlines.getOrInsertComputed(tokens, () => {
    const values = tokens.findIndex((token) => isWord(token, "values") && token.within < 0);
    const outline: Outline = { clauses: [], positions: [], values };
    const clauseIn = new Map<number, string>();
    const commasIn = new Map<number, number>();
    for (const token of tokens) {
      const { kind, text, within } = token;
      const commas = commasIn.get(within) ?? 0;
      outline.clauses.push(clauseIn.get(within));
      outline.positions.push(commas);
      if (kind === "name" && CLAUSE.test(text)) clauseIn.set(within, text);
      if (isMark(token, ",")) commasIn.set(within, commas + 1);
    }
    return outline;
  });
}

/** Whether the `=` before this token belongs to a SET. */
function isAssigned(tokens: Token[], at: number): boolean {
  return outlineOf(tokens).clauses[at] === "set";
}

function comparedWith(tokens: Token[], at: number): Omit<Target, "stores"> | undefined {
  const before = tokens[at - 1];
  if (isComparison(before) || ["is", "between", "in"].some((word) => isWord(before, word))) {
    return endingAt(tokens, at - 2);
  }
  if (isWord(before, "not") && isWord(tokens[at - 2], "is")) return endingAt(tokens, at - 3);
  if (isWord(before, "and") && isWord(tokens[at - 3], "between")) return endingAt(tokens, at - 4);
  if (isListItem(tokens, at)) return endingAt(tokens, tokens[at].within - 2);
  return isComparison(tokens[at + 1]) ? startingAt(tokens, at + 2) : undefined;
}

/** The column that an item of `INSERT … VALUES (…), (…)` goes into. */
function insertedInto(tokens: Token[], at: number): Omit<Target, "stores"> | undefined {
  const row = tokens[at].within;
  const { values, positions } = outlineOf(tokens);
  const isItem = [tokens[at - 1], tokens[at + 1]].every((token) =>
    token?.kind === "other" && "(,)".includes(token.text)
  );
  const inRow = row > values && tokens[row].within < 0 &&
    (row === values + 1 || isMark(tokens[row - 1], ","));
  if (values < 0 || !inRow || !isItem) return undefined;
  const position = positions[at];
  if (!isMark(tokens[values - 1], ")")) return { position };
  return { column: tokens[tokens[values - 1].within + 1 + 2 * position]?.text };
}

export function targetOf(tokens: Token[], at: number): Target | undefined {
  const inserted = insertedInto(tokens, at);
  if (inserted) return { ...inserted, stores: true };
  const other = comparedWith(tokens, at);
  return other && { ...other, stores: isMark(tokens[at - 1], "=") && isAssigned(tokens, at) };
}
