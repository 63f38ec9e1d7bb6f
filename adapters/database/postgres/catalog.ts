/** Reads PostgreSQL's catalog in two queries, however many tables there are. */
import type { Column } from "../protocol.ts";
import type { Driver, Listing } from "../server/driver.ts";
import { checkedValues } from "../sql/checks.ts";
import type { Token } from "../sql/tokens.ts";
import type { Derived, Types } from "./types.ts";

const SERVER = `SELECT current_user AS account,
  (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) AS superuser,
  EXISTS (SELECT FROM pg_roles WHERE pg_has_role(oid, 'MEMBER')
    AND rolname IN ('pg_read_server_files', 'pg_write_server_files', 'pg_execute_server_program')) AS files,
  to_json(current_schemas(false)) AS usual,
  to_json(ARRAY(SELECT nspname FROM pg_namespace n
    WHERE nspname !~ '^pg_|^information_schema$' AND has_schema_privilege(oid, 'USAGE') ORDER BY 1)) AS schemas,
  (SELECT json_agg(json_build_object(
      'oid', oid::int8,
      'item', CASE WHEN typinput = 'array_in'::regproc AND typdelim = ',' THEN typelem::int8 END,
      'base', nullif(typbasetype, 0)::int8,
      'values', CASE typtype WHEN 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END))
    FROM pg_type t WHERE typcategory = 'A' OR typtype IN ('d', 'e')) AS derived`;

// Partitions are reached through their parent, and an extension's tables are not the user's data.
const TABLES = `SELECT nspname AS schema, relname AS name, pg_table_is_visible(c.oid) AS bare,
  relkind IN ('v', 'm') AS view, obj_description(c.oid, 'pg_class') AS comment,
  (SELECT json_agg(json_strip_nulls(json_build_object(
      'name', attname,
      'type', format_type(atttypid, atttypmod),
      'oid', atttypid::int8,
      'comment', col_description(c.oid, attnum),
      'notNull', attnotnull,
      'hasDefault', atthasdef OR attidentity <> '',
      'generated', attgenerated <> '' OR attidentity = 'a',
      'number', attnum)) ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
      AND has_column_privilege(c.oid, attnum, 'SELECT')) AS columns,
  (SELECT json_agg(json_build_object(
      'kind', contype,
      'columns', conkey,
      'check', CASE contype WHEN 'c' THEN pg_get_constraintdef(k.oid) END,
      'targets', ARRAY(SELECT fn.nspname || '.' || f.relname || '.' || attname
        FROM unnest(confkey) WITH ORDINALITY AS each (number, place), pg_attribute, pg_class f, pg_namespace fn
        WHERE attrelid = confrelid AND attnum = number AND f.oid = confrelid AND fn.oid = f.relnamespace
        ORDER BY place)) ORDER BY conname)
    FROM pg_constraint k WHERE conrelid = c.oid AND contype IN ('p', 'f', 'c') AND conparentid = 0) AS constraints
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE nspname IN (?) AND relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition
  AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
ORDER BY 1, 2`;

interface Server {
  account: string;
  superuser: boolean;
  files: boolean;
  usual: string[];
  schemas: string[];
  derived: Derived[];
}

interface Constraint {
  kind: "p" | "f" | "c";
  columns: number[] | null;
  check: string | null;
  targets: string[];
}

interface Listed {
  schema: string;
  name: string;
  bare: boolean;
  view: boolean;
  comment: string | null;
  columns: (Omit<Column, "key"> & { oid: number; number: number })[] | null;
  constraints: Constraint[] | null;
}

function accountAdvice({ account, superuser, files }: Server): string[] {
  if (!superuser && !files) return [];
  const power = superuser ? "is a superuser, so a script's SQL can read" : "can reach";
  return [
    `The account "${account}" ${power} the server's files; docs/adapters/database-servers.md has the GRANTs for a safe one`,
  ];
}

function columnsOf(
  { columns, constraints }: Listed,
  types: Types,
  tokens: (sql: string) => Token[],
): Column[] {
  const primary = constraints?.find(({ kind }) => kind === "p")?.columns ?? [];
  // Part of a key would match several rows.
  const key = primary.every((number) => columns!.some((column) => column.number === number)) ? primary : [];
  return columns!.map(({ oid, number, ...column }) => {
    const own = constraints?.filter((each) => each.columns?.includes(number)) ?? [];
    const foreign = own.find(({ kind }) => kind === "f");
    const type = types.resolve(oid);
    const checked = own.map(({ check }) => check ? checkedValues(tokens(check), column.name) : undefined)
      .find(Boolean);
    return {
      ...column,
      ...type,
      values: type.values ?? (/^(text|character varying)/.test(column.type) ? checked : undefined),
      key: key.indexOf(number) + 1,
      references: foreign?.targets[foreign.columns!.indexOf(number)],
    };
  });
}

export async function describe(
  { query, choose }: Listing,
  types: Types,
  tokens: (sql: string) => Token[],
): ReturnType<Driver["describe"]> {
  const [server] = await query(SERVER) as unknown as Server[];
  types.learn(server.derived);
  const listed = await query(TABLES, [choose(server.schemas, server.usual)]) as unknown as Listed[];
  const tables = listed.filter(({ columns }) => columns).map((table) => {
    const { schema, name, bare, view, comment } = table;
    return {
      schema,
      name,
      bare,
      view,
      comment: comment ?? undefined,
      columns: columnsOf(table, types, tokens),
    };
  });
  return { tables, advice: accountAdvice(server) };
}
