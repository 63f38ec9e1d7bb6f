/** What the adapter and its SQL process say to each other. */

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
}

export type Request =
  | { op: "open"; setup: Setup }
  | { op: "describe" }
  | { op: "read"; statement: SqlStatement }
  | { op: "write"; statements: SqlStatement[] };

export interface Column {
  name: string;
  type: string;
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
  view: boolean;
  withoutRowid: boolean;
  columns: Column[];
}

export interface Description {
  version: number;
  tables: Table[];
  /** Tables that the config hides. */
  hidden: string[];
  warnings: string[];
}

export type Row = Record<string, unknown>;

export interface Executed {
  /** Present if the statement is one that gives rows. */
  rows?: Row[];
  changes: number;
  /** The rowid of the last row inserted. */
  id?: number | string;
  /** What the model should know of how its values were taken. */
  notes: string[];
}

/** `version` is the schema's, so that the adapter learns of DDL without asking. */
export interface Written {
  results: Executed[];
  version: number;
}
