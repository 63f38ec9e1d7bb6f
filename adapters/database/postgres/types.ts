/** PostgreSQL's types, by their OIDs. Every value travels as text, so that the driver rounds and shifts nothing. */
import { parseArray } from "../../../deps/pg.ts";
import type { Holds } from "../protocol.ts";
import { exactNumber, isoMoment, readDecimal, type Reader, readJson } from "../server/rows.ts";

export const OID = {
  unknown: 0,
  bool: 16,
  bytea: 17,
  int8: 20,
  int4: 23,
  text: 25,
  timestamptz: 1184,
  numeric: 1700,
};

const BUILT_IN: Record<number, Holds> = {
  [OID.bool]: "boolean",
  [OID.bytea]: "bytes",
  [OID.int8]: "integer",
  21: "integer", // int2
  [OID.int4]: "integer",
  26: "integer", // oid
  114: "json",
  700: "float",
  701: "float",
  1114: "datetime",
  [OID.timestamptz]: "moment",
  [OID.numeric]: "decimal",
  3802: "json", // jsonb
};

const asText: Reader = (text) => text;
const READERS: Partial<Record<Holds, Reader>> = {
  boolean: (text) => text === "t",
  bytes: (text) => Uint8Array.fromHex(String(text).slice(2)).toBase64(),
  integer: (text) => exactNumber(String(text)),
  decimal: readDecimal,
  float: (text) => Number.isFinite(Number(text)) ? Number(text) : text,
  json: readJson,
  moment: (text) => isoMoment(String(text)),
};

/** An array, a domain or an enum. */
export interface Derived {
  oid: number;
  item: number | null;
  base: number | null;
  values: string[] | null;
}

export class Types {
  #derived = new Map<number, Derived>();

  learn(derived: Derived[]): void {
    this.#derived = new Map(derived.map((type) => [type.oid, type]));
  }

  /** What a value of the type is, through any domains and arrays. */
  resolve(oid: number): { holds: Holds; list?: boolean; values?: string[] } {
    const { item, base, values } = this.#derived.get(oid) ?? {};
    if (item) return { ...this.resolve(item), list: true };
    return base ? this.resolve(base) : { holds: BUILT_IN[oid] ?? "text", values: values ?? undefined };
  }

  readerOf(oid: number): Reader {
    const { holds, list } = this.resolve(oid);
    const read = READERS[holds] ?? asText;
    return list ? (text, inexact) => parseArray(String(text), (item) => read(item, inexact)) : read;
  }
}
