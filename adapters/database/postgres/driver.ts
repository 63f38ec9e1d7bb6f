import type { SqlStatement } from "../protocol.ts";
import type { Address } from "../server/address.ts";
import type { Driver } from "../server/driver.ts";
import { quote } from "../sql/text.ts";
import { lexicon, MAX_SERVER_TOKENS, type Token, tokensOf } from "../sql/tokens.ts";
import { describe } from "./catalog.ts";
import { PostgresConnection } from "./connection.ts";
import { Types } from "./types.ts";

export const DEFAULT_PORT = 5432;

const LEXICON = lexicon({
  nested: /\/\*/,
  comment: /--[^\n\r]*/,
  string:
    /[eE](?:'[^'\\]*(?:\\[\s\S][^'\\]*)*'?)+|(?:'[^']*'?)+|\$(?<tag>(?:[\p{L}_][\p{L}\d_]*)?)\$[\s\S]*?(?:\$\k<tag>\$|$)/u,
  quoted: /(?:"[^"]*"?)+/,
  // Casts, and the operators of JSON that have a question mark in them.
  operator: /::|@\?|\?\|(?!\|)|\?&/,
  // A colon right after a value is a slice, as in `list[1:n]`.
  placeholder: /\?\d*|\$\d+|(?<![\p{L}\d_)\]]):[\p{L}_][\p{L}\d_]*/u,
});

/** A question mark is also JSON's "has this key". It is that before a value, or beside other kinds of placeholder. */
function tokens(sql: string, params?: SqlStatement["params"]): Token[] {
  const all = tokensOf(sql, LEXICON, MAX_SERVER_TOKENS);
  const hasOtherKind = all.some(({ kind, text }) => kind === "placeholder" && text[0] !== "?");
  const hasNoValues = !(Array.isArray(params) ? params : Object.keys(params ?? {})).length;
  return all.map((token, at) => {
    if (token.kind !== "placeholder" || token.text !== "?") return token;
    const next = all[at + 1]?.kind;
    const isOperator = hasOtherKind || next === "string" || next === "placeholder" ||
      hasNoValues && next === "name" && all[at - 1]?.kind !== "other";
    return isOperator ? { ...token, kind: "other" } : token;
  });
}

export function createDriver(address: Address, statementMs: number): Driver {
  const types = new Types();
  return {
    dialect: {
      name: "PostgreSQL",
      quote,
      noLimit: "ALL",
      defaultValues: "DEFAULT VALUES",
      returns: true,
      equals: ({ name, type }) => `${quote(name)}${type === "json" ? "::jsonb" : ""} = ?`,
    },
    commitsOnDdl: false,
    tokens,
    connect: ({ tls, signal }) => new PostgresConnection({ address, types, statementMs }, tls).open(signal),
    describe: (listing) => describe(listing, types, tokens),
  };
}
