/** One SQLite connection, inside the SQL process. */
import { CodedError, messageOf } from "../../../lib/errors.ts";
import { Patterns } from "../../../lib/patterns.ts";
import { Database, type SqlInput, SQLITE, type SqlOutput, type Statement } from "../../../lib/sqlite.ts";
import { ALLOW_WRITES, emptySql, READ_ONLY, severalStatements } from "../errors.ts";
import type { Description, Executed, Row, Setup, SqlStatement } from "../protocol.ts";
import { bind, type Binding, comparesList, LIST_AS_TEXT, place } from "../sql/parameters.ts";
import { isBlank, isQuery } from "../sql/text.ts";
import { SQLITE_LEXICON, tokensOf } from "../sql/tokens.ts";
import { fromSql, toSql } from "../values.ts";
import { type Judge, judgeFor, OTHER_FILES, type Policy } from "./authorizer.ts";
import { describeTable, type Listed } from "./catalog.ts";
import { fitDates } from "./dates.ts";
import { addMaths } from "./maths.ts";
import { type Compiled, RowReader } from "./rows.ts";

/** How long to wait for another program's lock. */
const BUSY_MS = 5_000;
const MAX_KEPT_QUERIES = 100;
const BINDING: Omit<Binding, "add"> = {
  maxValues: 32_766,
  longList: "write IN (SELECT value FROM json_each(?))",
  rowsPrefix: "VALUES ",
  emptyIn: (negated) => negated ? "NOT IN ()" : "IN ()",
};
const HEAP_BYTES = 512 * 2 ** 20;
const { SQLITE_OK, SQLITE_DENY } = SQLITE as unknown as Record<string, number>;

interface Authorizing {
  setAuthorizer(callback: (...action: Parameters<Judge>) => number): void;
}

/** What holds until the schema changes. */
interface Schema {
  version: number;
  hidden: string[];
  queries: Map<string, Compiled>;
}

export class Connection {
  readonly #db: Database;
  readonly #rows: RowReader;
  readonly #setup: Setup;
  readonly #writes: boolean;
  readonly #hides: Policy["hides"];
  /** Set while a user's statement runs. Our own statements are not judged. */
  #judge: Judge | undefined;
  #refusal: string | undefined;
  #schema: Schema | undefined;
  #readVersion: Statement | undefined;

  constructor(setup: Setup, { writes }: { writes: boolean }) {
    this.#setup = setup;
    this.#writes = writes;
    this.#db = new Database(setup.path, { readOnly: !writes });
    this.#rows = new RowReader(this.#db, setup);
    addMaths(this.#db);
    this.#db.exec(`PRAGMA busy_timeout = ${BUSY_MS}; PRAGMA hard_heap_limit = ${HEAP_BYTES}`);
    (this.#db as unknown as Authorizing).setAuthorizer((...action) => {
      const refusal = this.#judge?.(...action);
      this.#refusal ??= refusal;
      return refusal ? SQLITE_DENY : SQLITE_OK;
    });
    const [only, excluded] = [setup.tables && new Patterns(setup.tables), new Patterns(setup.exclude)];
    if (only || setup.exclude?.length) {
      this.#hides = (table) => excluded.matches(table) || only?.matches(table) === false;
    }
  }

