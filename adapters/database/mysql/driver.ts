import type { Column } from "../protocol.ts";
import type { Address } from "../server/address.ts";
import type { Driver } from "../server/driver.ts";
import { lexicon, MAX_SERVER_TOKENS, type Token, tokensOf } from "../sql/tokens.ts";
import { describe } from "./catalog.ts";
import { MysqlConnection } from "./connection.ts";

export const DEFAULT_PORT = 3306;

const LEXICON = lexicon({
  // The server runs what is in these comments.
  operator: /\/\*M?!/,
  comment: /(?:#|--(?=[\s\p{Cc}]|$))[^\n]*|\/\*[\s\S]*?(?:\*\/|$)/u,
  string: /(?:'[^'\\]*(?:\\[\s\S][^'\\]*)*'?)+|(?:"[^"\\]*(?:\\[\s\S][^"\\]*)*"?)+/,
  quoted: /(?:`[^`]*`?)+/,
  placeholder: /\?\d*|(?<![\p{L}\d_]):[\p{L}_][\p{L}\d_]*/u,
});

const tokens = (sql: string): Token[] => tokensOf(sql, LEXICON, MAX_SERVER_TOKENS);
const quote = (identifier: string): string => `\`${identifier.replaceAll("`", "``")}\``;

export function createDriver(address: Address, statementMs: number): Driver {
  let isMariaDb = false;

  function equals({ name, type, holds }: Column): string {
    if (holds === "json") {
      return isMariaDb ? `JSON_EQUALS(${quote(name)}, ?)` : `${quote(name)} = CAST(? AS JSON)`;
    }
    return `${quote(name)} = ${type.startsWith("float") ? "CAST(? AS FLOAT)" : "?"}`;
  }

  return {
    dialect: {
      name: "MySQL",
      quote,
      noLimit: "18446744073709551615",
      defaultValues: "() VALUES ()",
      get returns(): boolean {
        return isMariaDb;
      },
      equals,
    },
    commitsOnDdl: true,
    tokens,
    connect: ({ tls, signal }) => {
      const found = (serverIsMariaDb: boolean): void => {
        isMariaDb = serverIsMariaDb;
      };
      return new MysqlConnection({ address, statementMs, found }, tls).open(signal);
    },
    describe: (listing) => describe(listing, tokens),
  };
}
