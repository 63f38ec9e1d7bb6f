/** Reads MySQL's catalog in a fixed number of queries. They are joined here, because MariaDB joins them very slowly. */
import type { Column, Holds, Row } from "../protocol.ts";
import type { Driver, Listing } from "../server/driver.ts";
import { checkedValues } from "../sql/checks.ts";
import type { Token } from "../sql/tokens.ts";

const SERVER =
  `SELECT DATABASE() AS usual, CURRENT_USER() AS account, VERSION() LIKE '%MariaDB%' AS isMariaDb,
  IF(@@global.time_zone = 'SYSTEM', @@system_time_zone, @@global.time_zone) AS zone`;
const SCHEMAS = `SELECT schema_name AS name FROM information_schema.schemata
  WHERE schema_name NOT IN ('information_schema', 'performance_schema', 'mysql', 'sys') ORDER BY 1`;
const TABLES =
  `SELECT table_schema AS db, table_name AS tbl, table_type AS type, table_comment AS comment, engine AS engine,
  engine IN (SELECT engine FROM information_schema.engines WHERE transactions = 'NO') AS noRollback
  FROM information_schema.tables WHERE table_schema IN (?) AND table_type <> 'SEQUENCE' ORDER BY 1, 2`;
const COLUMNS =
  `SELECT table_schema AS db, table_name AS tbl, column_name AS name, column_type AS type, extra AS extra,
  column_comment AS comment, is_nullable = 'NO' AS notNull, column_default IS NOT NULL AS hasDefault, column_key = 'PRI' AS isKey
  FROM information_schema.columns WHERE table_schema IN (?) AND privileges LIKE '%select%' ORDER BY 1, 2, ordinal_position`;
const KEYS =
  `SELECT table_schema AS db, table_name AS tbl, column_name AS name, constraint_name = 'PRIMARY' AS isPrimary,
  CONCAT(referenced_table_schema, '.', referenced_table_name, '.', referenced_column_name) AS target
  FROM information_schema.key_column_usage WHERE table_schema IN (?)`;
/** Only MariaDB says here which table a check is on. It has no JSON type, but text with a check. */
const CHECKS = `SELECT constraint_schema AS db, table_name AS tbl, check_clause AS clause
  FROM information_schema.check_constraints WHERE constraint_schema IN (?)`;

const BY_TYPE: [RegExp, Holds][] = [
  [/^(tinyint|bit)\(1\)/, "boolean"],
  [/^((tiny|small|medium|big)?int|bit|year)\b/, "integer"],
  [/^decimal/, "decimal"],
  [/^(float|double)/, "float"],
  [/^(\w*blob|\w*binary)/, "bytes"],
  [/^json/, "json"],
  // The session's time zone is UTC, so both are written as a time in UTC with no zone.
  [/^(datetime|timestamp)/, "datetime"],
  [/^(\w*char|\w*text|enum|set|date|time|uuid|inet)/, "text"],
];

type Tokens = (sql: string) => Token[];

function byTable(rows: Row[]): (table: Row) => Row[] {
  const keyOf = ({ db, tbl }: Row): string => `${db}\0${tbl}`;
  const groups = Map.groupBy(rows, keyOf);
  return (table) => groups.get(keyOf(table)) ?? [];
}

function enumValues(type: string, tokens: Tokens): string[] | undefined {
  if (!type.startsWith("enum(") || type.includes("\\") || type.includes("?")) return undefined;
  return tokens(type).filter(({ kind }) => kind === "string").map(({ text }) => text);
}

function columnsOf(listed: Row[], keys: Row[], checks: string[], tokens: Tokens): Column[] {
  // Part of a key would match several rows.
  const seesKey = keys.every(({ name, isPrimary }) =>
    !isPrimary || listed.some((column) => column.name === name)
  );
  let keyColumns = 0;
  return listed.map((column) => {
    const [name, type, extra] = [column.name, column.type, column.extra].map(String);
    const isJson = checks.includes(`json_valid(\`${name}\`)`);
    const holds = isJson ? "json" : BY_TYPE.find(([pattern]) => pattern.test(type))?.[1] ?? "other";
    const checked = holds === "text"
      ? checks.map((check) => checkedValues(tokens(check), name)).find(Boolean)
      : undefined;
    return {
      name,
      type: isJson ? "json" : type,
      holds,
      values: enumValues(type, tokens) ?? checked,
      comment: String(column.comment) || undefined,
      notNull: Boolean(column.notNull),
      hasDefault: Boolean(column.hasDefault) || extra.includes("auto_increment"),
      generated: /(VIRTUAL|STORED) GENERATED/.test(extra),
      key: column.isKey && seesKey ? ++keyColumns : 0,
      references: keys.find((key) => key.name === name && key.target)?.target as string | undefined,
    };
  });
}

function adviceOn({ account, zone }: Row, grants: Row[]): string[] {
  const global = grants.flatMap(Object.values).map((grant) =>
    /^GRANT (.*?) ON \*\.\* /.exec(String(grant))?.[1]
  ).join();
  const power = /ALL PRIVILEGES|\bSUPER\b/.test(global)
    ? "is a superuser, so a script's SQL can read"
    : /\bFILE\b/.test(global) && "can reach";
  return [
    ...power
      ? [
        `The account ${account} ${power} the server's files; docs/adapters/database-servers.md has the GRANTs for a safe one`,
      ]
      : [],
    ...(/^(UTC|GMT|\+00:00|Etc\/UTC)$/.test(String(zone)) ? [] : [
      `The server's time zone is ${zone}, but scripts' SQL runs in UTC, so NOW() differs from other programs'`,
    ]),
  ];
}

export async function describe({ query, choose }: Listing, tokens: Tokens): ReturnType<Driver["describe"]> {
  const [server] = await query(SERVER);
  const names = (await query(SCHEMAS)).map(({ name }) => String(name));
  const params = [choose(names, [String(server.usual)])];
  const listed = await query(TABLES, params);
  const [columns, keys] = [byTable(await query(COLUMNS, params)), byTable(await query(KEYS, params))];
  const checks = byTable(server.isMariaDb ? await query(CHECKS, params) : []);
  const tables = listed.filter((table) => columns(table).length).map((table) => ({
    schema: String(table.db),
    name: String(table.tbl),
    bare: table.db === server.usual,
    view: table.type === "VIEW",
    noRollback: table.noRollback ? String(table.engine) : undefined,
    comment: table.type === "VIEW" ? undefined : String(table.comment) || undefined,
    columns: columnsOf(
      columns(table),
      keys(table),
      checks(table).map(({ clause }) => String(clause)),
      tokens,
    ),
  }));
  return { tables, advice: adviceOn(server, await query("SHOW GRANTS")) };
}
