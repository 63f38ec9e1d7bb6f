/** The methods that take SQL. */
import { listSome } from "../../../lib/text.ts";
import type { Blanks, CallContext, Tool } from "../../../src/adapter.ts";
import { objectSchema, varying } from "../../../src/schema/shape.ts";
import { type Executed, fullName, type SqlStatement, type Table } from "../protocol.ts";
import type { Sql } from "./table.ts";

const STATEMENT = objectSchema({
  sql: { type: "string" },
  params: { type: ["array", "object"], description: "Values for ? or :name" },
}, ["sql"]);
const ROWS = { type: "array", items: { type: "object" } };
const OUTCOME = {
  anyOf: [ROWS, objectSchema({ changes: { type: "integer" }, id: { type: "integer" } }, ["changes"])],
};

const PARAMS: Blanks = {
  undefinedMeans: (path) =>
    path.includes("params") && typeof path.at(-1) === "number" ? "so it is bound as NULL" : undefined,
};

export function sqlTools(tables: Table[], sql: Sql, writable: boolean): Tool[] {
  const outcome = ({ rows, changes, id }: Executed, { sql }: SqlStatement): unknown =>
    rows ?? (/\b(insert|replace)\b/i.test(sql) ? { changes, id } : { changes });
  const write = async (statements: SqlStatement[], context: CallContext): Promise<unknown[]> =>
    (await sql.write(statements, context)).map((result, index) => outcome(result, statements[index]));
  // Each call is asked about several times, and long SQL is slow to read.
  const verdicts = new WeakMap<object, boolean>();
  const isRead: Tool["readOnly"] = (args) =>
    verdicts.getOrInsertComputed(args, () => sql.dialect.looksLikeRead(args.sql as string));
  return [{
    name: "rawQuery",
    listing: {
      summary: `Run one ${
        writable ? "SQL statement" : "SQL SELECT"
      } (${sql.dialect.name}): join, aggregate, filter.`,
    },
    description: `Tables: ${listSome(tables.map(fullName), 40) || "none yet"}.`,
    readOnly: writable ? isRead : true,
    input: STATEMENT,
    output: varying(writable ? OUTCOME : ROWS),
    blanks: PARAMS,
    async call(args, context) {
      const statement = args as unknown as SqlStatement;
      return context.access.readOnly
        ? await sql.read(statement, context)
        : (await write([statement], context))[0];
    },
  }, {
    name: "batch",
    description: "Run SQL statements in one transaction: all take effect, or none.",
    readOnly: false,
    listing: { hidden: !writable },
    input: objectSchema({ statements: { type: "array", items: STATEMENT } }, ["statements"]),
    output: { type: "array", items: OUTCOME },
    blanks: PARAMS,
    call: (args, context) => write(args.statements as SqlStatement[], context),
  }];
}
