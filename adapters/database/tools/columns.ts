/** A column's values: their schema, and how one is bound. */
import type { JsonObject } from "../../../lib/json.ts";
import type { Schema } from "../../../src/adapter.ts";
import type { Direction } from "../../../src/schema/shape.ts";
import type { Column, Holds } from "../protocol.ts";

/** JSON types: as read, then others that may be given. */
type Types = [string, ...string[]];

/** For SQLite, close to its own rules of affinity. */
const BY_DECLARED_TYPE: [RegExp, ...Types][] = [
  [/bool/i, "boolean", "integer"],
  [/int/i, "integer"],
  [/char|clob|text|blob|uuid|string/i, "string"],
  [/real|floa|doub|num|dec|money/i, "number"],
  [/date|time/i, "string", "number"],
  [/json/i, "string", "object", "array"],
];

const BY_CONTENT: Partial<Record<Holds, Types>> = {
  boolean: ["boolean", "integer"],
  integer: ["integer"],
  decimal: ["number", "string"],
  float: ["number"],
  text: ["string"],
  bytes: ["string"],
  datetime: ["string"],
  moment: ["string"],
};

/** Decimals of up to 15 digits always fit a number. */
const SHORT_DECIMAL = /\((\d|1[0-5])(,\s*\d+)?\)/;
const WITH_ZONE = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

function holdsBytes({ holds, type }: Column): boolean {
  return holds ? holds === "bytes" : /blob/i.test(type);
}

function typesOf({ holds, type }: Column, direction: Direction): string[] | undefined {
  const all = holds
    ? BY_CONTENT[holds]
    : BY_DECLARED_TYPE.find(([pattern]) => pattern.test(type))?.slice(1) as Types;
  const mayBeEither = direction === "input" || holds === "decimal" && !SHORT_DECIMAL.test(type);
  return mayBeEither ? all : all?.slice(0, 1);
}

function valueSchema(column: Column, direction: Direction, nullable: boolean): Schema {
  const types = typesOf(column, direction);
  const type = types && [...types, ...nullable ? ["null"] : []];
  if (!column.values) return { type, contentEncoding: holdsBytes(column) ? "base64" : undefined };
  const listed = { enum: [...column.values, ...nullable ? [null] : []] };
  // SQLite has always been left to judge a value itself, and its collation may allow others.
  return direction === "input" && !column.holds ? { anyOf: [listed, { type }] } : listed;
}

export function columnSchema(column: Column, direction: Direction): Schema {
  const nullable = !column.notNull && !column.key;
  const description = direction === "input" ? column.comment : undefined;
  if (!column.list) return { ...valueSchema(column, direction, nullable), description };
  const item = valueSchema(column, direction, direction === "input");
  // Any array column may hold an array of several dimensions.
  const items = direction === "input" ? { anyOf: [item, { type: "array" }] } : item;
  return { type: nullable ? ["array", "null"] : "array", items, description };
}

export function schemas(columns: Column[], direction: Direction): JsonObject {
  return Object.fromEntries(columns.map((column) => [column.name, columnSchema(column, direction)]));
}

/** Servers ignore or refuse a zone given for a column that has none. */
function inUtc(text: string): string {
  const [, day, time, fraction = "", zone] = WITH_ZONE.exec(text) ?? [];
  const moment = new Date(`${day}T${time}${zone}`);
  // A Date takes 30 February for a day in March, and the server should refuse it.
  const isReal = !isNaN(moment.getTime()) && new Date(day).toISOString().startsWith(day);
  return isReal ? moment.toISOString().slice(0, 19).replace("T", " ") + fraction : text;
}

/** The value to bind for this column. */
export function boundValue(column: Column, value: unknown): unknown {
  if (value === null) return null;
  if (column.list && Array.isArray(value)) {
    const inner = { ...column, list: column.holds !== "json" };
    return value.map((item) => boundValue(inner, item));
  }
  if (holdsBytes(column)) return { base64: value };
  if (column.holds === "json") return JSON.stringify(value);
  if (column.holds === "datetime") return inUtc(value as string);
  // As text, a number is read as the column's own type.
  return column.holds === "float" ? String(value) : value;
}
