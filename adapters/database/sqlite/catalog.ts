/** Describes a SQLite table. Its comments and allowed values are only in the text that created it. */
import type { Database } from "../../../lib/sqlite.ts";
import type { Column, Table } from "../protocol.ts";
import { checkedValues } from "../sql/checks.ts";
import { quote } from "../sql/text.ts";
import { isMark, isWord, SQLITE_LEXICON, type Token, tokensOf } from "../sql/tokens.ts";

export interface Listed {
  name: string;
  type: string;
  wr: number;
}

const COMMENT = /--([^\n]*)|\/\*([\s\S]*?)\*\//g;

/** By column, in lower case. The table's own is under "". A comment belongs to its line, or else to the next. */
function commentsIn(sql: string, tokens: Token[]): Map<string, string> {
  const comments = new Map<string, string>();
  const open = tokens.findIndex((token) => isMark(token, "("));
  let owner = "";
  for (let at = Math.max(open, 0); at < tokens.length - 1; at++) {
    const startsItem = (index: number): boolean =>
      index - 1 === open || isMark(tokens[index - 1], ",") && tokens[index].within === open;
    if (at > open && startsItem(at)) owner = tokens[at].text;
    const gap = sql.slice(tokens[at].end, tokens[at + 1].start);
    for (const { 1: line, 2: block, index } of gap.matchAll(COMMENT)) {
      const name = gap.slice(0, index).includes("\n") && startsItem(at + 1) ? tokens[at + 1].text : owner;
      comments.set(name, `${comments.get(name) ?? ""} ${(line ?? block).trim()}`.trim());
    }
  }
  return comments;
}

function checksIn(tokens: Token[]): Token[][] {
  return tokens.flatMap((token, at) => {
    const end = isWord(token, "check") &&
      tokens.findIndex((each) => isMark(each, ")") && each.within === at + 1);
    return end ? [tokens.slice(at + 1, end + 1)] : [];
  });
}

export function describeTable(
  db: Database,
  { name, type, wr }: Listed,
  hides?: (table: string) => boolean,
): Table {
  const made = type === "table" &&
    db.prepare("SELECT sql FROM sqlite_master WHERE type = 'table' AND name = ?").get(name)?.sql;
  const sql = typeof made === "string" && /--|\/\*|check/i.test(made) ? made : "";
  const tokens = tokensOf(sql, SQLITE_LEXICON);
  const [comments, checks] = [commentsIn(sql, tokens), checksIn(tokens)];
  const keys = db.prepare(`PRAGMA foreign_key_list(${quote(name)})`).all().filter(({ table }) =>
    !hides?.(String(table))
  );

  function targetOf(column: string): string | undefined {
    const key = keys.find(({ from }) => String(from).toLowerCase() === column.toLowerCase());
    if (!key) return undefined;
    // With no column named, it refers to the primary key.
    const to = key.to ??
      db.prepare("SELECT name FROM pragma_table_info(?) WHERE pk = ? + 1").get(key.table, key.seq)?.name;
    return [key.table, to].filter(Boolean).join(".");
  }

  const columns = db.prepare(`PRAGMA table_xinfo(${quote(name)})`).all().filter(({ hidden }) => hidden !== 1)
    .map((column): Column => {
      const name = String(column.name);
      return {
        name,
        type: String(column.type),
        values: checks.map((check) => checkedValues(check, name)).find(Boolean),
        comment: comments.get(name.toLowerCase()),
        notNull: column.notnull === 1,
        hasDefault: column.dflt_value !== null,
        generated: column.hidden !== 0,
        key: Number(column.pk),
        references: targetOf(name),
      };
    });
  return { name, view: type === "view", hasRowid: wr !== 1, comment: comments.get(""), columns };
}
