/** The methods of one table or view. Names reach the SQL only quoted, and values only as parameters. */
import { CodedError } from "../../../lib/errors.ts";
import { type JsonObject, omit } from "../../../lib/json.ts";
import { didYouMean } from "../../../lib/suggest.ts";
import type { CallContext, Listing, Tool } from "../../../src/adapter.ts";
import { objectSchema, recordSchema } from "../../../src/schema/shape.ts";
import type { Dialect } from "../engine.ts";
import {
  type Column,
  type Executed,
  fullName,
  type Row,
  type SqlStatement,
  type Table,
} from "../protocol.ts";
import { boundValue, columnSchema, schemas } from "./columns.ts";

export interface Sql {
  readonly dialect: Dialect;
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

/** A longer summary is cut in search replies. */
const SUMMARY_CHARS = 120;
/** This is the most that SQLite takes. */
const MAX_ORDER_TERMS = 2_000;

function tableName({ schema, name }: Table, { quote }: Dialect): string {
  return schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`;
}

/** The columns that `args` gives, by their quoted names, and the values to bind. */
function given(
  columns: Column[],
  args: JsonObject,
  { quote }: Dialect,
): { names: string[]; params: unknown[] } {
  const present = columns.filter(({ name }) => Object.hasOwn(args, name));
  return {
    names: present.map(({ name }) => quote(name)),
    params: present.map((column) => boundValue(column, args[column.name])),
  };
}

function where(columns: Column[], args: JsonObject, dialect: Dialect): { clause: string; params: unknown[] } {
  const conditions = columns.filter(({ name }) => Object.hasOwn(args, name)).map((column) =>
    args[column.name] === null ? `${dialect.quote(column.name)} IS NULL` : dialect.equals(column)
  );
  const params = given(columns, args, dialect).params.filter((value) => value !== null);
  return { clause: conditions.length ? ` WHERE ${conditions.join(" AND ")}` : "", params };
}

function orderClause(order: unknown, { columns }: Table, { quote }: Dialect): string {
  const names = columns.map(({ name }) => name);
  const texts = (Array.isArray(order) ? order : [order ?? []].flat()) as string[];
  const terms: string[] = [];
  for (const text of texts) {
    terms.push(...names.includes(text) ? [text] : text.split(",", MAX_ORDER_TERMS + 1));
    if (terms.length > MAX_ORDER_TERMS) {
      throw new CodedError("LIMIT_EXCEEDED", `rows can be ordered by at most ${MAX_ORDER_TERMS} columns`);
    }
  }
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

function about(table: Table): Pick<Tool, "description"> & { listing: Listing } {
  const { columns, view, comment = "" } = table;
  const links = columns.flatMap((column) => column.references ? `${column.name} → ${column.references}` : []);
  const subject = `Rows of ${view ? "view" : "table"} ${fullName(table)}`;
  const linked = links.length ? `${subject} (${links.join(", ")}).` : `${subject}.`;
  const summary = linked.length + comment.length < SUMMARY_CHARS ? `${linked} ${comment}`.trim() : linked;
  const keywords = columns.map((column) => column.comment ?? "").join(" ");
  return {
    description: comment && `${linked} ${comment}`,
    listing: { summary, tags: [fullName(table)], keywords },
  };
}

function queryTool(table: Table, sql: Sql): Tool {
  const { columns } = table;
  // A column keeps its own name; the option steps aside.
  const free = (option: string): string =>
    columns.some((column) => column.name === option) ? free(`$${option}`) : option;
  const [limit, offset, orderBy] = ["limit", "offset", "orderBy"].map(free);
  const isColumn = (key: unknown): boolean => columns.some((column) => column.name === key);
  const count = { type: "integer", minimum: 0 };
  return {
    name: `query_${fullName(table)}`,
    ...about(table),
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
      const { dialect } = sql;
      const { clause, params } = where(columns, args, dialect);
      const order = orderClause(args[orderBy], table, dialect);
      // On a server, the account may be allowed only some of the columns.
      const wanted = columns[0]?.holds ? columns.map(({ name }) => dialect.quote(name)).join(", ") : "*";
      const most = args[limit] === undefined ? [] : [args[limit]];
      const paging = ` LIMIT ${most.length ? "?" : dialect.noLimit} OFFSET ?`;
      const text = `SELECT ${wanted} FROM ${tableName(table, dialect)}${clause}${order}${paging}`;
      return sql.read(
        { sql: text, params: [...params, ...most, args[offset] ?? 0], generated: true },
        context,
      );
    },
  };
}

function idSchema(key: Column[]): JsonObject {
  if (!key.length) return { type: "null" };
  return key.length > 1 ? recordSchema(schemas(key, "output")) : columnSchema(key[0], "output");
}

function insertTool(table: Table, key: Column[], sql: Sql): Write {
  const isRowid = Boolean(table.hasRowid) && key.length === 1 && /^integer$/i.test(key[0].type);
  const settable = table.columns.filter((column) => !column.generated);
  const required = settable.filter((column) =>
    (column.key ? !isRowid : column.notNull) && !column.hasDefault
  );
  return {
    name: `insert_${fullName(table)}`,
    description: `Insert a row into ${fullName(table)}.`,
    input: objectSchema(schemas(settable, "input"), required.map((column) => column.name)),
    output: recordSchema({ id: idSchema(key), changes: { type: "integer" } }),
    async call(args, context) {
      const { dialect } = sql;
      const { names, params } = given(settable, args, dialect);
      const values = names.length
        ? `(${names.join(", ")}) VALUES (${names.map(() => "?").join(", ")})`
        : dialect.defaultValues;
      const returns = dialect.returns && !isRowid && key.length > 0;
      const returning = returns ? ` RETURNING ${key.map(({ name }) => dialect.quote(name)).join(", ")}` : "";
      const text = `INSERT INTO ${tableName(table, dialect)} ${values}${returning}`;
      const [{ rows: [row] = [], id, changes }] = await sql.write(
        [{ sql: text, params, generated: true }],
        context,
      );
      const parts = key.map(({ name }) => [name, (returns ? row?.[name] : args[name] ?? id) ?? null]);
      return { id: key.length > 1 ? Object.fromEntries(parts) : parts[0]?.[1] ?? null, changes };
    },
  };
}

function keyedTools(table: Table, key: Column[], sql: Sql): Write[] {
  const [name, { columns }] = [fullName(table), table];
  const keyNames = key.map((column) => column.name);
  const others = columns.filter((column) => !column.generated && !column.key);

  async function change(
    start: string,
    values: unknown[],
    args: JsonObject,
    context: CallContext,
  ): Promise<unknown> {
    const { clause, params } = where(key, args, sql.dialect);
    const [{ changes }] = await sql.write(
      [{ sql: start + clause, params: [...values, ...params], generated: true }],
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
      const { names, params } = given(others, omit(args, keyNames), sql.dialect);
      if (!names.length) {
        throw new CodedError("INVALID_ARGUMENTS", "give at least one column to set, beside the key");
      }
      const assignments = names.map((column) => `${column} = ?`).join(", ");
      return change(`UPDATE ${tableName(table, sql.dialect)} SET ${assignments}`, params, args, context);
    },
  }, {
    name: `delete_${name}`,
    description: `Delete the ${name} row with this ${keyNames.join(" and ")}.`,
    input: objectSchema(schemas(key, "input"), keyNames),
    output: CHANGES,
    call: (args, context) => change(`DELETE FROM ${tableName(table, sql.dialect)}`, [], args, context),
  }];
}

export function tableTools(table: Table, sql: Sql, writable: boolean): Tool[] {
  if (table.view) return [queryTool(table, sql)];
  const declared = table.columns.filter(({ key }) => key).sort((a, b) => a.key - b.key);
  const rowid = ["rowid", "_rowid_", "oid"].find((alias) =>
    !table.columns.some(({ name }) => name.toLowerCase() === alias)
  );
  const key = declared.length || !table.hasRowid ? declared : [{ ...ROWID, name: rowid ?? ROWID.name }];
  const writes = [insertTool(table, key, sql), ...key.length ? keyedTools(table, key, sql) : []];
  return [
    queryTool(table, sql),
    ...writes.map((tool) => ({
      ...tool,
      readOnly: false,
      listing: { tags: [fullName(table)], hidden: !writable },
    })),
  ];
}
