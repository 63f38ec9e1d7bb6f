/** What the adapter and its engines say to each other, SQLite's process among them. */

export interface Setup {
  path: string;
  writable: boolean;
  tables?: string[];
  exclude?: string[];
  maxRows: number;
  maxBytes: number;
}

export interface SqlStatement {
  sql: string;
  params?: unknown[] | Record<string, unknown>;
  /** The texts among `params` that were Dates in the script. */
  dates?: string[];
  /** Whether a table's method wrote it, and not the script. */
  generated?: boolean;
}

export type Request =
  | { op: "open"; setup: Setup }
  | { op: "describe" }
  | { op: "read"; statement: SqlStatement }
  | { op: "write"; statements: SqlStatement[] };

/** What a server's column holds. A "moment" has a time zone, and a "datetime" has none. */
export type Holds =
  | "boolean"
  | "integer"
  | "decimal"
  | "float"
  | "text"
  | "bytes"
  | "json"
  | "datetime"
  | "moment"
  | "other";

export interface Column {
  name: string;
  /** As the engine names it. */
  type: string;
  /** Absent for SQLite, where a declared type is only a preference. */
  holds?: Holds;
  /** Whether it holds an array of those. */
  list?: boolean;
  /** The only values that it may hold. */
  values?: string[];
  comment?: string;
  notNull: boolean;
  hasDefault: boolean;
  generated: boolean;
  /** Its place in the primary key, from 1; 0 if it is no part of it. */
  key: number;
  /** `table.column` */
  references?: string;
}

export interface Table {
  name: string;
  /** Set if its name alone does not find it. */
  schema?: string;
  view: boolean;
  /** Whether SQLite gives each row a number. */
  hasRowid?: boolean;
  /** Its storage engine, if that cannot roll back. */
  noRollback?: string;
  comment?: string;
  columns: Column[];
}

export interface Description {
  tables: Table[];
  /** Tables that the config hides. */
  hidden: string[];
  /** The tables' names with their schemas. */
  aliases?: string[];
  warnings: string[];
  /** What only `codemode-x test` shows. */
  advice?: string[];
}

export type Row = Record<string, unknown>;

export interface Executed {
  /** Present if the statement is one that gives rows. */
  rows?: Row[];
  changes: number;
  /** The rowid or automatic id of a row that was inserted. */
  id?: number | string;
  /** What the model should know of how its values were taken. */
  notes: string[];
}

/** `version` is the schema's, so that the adapter learns of DDL without asking. */
export interface Written {
  results: Executed[];
  version: number;
}

export function fullName({ schema, name }: Pick<Table, "schema" | "name">): string {
  return schema === undefined ? name : `${schema}.${name}`;
}
