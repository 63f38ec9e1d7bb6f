/** The methods of one table or view. Names reach the SQL only quoted, and values only as parameters. */
import { CodedError } from "../../lib/errors.ts";
import { type JsonObject, omit } from "../../lib/json.ts";
import { didYouMean } from "../../lib/suggest.ts";
import type { CallContext, Schema, Tool } from "../../src/adapter.ts";
import { objectSchema, recordSchema } from "../../src/schema/shape.ts";
import type { Column, Executed, Row, SqlStatement, Table } from "./protocol.ts";
import { quote } from "./sql_text.ts";

export interface Sql {
  read(statement: SqlStatement, context: CallContext): Promise<Row[]>;
  write(statements: SqlStatement[], context: CallContext): Promise<Executed[]>;
}

type Write = Omit<Tool, "readOnly">;

const ROWID: Column = {
  name: "rowid",
  type: "INTEGER",
  notNull: true,
  hasDefault: true,
  generated: false,
  key: 1,
};
const CHANGES = recordSchema({ changes: { type: "integer" } });

/** The JSON types of a declared type, close to SQLite's own rules of affinity: as read, then others that may be given. */
const TYPES: [RegExp, string, ...string[]][] = [
  [/bool/i, "boolean", "integer"],
  [/int/i, "integer"],
  [/char|clob|text|blob|uuid|string/i, "string"],
  [/real|floa|doub|num|dec|money/i, "number"],
  [/date|time/i, "string", "number"],
  [/json/i, "string", "object", "array"],
];

const holdsBlobs = ({ type }: Column): boolean => /blob/i.test(type);

function columnSchema(column: Column, direction: "input" | "output"): Schema {
  const [, first, ...others] = TYPES.find(([pattern]) => pattern.test(column.type)) ?? [];
  const nullable = !column.notNull && !column.key;
  const type = first && [first, ...direction === "input" ? others : [], ...nullable ? ["null"] : []];
  return { type, contentEncoding: holdsBlobs(column) ? "base64" : undefined };
}

function schemas(columns: Column[], direction: "input" | "output"): JsonObject {
  return Object.fromEntries(columns.map((column) => [column.name, columnSchema(column, direction)]));
}

/** The columns that `args` gives, each as its quoted name and the value to bind. */
function given(columns: Column[], args: JsonObject): { names: string[]; params: unknown[] } {
  const present = columns.filter(({ name }) => Object.hasOwn(args, name));
  const params = present.map((column) =>
    holdsBlobs(column) && args[column.name] !== null ? { base64: args[column.name] } : args[column.name]
  );
  return { names: present.map(({ name }) => quote(name)), params };
}

function where(names: string[]): string {
  // IS is = that also matches NULL.
  const conditions = names.map((name) => `${name} IS ?`);
  return conditions.length ? ` WHERE ${conditions.join(" AND ")}` : "";
}

function orderClause(order: unknown, { columns }: Table): string {
  const names = columns.map(({ name }) => name);
  const terms = [order ?? []].flat().flatMap((text) =>
    names.includes(text as string) ? [text as string] : (text as string).split(",")
  );
  const clauses = terms.map((term) => {
    const [, minus, name, direction] = names.includes(term)
      ? ["", "", term]
      : /^(-?)(.*?)(?:\s(asc|desc))?$/is.exec(term.trim())!;
    if (names.includes(name)) return `${quote(name)} ${direction ?? (minus ? "DESC" : "ASC")}`;
    throw new CodedError(
      "INVALID_ARGUMENTS",
      `cannot order by "${name}": no such column${didYouMean(name, names)}`,
      {
        hint: `Write "<column>" or "<column> desc". Columns: ${names.join(", ")}.`,
      },
    );
  });
  return clauses.length ? ` ORDER BY ${clauses.join(", ")}` : "";
}

