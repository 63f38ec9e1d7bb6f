/** Finds the values that a CHECK constraint allows a column, which is how many schemas write an enum. */
import { isMark, type Token } from "./tokens.ts";

/** What engines put around the values when they print such a constraint. */
const FILLER = /^(check|in|any|array|text|character|varying|bpchar|[=,()[\]]|::|_\w+)$/;

/** The values, if the tokens say only `column IN ('a', 'b')`, or PostgreSQL's form of that. */
export function checkedValues(tokens: Token[], column: string): string[] | undefined {
  const values = tokens.filter(({ kind }) => kind === "string").map(({ text }) => text);
  const start = tokens.findIndex((token) => !isMark(token, "(") && token.text !== "check");
  const rest = tokens.slice(start + 1).filter(({ kind }) => kind !== "string");
  const isList = rest.some(({ text }) => text === "in" || text === "any") &&
    rest.every(({ text }) => FILLER.test(text));
  const isPlain = values.length > 0 && !values.some((value) => value.includes("\\"));
  return tokens[start]?.text === column.toLowerCase() && isList && isPlain ? values : undefined;
}
