/** The little that has to be read from SQL text. What a statement may do is SQLite's decision, not made here. */

const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)/g;

export function quote(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

/** The SQL with comments blanked, and strings and quoted names reduced to `''`. */
function skeleton(sql: string): string {
  return sql.replace(QUOTED_OR_COMMENT, (text) => /^[-/]/.test(text) ? " " : "''");
}

export function isBlank(sql: string): boolean {
  return /^[\s;]*$/.test(skeleton(sql));
}

/** Whether it could stand as a subquery. */
export function isQuery(sql: string): boolean {
  const bare = skeleton(sql);
  return /^[\s;]*(select|values|with)\b/i.test(bare) &&
    !/\b(insert|update|delete|replace\s+into)\b/i.test(bare);
}

/** Whether it is worth trying on the read-only connection. */
export function looksLikeRead(sql: string): boolean {
  return isQuery(sql) || /^\s*(explain\b|pragma\b[^=]*$)/i.test(skeleton(sql));
}

export interface Token {
  kind: "string" | "name" | "placeholder" | "other";
  /** A name without its quotes and in lower case, a string's value, or else as written. */
  text: string;
  start: number;
  end: number;
  /** The index of the "(" whose brackets hold it, or -1. A ")" is inside its own. */
  within: number;
}

const TOKEN = new RegExp(
  [
    /(?<comment>--[^\n]*|\/\*[\s\S]*?(?:\*\/|$))/,
    /(?<string>(?:'[^']*')+)/,
    /(?<quoted>(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\])/,
    /(?<placeholder>\?\d*|[:@$][\p{L}\d_]+)/u,
    /(?<name>[\p{L}_][\p{L}\d_$]*)/u,
    /[<>!=]=|<>|\|\||->>?|\d[\w.]*|\S/,
  ].map(({ source }) => source).join("|"),
  "gu",
);

function unquoted(name: string): string {
  const mark = name[0];
  return name.slice(1, -1).replaceAll(mark + mark, mark);
}

/** The SQL's words and marks, without its comments. */
export function tokensOf(sql: string): Token[] {
  const open: number[] = [];
  return Array.from(sql.matchAll(TOKEN)).filter(({ groups }) => !groups!.comment).map(
    (match, index): Token => {
      const { string, quoted, placeholder, name } = match.groups!;
      const place = { start: match.index, end: match.index + match[0].length, within: open.at(-1) ?? -1 };
      if (match[0] === "(") open.push(index);
      else if (match[0] === ")") open.pop();
      if (quoted || name) return { kind: "name", text: (name ?? unquoted(quoted)).toLowerCase(), ...place };
      if (string) return { kind: "string", text: unquoted(string), ...place };
      return { kind: placeholder ? "placeholder" : "other", text: match[0], ...place };
    },
  );
}

export function isMark(token: Token | undefined, mark: string): boolean {
  return token?.kind === "other" && token.text === mark;
}

export function isWord(token: Token | undefined, word: string): boolean {
  return token?.kind === "name" && token.text === word;
}

/** Returns a test of whether the SQL spells out a name anywhere, however quoted. It errs towards yes. */
export function mentionTest(sql: string): (name: string) => boolean {
  const spaced = (text: string): string =>
    ` ${text.toLowerCase().replace(/[^a-z\d_\u0080-\ufefe\uff00-\uffff]+/g, " ").trim()} `;
  let words: string | undefined;
  return (name) => spaced(name) === "  " || (words ??= spaced(sql)).includes(spaced(name));
}
