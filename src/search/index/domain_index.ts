import { findCached, writeCached } from "../../../lib/files/cache.ts";
import { inSlices, type Work } from "../../../lib/time/slices.ts";
import { type Database, type SqlInput, type Statement, withArrayRows } from "../../../lib/sqlite.ts";
import type { Domain } from "../../catalog/domain.ts";
import type { Method } from "../../catalog/method.ts";
import { Indexer } from "../terms.ts";
import { COLUMNS, columnsOf } from "./columns.ts";
import { createStore, restore, save } from "./store.ts";
import { deleteRows } from "./totals.ts";

/** A stem, and the number of methods that have it. */
export type Term = [term: string, methods: number];

const FTS5_LEAST_IDF = 1e-6;
/** Less text than this is indexed again faster than a file is read. */
const WORTH_SAVING_CHARS = 20_000;
/** A long text is cut into stems this much at a time. */
const PIECE = /[^]{1,20000}\S{0,200}/gu;
const KEYS_AT_ONCE = 2_000;
const DELETES_AT_ONCE = 200;
const MAX_ENDINGS = 200;
/** Sorts after every letter. */
const LAST = "\u{10ffff}";
const MATCH = `SELECT rowid, -bm25(methods, ${Object.values(COLUMNS)}) FROM methods WHERE methods MATCH ?`;
const INSERT = `INSERT INTO methods(rowid, ${Object.keys(COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?)`;

const backwards = (term: string): string => [...term].reverse().join("");

/** Equal for two methods only if they would be indexed alike. */
function keyOf(method: Method): string {
  const stamp = method.tool.listing?.stamp;
  return stamp === undefined ? JSON.stringify(columnsOf(method)) : `${method.name} ${stamp}`;
}

/** The FTS5 index of one domain. Only methods that have changed are indexed again, in this launch or a later one. */
export class DomainIndex {
  /** Those that it has caught up with. */
  methods: Method[] = [];
  #db: Database | undefined;
  readonly #statements = new Map<string, Statement>();
  readonly #closing = new AbortController();
  #rowByKey = new Map<string, number>();
  #placeByRow = new Map<number, number>();
  #lastRow = 0;
  #unsavedChars = 0;
  #holdsSecret = false;
  #updating: Promise<void> | undefined;
  #saving: Promise<unknown> | undefined;

  constructor(readonly domain: Domain) {}

  get isCurrent(): boolean {
    const { methods } = this.domain;
    return this.methods === methods || !this.methods.length && !methods.length;
  }

  update(): Promise<void> {
    return this.#updating ??= this.#catchUp().finally(() => this.#updating = undefined);
  }

  /** The places in `methods` of those that have the phrase, each with BM25's measure of how much of it. */
  match(phrase: string): [place: number, amount: number][] {
    const rows = this.#select<[number, number]>(MATCH, phrase);
    // The word's rarity is divided out again, because FTS5 counts one that half the methods have as worth nothing.
    const idf = Math.log((this.#rowByKey.size - rows.length + 0.5) / (rows.length + 0.5));
    // During an update, there are rows that have no place yet.
    return rows.filter(([row]) => this.#placeByRow.has(row))
      .map(([row, score]) => [this.#placeByRow.get(row)!, score / (idf > 0 ? idf : FTS5_LEAST_IDF)]);
  }

  termsBetween(first: string, last: string): Term[] {
    return this.#select("SELECT term, doc FROM vocabulary WHERE term >= ? AND term <= ?", first, last);
  }

  termsStarting(start: string): Term[] {
    return this.termsBetween(start, start + LAST);
  }

  /** Only long terms are found. */
  termsEnding(end: string): Term[] {
    const sql = "SELECT backwards FROM long_terms WHERE backwards > ? AND backwards < ?";
    const terms = this.#select<[string]>(sql, backwards(end), backwards(end) + LAST).map(([term]) =>
      backwards(term)
    );
    // That table also has the terms of methods that are gone.
    return terms.values().flatMap((term) => this.termsBetween(term, term)).take(MAX_ENDINGS).toArray();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#updating?.catch(() => {});
    await this.#saving;
    this.#db?.close();
    this.#db = undefined;
  }

  #prepared(sql: string): Statement {
    return this.#statements.getOrInsertComputed(sql, () => withArrayRows(this.#db!.prepare(sql)));
  }

  #select<Row>(sql: string, ...values: SqlInput[]): Row[] {
    return this.#db ? this.#prepared(sql).all(...values) as Row[] : [];
  }

  async #catchUp(): Promise<void> {
    const { signal } = this.#closing;
    if (!this.#db) {
      const path = await findCached(this.domain.cache.key("index"));
      this.#db = path && await inSlices(restore(path)).catch(() => undefined) || createStore();
      await inSlices(this.#readKeys(), signal);
    }
    await this.#saving;
    while (!this.isCurrent) await inSlices(this.#index(this.domain.methods), signal);
    if (this.#unsavedChars < WORTH_SAVING_CHARS || this.#holdsSecret) return;
    this.#unsavedChars = 0;
    this.#saving = writeCached(this.domain.cache.key("index"), (path) => inSlices(save(this.#db!, path)));
  }

  *#readKeys(): Work {
    const sql = `SELECT id, key FROM keys WHERE id > ? ORDER BY id LIMIT ${KEYS_AT_ONCE}`;
    for (let page; (page = this.#select<[number, string]>(sql, this.#lastRow)).length;) {
      for (const [row, key] of page) this.#rowByKey.set(key, this.#lastRow = row);
      yield;
    }
  }

  *#index(methods: Method[]): Work {
    const indexer = new Indexer((term) =>
      this.#prepared("INSERT OR IGNORE INTO long_terms VALUES (?)").run(backwards(term))
    );
    const placeByRow = new Map<number, number>();
    this.#db!.exec("BEGIN");
    try {
      for (const [place, method] of methods.entries()) {
        const key = keyOf(method);
        placeByRow.set(this.#rowByKey.get(key) ?? (yield* this.#insert(method, key, indexer)), place);
        yield;
      }
    } finally {
      this.#db!.exec("COMMIT");
    }
    yield* this.#removeOthers(placeByRow);
    [this.methods, this.#placeByRow] = [methods, placeByRow];
  }

  *#removeOthers(kept: Map<number, unknown>): Work {
    const gone = this.#rowByKey.entries().filter(([, row]) => !kept.has(row)).toArray();
    while (gone.length) {
      const some = gone.splice(-DELETES_AT_ONCE);
      deleteRows(this.#db!, some.map(([, row]) => row));
      for (const [key] of some) this.#rowByKey.delete(key);
      yield;
    }
  }

  *#insert(method: Method, key: string, indexer: Indexer): Work<number> {
    const columns = columnsOf(method);
    const stems: string[] = [];
    for (const text of columns) {
      let terms = "";
      for (const [piece] of text.matchAll(PIECE)) {
        terms += indexer.terms(piece);
        if (piece.length < text.length) yield;
      }
      stems.push(terms);
    }
    const row = ++this.#lastRow;
    this.#prepared(INSERT).run(row, ...stems);
    this.#prepared("INSERT INTO keys VALUES (?, ?)").run(row, key);
    this.#rowByKey.set(key, row);
    const whole = columns.join("\n");
    this.#unsavedChars += whole.length;
    this.#holdsSecret ||= this.domain.cache.host.reveals(whole);
    return row;
  }
}
