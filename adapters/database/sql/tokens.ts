/** SQL as words and marks, in each engine's own spelling of strings, names, comments and placeholders. */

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
  quoted: /(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]/,
  placeholder: /\?\d*|[:@$][\p{L}\d_]+/u,
});

function unquoted(name: string): string {
  const mark = name[0];
  return name.slice(1, -1).replaceAll(mark + mark, mark);
}

function endOfNestedComment(sql: string, start: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  for (let depth = 0, mark; (mark = marks.exec(sql));) {
    depth += mark[0] === "/*" ? 1 : -1;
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
export function tokensOf(sql: string, pattern: Lexicon): Token[] {
  const [tokens, open]: [Token[], number[]] = [[], []];
  pattern.lastIndex = 0;
  for (let match; (match = pattern.exec(sql));) {
    if (match.groups!.nested) pattern.lastIndex = endOfNestedComment(sql, match.index);
    if (match.groups!.nested || match.groups!.comment) continue;
    tokens.push({
      ...kindAndText(match),
      start: match.index,
      end: pattern.lastIndex,
      within: open.at(-1) ?? -1,
    });
    if (match[0] === "(") open.push(tokens.length - 1);
    else if (match[0] === ")") open.pop();
  }
  return tokens;
}

export function isMark(token: Token | undefined, mark: string): boolean {
  return token?.kind === "other" && token.text === mark;
}

export function isWord(token: Token | undefined, word: string): boolean {
  return token?.kind === "name" && token.text === word;
}
