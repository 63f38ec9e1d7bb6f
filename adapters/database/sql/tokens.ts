/** SQL as words and marks, in each engine's own spelling of strings, names, comments and placeholders. */
import { CodedError } from "../../../lib/errors.ts";

/** SQL for a database server is read on the main thread. This leaves room for the most values that one can bind. */
export const MAX_SERVER_TOKENS = 500_000;

export interface Token {
  kind: "string" | "name" | "placeholder" | "other";
  /** A name without its quotes and in lower case, a string's value, or else as written. */
  text: string;
  start: number;
  end: number;
  /** The index of the "(" whose brackets hold it, or -1. A ")" is inside its own. */
  within: number;
}

type Parts = Record<"comment" | "string" | "quoted" | "placeholder", RegExp>;

/** Its groups say what a match is. `nested` opens a comment that may hold others. */
export type Lexicon = RegExp;

export function lexicon(parts: Parts & { nested?: RegExp; operator?: RegExp }): Lexicon {
  const named = Object.entries({ ...parts, name: /[\p{L}_][\p{L}\d_$]*/u });
  const groups = named.map(([name, { source }]) => `(?<${name}>${source})`);
  return new RegExp([...groups, /[<>!=]=|<>|\|\||->>?|\d[\w.]*|\S/.source].join("|"), "gu");
}

export const SQLITE_LEXICON: Lexicon = lexicon({
  comment: /--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)/,
  string: /(?:'[^']*')+/,
  quoted: /(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]?/,
  placeholder: /\?\d*|[:@$][\p{L}\d_]+/u,
});

function unquoted(name: string): string {
  const mark = name[0];
  const inner = name.slice(1, -1);
  return inner.includes(mark) ? inner.split(mark + mark).join(mark) : inner;
}

function endOfNestedComment(sql: string, start: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  while (marks.test(sql)) {
    depth += sql[marks.lastIndex - 1] === "*" ? 1 : -1;
    if (!depth) return marks.lastIndex;
  }
  return sql.length;
}

function kindAndText({ 0: whole, groups }: RegExpExecArray): Pick<Token, "kind" | "text"> {
  const { string, quoted, placeholder, name } = groups!;
  if (quoted || name) return { kind: "name", text: (name ?? unquoted(quoted)).toLowerCase() };
  if (string) return { kind: "string", text: unquoted(string) };
  return { kind: placeholder ? "placeholder" : "other", text: whole };
}

/** The SQL's words and marks, without its comments. */
export function tokensOf(sql: string, pattern: Lexicon, maxTokens = Infinity): Token[] {
  const tokens: Token[] = [];
  const open: number[] = [];
  pattern.lastIndex = 0;
  for (let count = 1;; count++) {
    const match = pattern.exec(sql);
    if (!match) return tokens;
    if (count > maxTokens) {
      throw new CodedError("LIMIT_EXCEEDED", `a statement may have ${maxTokens} words, values and marks`, {
        hint: "Send it in parts, or pass long lists in params.",
      });
    }
    if (match.groups!.nested) pattern.lastIndex = endOfNestedComment(sql, match.index);
    if (match.groups!.nested || match.groups!.comment) continue;
    const { kind, text } = kindAndText(match);
    tokens.push({ kind, text, start: match.index, end: pattern.lastIndex, within: open.at(-1) ?? -1 });
    if (match[0] === "(") open.push(tokens.length - 1);
    else if (match[0] === ")") open.pop();
  }
}

export function isMark(token: Token | undefined, mark: string): boolean {
  return token?.kind === "other" && token.text === mark;
}

export function isWord(token: Token | undefined, word: string): boolean {
  return token?.kind === "name" && token.text === word;
}