  get version(): number {
    this.#readVersion ??= this.#db.prepare("PRAGMA schema_version");
    return Number(this.#readVersion.get()!.schema_version);
  }

  describe(): Description & { version: number } {
    const description: Description = { tables: [], hidden: this.#hidden(), warnings: [] };
    const { version } = this;
    for (const listed of this.#listTables()) {
      const { name, type } = listed;
      if (type === "shadow" || description.hidden.includes(name)) continue;
      try {
        description.tables.push(describeTable(this.#db, listed, this.#hides));
      } catch (error) {
        description.warnings.push(`Skipped "${name}": ${messageOf(error)}`);
      }
    }
    return { ...description, version };
  }

  /** Runs the statements in one transaction: all of them take effect, or none. */
  transaction(statements: SqlStatement[]): Executed[] {
    this.#db.exec("BEGIN IMMEDIATE");
    try {
      const results = statements.map((statement, index) => {
        try {
          return this.execute(statement);
        } catch (error) {
          if (statements.length > 1) {
            (error as Error).message += ` (in statements[${index}]; nothing was changed)`;
          }
          throw error;
        }
      });
      this.#db.exec("COMMIT");
      return results;
    } finally {
      if (this.#db.isTransaction) this.#db.exec("ROLLBACK");
    }
  }

  execute(given: SqlStatement): Executed {
    const before = this.#counters();
    const { hidden, queries } = this.#currentSchema();
    const notes = new Set<string>();
    const placed = fitDates(place(given, tokensOf(given.sql, SQLITE_LEXICON)), {
      db: this.#db,
      tables: () => this.#listTables().map(({ name }) => name).filter((name) => !hidden.includes(name)),
      dates: given.dates ?? [],
      note: (text) => notes.add(text),
    });
    const values: SqlInput[] = [];
    function add(value: unknown): string {
      values.push(toSql(value));
      return "?";
    }
    const sql = bind(placed, { ...BINDING, add });
    this.#judge = judgeFor(sql, { writes: this.#writes, hides: this.#hides, hidden });
    this.#refusal = undefined;
    let rows: Row[] | undefined;
    try {
      if (queries.size > MAX_KEPT_QUERIES) queries.clear();
      const run = queries.get(sql) ?? this.#compile(sql);
      // Some other statements, PRAGMAs among them, do their work while they are compiled.
      if (!queries.has(sql) && isQuery(sql)) queries.set(sql, run);
      rows = run(values);
    } catch (error) {
      throw this.#explain(error);
    } finally {
      this.#judge = undefined;
    }
    const after = this.#counters();
    const changed = after.total !== before.total;
    if (!rows?.length && !changed && comparesList(placed)) notes.add(LIST_AS_TEXT);
    return {
      rows,
      notes: [...notes],
      changes: changed ? Number(after.changes) : 0,
      id: changed ? fromSql(after.id) as number : undefined,
    };
  }

  close(): void {
    this.#db.close();
  }

  #compile(sql: string): Compiled {
    if (isBlank(sql)) throw emptySql();
    const statement = this.#db.prepare(sql);
    // SQLite compiles the first statement and ignores the rest.
    if (isBlank(sql.slice(statement.sourceSQL.length))) return this.#rows.compile(statement);
    throw severalStatements(this.#setup.writable);
  }

  #currentSchema(): Schema {
    const { version } = this;
    // A rollback can take a version number back, and another change can then reuse it.
    if (this.#schema?.version === version && !this.#writes) return this.#schema;
    // Reading a table makes SQLite notice that another connection has changed the schema.
    this.#db.exec("SELECT 1 FROM sqlite_master LIMIT 1");
    this.#schema = { version, hidden: this.#hidden(), queries: new Map() };
    return this.#schema;
  }

  #counters(): Record<string, SqlOutput> {
    if (!this.#writes) return {};
    const statement = this.#db.prepare(
      "SELECT total_changes() AS total, changes() AS changes, last_insert_rowid() AS id",
    );
    statement.setReadBigInts(true);
    return statement.get()!;
  }

  /** These two stop a statement before the authorizer has a say. */
  #earlyRefusal(message: string): string | undefined {
    if (!this.#writes && /readonly database/.test(message)) return READ_ONLY;
    return /cannot VACUUM/.test(message) ? OTHER_FILES : undefined;
  }

  #explain(error: unknown): unknown {
    const refusal = this.#refusal ?? this.#earlyRefusal(messageOf(error));
    if (!refusal) return error;
    const hint = refusal === READ_ONLY && !this.#setup.writable ? ALLOW_WRITES : undefined;
    return new CodedError("FORBIDDEN", refusal, { hint });
  }

  #listTables(): Listed[] {
    const sql =
      "SELECT name, type, wr FROM pragma_table_list WHERE schema = 'main' AND name NOT GLOB 'sqlite_*' ORDER BY name";
    return this.#db.prepare(sql).all() as unknown as Listed[];
  }

  /** The tables that a virtual table keeps its data in are hidden along with it. */
  #hidden(): string[] {
    const hides = this.#hides;
    if (!hides) return [];
    return this.#listTables().filter(({ name, type }) =>
      hides(name) || type === "shadow" && hides(name.replace(/_[^_]*$/, ""))
    ).map(({ name }) => name);
  }
}
