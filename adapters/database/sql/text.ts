/** The little that has to be read from SQLite's SQL as plain text. What a statement may do is SQLite's decision, not made here. */

/** A bracket that is never closed takes the rest, or each of many would be followed to the end. */
const QUOTED_OR_COMMENT = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]?|--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)/g;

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

function isBareQuery(bare: string): boolean {
  return /^[\s;]*(select|values|with)\b/i.test(bare) &&
    !/\b(insert|update|delete|replace\s+into)\b/i.test(bare);
}

/** Whether it could stand as a subquery. */
export function isQuery(sql: string): boolean {
  return isBareQuery(skeleton(sql));
}

/** Whether it is worth trying on the read-only connection. */
export function looksLikeRead(sql: string): boolean {
  // This runs on the server's main thread, where `skeleton` would take seconds for millions of strings.
  const bare = sql.replace(QUOTED_OR_COMMENT, " ");
  return isBareQuery(bare) || /^\s*(explain\b|pragma\b[^=]*$)/i.test(bare);
}

/** Returns a test of whether the SQL spells out a name anywhere, however quoted. It errs towards yes. */
export function mentionTest(sql: string): (name: string) => boolean {
  const spaced = (text: string): string =>
    ` ${text.toLowerCase().replace(/[^a-z\d_\u0080-\ufefe\uff00-\uffff]+/g, " ").trim()} `;
  let words: string | undefined;
  return (name) => {
    if (spaced(name) === "  ") return true;
    words ??= spaced(sql);
    return words.includes(spaced(name));
  };
}
