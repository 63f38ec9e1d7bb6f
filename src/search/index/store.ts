/** Creates the in-memory tables of one domain's index, and copies them to and from a file. */
import type { Work } from "../../../lib/time/slices.ts";
import { Database } from "../../../lib/sqlite.ts";
import { COLUMNS } from "./columns.ts";

/** This maps every table that holds data to the column that orders it. Those named `methods_…` are FTS5's own. */
const TABLES = {
  methods_data: "id",
  methods_docsize: "id",
  methods_idx: "segid",
  methods_config: "k",
  keys: "id",
  long_terms: "backwards",
};
const ROWS_AT_ONCE = 1_000;

export function createStore(): Database {
  // Writing to FTS5's own tables is how an index is copied without being built again.
  const db = new Database(":memory:", { defensive: false } as ConstructorParameters<typeof Database>[1]);
  const columns = Object.keys(COLUMNS).join();
  db.exec(`
    CREATE VIRTUAL TABLE methods USING fts5(${columns}, content='', contentless_delete=1, tokenize=ascii);
    CREATE VIRTUAL TABLE vocabulary USING fts5vocab(methods, row);
    CREATE TABLE keys (id INTEGER PRIMARY KEY, key TEXT);
    CREATE TABLE long_terms (backwards TEXT PRIMARY KEY) WITHOUT ROWID;`);
  return db;
}

function* copyTable(db: Database, { from, to, order }: { from: string; to: string; order: string }): Work {
  const rest = `FROM ${from} WHERE ${order} > ?`;
  const nextEnd = db.prepare(
    `SELECT max(${order}) AS end FROM (SELECT ${order} ${rest} ORDER BY 1 LIMIT ${ROWS_AT_ONCE})`,
  );
  const copy = db.prepare(`INSERT INTO ${to} SELECT * ${rest} AND ${order} <= ?`);
  nextEnd.setReadBigInts(true);
  let start: string | bigint = -1n;
  while (true) {
    const end = nextEnd.get(start)!.end as string | bigint | null;
    if (end === null) return;
    copy.run(start, end);
    start = end;
    yield;
  }
}

function* withFile(db: Database, path: string, work: Work): Work {
  db.prepare("ATTACH ? AS file").run(path);
  try {
    yield* work;
  } finally {
    db.exec("DETACH file");
  }
}

export function save(db: Database, path: string): Work {
  function* copyOut(): Work {
    // The cache checks the file against a checksum, so it needs no journal and no syncing.
    db.exec("PRAGMA file.journal_mode = OFF; PRAGMA file.synchronous = OFF");
    for (const [table, order] of Object.entries(TABLES)) {
      const { sql } = db.prepare("SELECT sql FROM main.sqlite_schema WHERE name = ?").get(table)!;
      db.exec(String(sql).replace(/^CREATE TABLE /, "$&file."));
      yield* copyTable(db, { from: `main.${table}`, to: `file.${table}`, order });
    }
  }
  return withFile(db, path, copyOut());
}

/** Creates a store with the content of a file that `save` wrote. */
export function* restore(path: string): Work<Database> {
  const db = createStore();
  function* copyIn(): Work {
    for (const [table, order] of Object.entries(TABLES)) {
      db.exec(`DELETE FROM main.${table}`);
      yield* copyTable(db, { from: `file.${table}`, to: `main.${table}`, order });
    }
  }
  try {
    yield* withFile(db, path, copyIn());
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}