function queryTool(table: Table, sql: Sql): Tool {
  const { name, columns, view } = table;
  // A column keeps its own name; the option steps aside.
  const free = (option: string): string =>
    columns.some((column) => column.name === option) ? free(`$${option}`) : option;
  const [limit, offset, orderBy] = ["limit", "offset", "orderBy"].map(free);
  const links = columns.flatMap((column) => column.references ? `${column.name} → ${column.references}` : []);
  const linksNote = links.length ? ` (${links.join(", ")})` : "";
  const isColumn = (key: unknown): boolean => columns.some((column) => column.name === key);
  const count = { type: "integer", minimum: 0 };
  return {
    name: `query_${name}`,
    description: "",
    listing: { summary: `Rows of ${view ? "view" : "table"} ${name}${linksNote}.`, tags: [name] },
    readOnly: true,
    input: objectSchema({
      ...schemas(columns, "input"),
      [limit]: count,
      [offset]: count,
      [orderBy]: {
        type: ["string", "array"],
        items: { type: "string" },
        description: '"column" or "column desc"',
      },
    }),
    blanks: {
      undefinedMeans: ([key, ...deeper]) =>
        isColumn(key) && !deeper.length ? "so it filters nothing" : undefined,
      // Taken for "not given", it would match every row.
      nullIsData: isColumn,
    },
    output: { type: "array", items: recordSchema(schemas(columns, "output")) },
    call(args, context) {
      const { names, params } = given(columns, args);
      const order = orderClause(args[orderBy], table);
      const text = `SELECT * FROM ${quote(name)}${where(names)}${order} LIMIT ? OFFSET ?`;
      return sql.read({ sql: text, params: [...params, args[limit] ?? -1, args[offset] ?? 0] }, context);
    },
  };
}

function insertTool({ name, columns, withoutRowid }: Table, key: Column[], sql: Sql): Write {
  const isRowid = !withoutRowid && key.length === 1 && /^integer$/i.test(key[0].type);
  const settable = columns.filter((column) => !column.generated);
  const required = settable.filter((column) =>
    (column.key ? !isRowid : column.notNull) && !column.hasDefault
  );
  const id = key.length > 1 ? recordSchema(schemas(key, "output")) : columnSchema(key[0], "output");
  return {
    name: `insert_${name}`,
    description: `Insert a row into ${name}.`,
    input: objectSchema(schemas(settable, "input"), required.map((column) => column.name)),
    output: recordSchema({ id, changes: { type: "integer" } }),
    async call(args, context) {
      const { names, params } = given(settable, args);
      const values = names.length
        ? `(${names.join(", ")}) VALUES (${names.map(() => "?").join(", ")})`
        : "DEFAULT VALUES";
      const returning = isRowid ? "" : ` RETURNING ${key.map((column) => quote(column.name)).join(", ")}`;
      const [{ rows: [row] = [], id, changes }] = await sql.write([{
        sql: `INSERT INTO ${quote(name)} ${values}${returning}`,
        params,
      }], context);
      const returned = key.length > 1 ? row : row?.[key[0].name];
      return { id: (isRowid ? id : returned) ?? null, changes };
    },
  };
}

function keyedTools({ name, columns }: Table, key: Column[], sql: Sql): Write[] {
  const keyNames = key.map((column) => column.name);
  const others = columns.filter((column) => !column.generated && !column.key);

  async function change(
    start: string,
    values: unknown[],
    args: JsonObject,
    context: CallContext,
  ): Promise<unknown> {
    const { names, params } = given(key, args);
    const [{ changes }] = await sql.write(
      [{ sql: start + where(names), params: [...values, ...params] }],
      context,
    );
    return { changes };
  }

  return [{
    name: `update_${name}`,
    description: `Set the given columns of the ${name} row with this ${keyNames.join(" and ")}.`,
    input: objectSchema(schemas([...key, ...others], "input"), keyNames),
    output: CHANGES,
    blanks: { nullIsData: () => true },
    call(args, context) {
      const { names, params } = given(others, omit(args, keyNames));
      if (!names.length) {
        throw new CodedError("INVALID_ARGUMENTS", "give at least one column to set, beside the key");
      }
      const assignments = names.map((column) => `${column} = ?`).join(", ");
      return change(`UPDATE ${quote(name)} SET ${assignments}`, params, args, context);
    },
  }, {
    name: `delete_${name}`,
    description: `Delete the ${name} row with this ${keyNames.join(" and ")}.`,
    input: objectSchema(schemas(key, "input"), keyNames),
    output: CHANGES,
    call: (args, context) => change(`DELETE FROM ${quote(name)}`, [], args, context),
  }];
}

export function tableTools(table: Table, sql: Sql, writable: boolean): Tool[] {
  if (table.view) return [queryTool(table, sql)];
  const declared = table.columns.filter(({ key }) => key).sort((a, b) => a.key - b.key);
  const rowid = ["rowid", "_rowid_", "oid"].find((alias) =>
    !table.columns.some(({ name }) => name.toLowerCase() === alias)
  );
  const key = declared.length ? declared : [{ ...ROWID, name: rowid ?? ROWID.name }];
  const writes = [insertTool(table, key, sql), ...keyedTools(table, key, sql)];
  return [
    queryTool(table, sql),
    ...writes.map((tool) => ({
      ...tool,
      readOnly: false,
      listing: { tags: [table.name], hidden: !writable },
    })),
  ];
}
