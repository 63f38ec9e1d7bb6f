import { dirname, resolve } from "node:path";
import { messageOf } from "../../lib/errors.ts";
import { fileStamp, statOf } from "../../lib/files/disk.ts";
import { mapValues } from "../../lib/json.ts";
import { Patterns } from "../../lib/patterns.ts";
import { Child, type Command } from "../../lib/process/child.ts";
import { Helper } from "../../lib/process/helper.ts";
import { CHILD_COMMAND, selfArguments } from "../../lib/process/self.ts";
import { listSome } from "../../lib/text.ts";
import type {
  Blanks,
  CallContext,
  DomainConfig,
  OpenContext,
  Scripting,
  Source,
  Tool,
} from "../../src/adapter.ts";
import { objectSchema, varying } from "../../src/schema/shape.ts";
import type { DatabaseOptions } from "./definition.ts";
import type { Description, Executed, Request, Row, Setup, SqlStatement, Written } from "./protocol.ts";
import { looksLikeRead } from "./sql_text.ts";
import { type Sql, tableTools } from "./table_tools.ts";

/** Processes per database. More than one starts only while a slow statement keeps others waiting. */
const MAX_PROCESSES = 4;

/** The methods that are there whatever the tables are. */
const SQL_TOOLS = ["rawQuery", "batch"];
const DEFINES_A_TABLE = /\b(create|alter)\s+(virtual\s+)?(table|view)\b/i;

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

/** The statement with what JSON lost of its parameters: which were bytes, and which were Dates. */
function withOrigins({ sql, params }: SqlStatement, { originOf }: CallContext): SqlStatement {
  const dates: string[] = [];
  function restore(value: unknown): unknown {
    if (originOf(value) === "date") dates.push(value as string);
    return originOf(value) === "bytes" ? { base64: value } : value;
  }
  const restoreItems = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(restore) : restore(value);
  const restored = Array.isArray(params)
    ? params.map(restoreItems)
    : params && mapValues(params, restoreItems);
  return { sql, params: restored, dates };
}

function sqlCommand(): Command {
  const self = selfArguments();
  const flags = [
    "--quiet",
    "--no-prompt",
    "--no-config",
    "--no-lock",
    "--no-npm",
    "--allow-read",
    "--allow-write",
  ];
  return {
    command: Deno.execPath(),
    args: self
      ? [...self, CHILD_COMMAND, "sql"]
      : ["run", ...flags, import.meta.resolve("./sqlite/child.ts")],
  };
}

function sqlTools({ tables }: Description, sql: Sql, writable: boolean): Tool[] {
  const outcome = ({ rows, changes, id }: Executed, { sql }: SqlStatement): unknown =>
    rows ?? (/\b(insert|replace)\b/i.test(sql) ? { changes, id } : { changes });
  const write = async (statements: SqlStatement[], context: CallContext): Promise<unknown[]> =>
    (await sql.write(statements, context)).map((result, index) => outcome(result, statements[index]));
  return [{
    name: "rawQuery",
    listing: {
      summary: `Run one ${writable ? "SQL statement" : "SQL SELECT"} (SQLite): join, aggregate, filter.`,
    },
    description: `Tables: ${listSome(tables.map(({ name }) => name), 40) || "none yet"}.`,
    readOnly: writable ? (args) => looksLikeRead(args.sql as string) : true,
    input: STATEMENT,
    output: varying(writable ? OUTCOME : ROWS),
    blanks: PARAMS,
    async call(args, context) {
      const statement = args as unknown as SqlStatement;
      return context.readOnly ? await sql.read(statement, context) : (await write([statement], context))[0];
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

class DatabaseSource implements Source, Sql {
  tools: Tool[] = [];
  readonly scripting: Scripting = {
    mayRedefine: (code, tool) =>
      this.setup.writable && !SQL_TOOLS.includes(tool?.name ?? "") && DEFINES_A_TABLE.test(code),
  };
  readonly #helper: Helper;
  #described = { version: NaN, stamp: "", json: "" };

  constructor(readonly setup: Setup, readonly context: OpenContext) {
    this.#helper = new Helper({
      name: "The database process",
      size: MAX_PROCESSES,
      startupMs: context.limits.startupMs,
      maxLineBytes: Infinity,
      open: (listener) => new Child(sqlCommand(), listener),
      greeting: { op: "open", setup } satisfies Request,
    });
  }

  async read(given: SqlStatement, context: CallContext): Promise<Row[]> {
    const statement = withOrigins(given, context);
    const { rows = [], notes } = await this.#ask<Executed>({ op: "read", statement }, context.signal);
    notes.forEach(context.note);
    return rows;
  }

  async write(given: SqlStatement[], context: CallContext): Promise<Executed[]> {
    const { signal, note } = context;
    const statements = given.map((statement) => withOrigins(statement, context));
    const { results, version } = await this.#ask<Written>({ op: "write", statements }, signal);
    results.flatMap(({ notes }) => notes).forEach(note);
    // The write has happened, so a failure to list the new tables must not look like its failure.
    if (version !== this.#described.version) {
      await this.describe(signal).catch((error) => this.context.warn(messageOf(error)));
    }
    return results;
  }

  async refresh(): Promise<void> {
    if (this.#stamp() !== this.#described.stamp) {
      await this.describe(AbortSignal.timeout(this.context.limits.startupMs));
    }
  }

  close(): Promise<void> {
    return this.#helper.close();
  }

  async describe(signal: AbortSignal): Promise<Description> {
    const stamp = this.#stamp();
    const description = await this.#ask<Description>({ op: "describe" }, signal);
    const json = JSON.stringify(description);
    const changed = json !== this.#described.json;
    this.#described = { version: description.version, stamp, json };
    if (!changed) return description;
    description.warnings.forEach(this.context.warn);
    this.tools = [
      ...description.tables.flatMap((table) => tableTools(table, this, this.setup.writable)),
      ...sqlTools(description, this, this.setup.writable),
    ];
    this.context.changed();
    return description;
  }

  #stamp(): string {
    return fileStamp(this.setup.path) + fileStamp(`${this.setup.path}-wal`);
  }

  #ask<T>(request: Request, signal: AbortSignal): Promise<T> {
    return this.#helper.request(request, signal) as Promise<T>;
  }
}

export async function open(
  { source, options = {} }: DomainConfig<DatabaseOptions>,
  context: OpenContext,
): Promise<Source> {
  const { dir, limits, writable, signal } = context;
  const path = resolve(dir, source as string);
  if (writable) Deno.mkdirSync(dirname(path), { recursive: true });
  else if (!statOf(path)) {
    throw new Error(
      `Cannot open ${path}: no such file; check "source", or set options: { writable: true } to create it`,
    );
  }
  const { tables, exclude } = options;
  const database = new DatabaseSource({
    path,
    writable,
    tables,
    exclude,
    maxRows: limits.maxRows,
    maxBytes: limits.maxMessageBytes,
  }, context);
  try {
    const description = await database.describe(signal);
    const listed = new Patterns(tables);
    for (const name of [...description.hidden, ...description.tables.map((table) => table.name)]) {
      listed.matches(name);
      context.excludes(name);
    }
    for (const pattern of listed.unused) context.warn(`options.tables: "${pattern}" matches nothing`);
    return database;
  } catch (error) {
    await database.close();
    throw new Error(
      `Cannot open ${path}: ${messageOf(error)}; check that it is a SQLite file that this user may read`,
    );
  }
}
