/** Values on their way into and out of MySQL, by its binary protocol. */
import { Buffer } from "node:buffer";
import { type FieldPacket, mysql } from "../../../deps/mysql.ts";
import type { Statement } from "../server/driver.ts";
import { exactNumber, isoMoment, readDecimal, type Reader, readJson } from "../server/rows.ts";
import { bind } from "../sql/parameters.ts";
import { bytesOf, isBlob } from "../values.ts";

const { Types, TypedParameter } = mysql;

/** The driver would send every number as a float, and a float is not equal to most decimals. */
function parameter(value: unknown, dates: Statement["dates"]): unknown {
  if (typeof value === "number") {
    if (Number.isSafeInteger(value)) return TypedParameter.BIGINT(value);
    return String(value).includes("e") ? value : TypedParameter.NEWDECIMAL(String(value));
  }
  if (isBlob(value)) return Buffer.from(bytesOf(value));
  if (typeof value === "object" && value) return JSON.stringify(value);
  // The session's time zone is UTC.
  return dates?.has(value as string) ? (value as string).replace("T", " ").replace(/(\.000)?Z$/, "") : value;
}

export function bindValues(statement: Statement): { sql: string; values: unknown[] } {
  const values: unknown[] = [];
  function add(value: unknown): string {
    values.push(parameter(value, statement.dates));
    return "?";
  }
  const sql = bind(statement, {
    add,
    maxValues: 65_535,
    longList: "send it in parts",
    rowsPrefix: "",
    emptyIn: (negated) => `${negated ? "NOT " : ""}IN (SELECT NULL FROM DUAL WHERE FALSE)`,
  });
  return { sql, values };
}

/** The shortest decimal that is this four-byte float: 0.1, and not 0.10000000149011612. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

const readOther: Reader = (value) => value instanceof Uint8Array ? value.toBase64() : value;

export function readerOf(
  { columnType, columnLength, extendedFormat }: FieldPacket & { extendedFormat?: string },
): Reader {
  if (columnType === Types.JSON || extendedFormat === "json") return readJson;
  switch (columnType) {
    case Types.TINY:
      return (value) => columnLength === 1 && (value === 0 || value === 1) ? value === 1 : value;
    case Types.BIT:
      return (bytes) => {
        const number = exactNumber(String(BigInt(`0x0${(bytes as Uint8Array).toHex()}`)));
        return columnLength === 1 ? number === 1 : number;
      };
    case Types.LONGLONG:
      return (value) => exactNumber(String(value));
    case Types.DECIMAL:
    case Types.NEWDECIMAL:
      return readDecimal;
    case Types.FLOAT:
      return (value) => shortestFloat(value as number);
    case Types.TIMESTAMP:
      return (value) => isoMoment(String(value));
    default:
      return readOther;
  }
}
