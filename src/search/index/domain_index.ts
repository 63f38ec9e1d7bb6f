import { settled } from "../../../lib/async.ts";
import { findCached, writeCached } from "../../../lib/files/cache.ts";
import { debug, elapsedSince, logFailure } from "../../../lib/log/mod.ts";
import { plural } from "../../../lib/text.ts";
import { inSlices, type Work } from "../../../lib/time/slices.ts";
import { type Database, type SqlInput, type Statement, withArrayRows } from "../../../lib/sqlite.ts";
import type { Domain } from "../../catalog/domain.ts";
import type { Method } from "../../catalog/method.ts";
import { Indexer } from "../terms.ts";
import { COLUMNS, columnsOf } from "./columns.ts";
import { createStore, restore, save } from "./store.ts";
import { deleteRows } from "./totals.ts";

/** A term is a stem, with the number of methods that have it. */
export type Term = [term: string, methods: number];

const FTS5_LEAST_IDF = 1e-6;
/** Less text than this is indexed again faster than a file is read. */
const WORTH_SAVING_CHARS = 20_000;
/** A long text is cut into stems this much at a time. */
const PIECE = /[^]{1,20000}\S{0,200}/gu;
const KEYS_AT_ONCE = 2_000;
const DELETES_AT_ONCE = 200;
const MAX_ENDINGS = 200;
/** This character sorts after every letter. */
const LAST_CHARACTER = "\u{10ffff}";
const MATCH = `SELECT rowid, -bm25(methods, ${Object.values(COLUMNS)}) FROM methods WHERE methods MATCH ?`;
const INSERT = `INSERT INTO methods(rowid, ${Object.keys(COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?)`;

const backwards = (term: string): string => [...term].reverse().join("");

/** Gives a key that two methods share only if they would be indexed alike. */
function keyOf(method: Method): string {
  const stamp = method.tool.listing?.stamp;
  return stamp === undefined ? JSON.stringify(columnsOf(method)) : `${method.name} ${stamp}`;
}

/**
 * Keeps the FTS5 index of one domain. Only methods that have changed are indexed again, in this launch or a later
 * one.
 */
export class DomainIndex {
  /** These are the methods that have been indexed, which may be older than the domain's. */
  methods: Method[] = [];
  #db: Database | undefined;
  readonly #statements = new Map<string, Statement>();
  readonly #closing = new AbortController();
  #rowByKey = new Map<string, number>();
  #positionByRow = new Map<number, number>();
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
    this.#updating ??= this.#catchUp().finally(() => {
      this.#updating = undefined;
    });
    return this.#updating;
  }

  /** Finds the methods that have the phrase. Each comes as its position in `methods` and its BM25 term frequency. */
  match(phrase: string): [position: number, amount: number][] {
    const rows = this.#select<[number, number]>(MATCH, phrase);
    // The word's rarity is divided out again, because FTS5 counts one that half the methods have as worth nothing.
    const idf = Math.log((this.#rowByKey.size - rows.length + 0.5) / (rows.length + 0.5));
    // During an update, some rows have no position yet.
    return rows.filter(([row]) => this.#positionByRow.has(row))
      .map(([row, score]) => [this.#positionByRow.get(row)!, score / (idf > 0 ? idf : FTS5_LEAST_IDF)]);
  }

  termsBetween(first: string, last: string): Term[] {
    return this.#select("SELECT term, doc FROM vocabulary WHERE term >= ? AND term <= ?", first, last);
  }

  termsStarting(start: string): Term[] {
    return this.termsBetween(start, start + LAST_CHARACTER);
  }

  /** Finds the terms with this ending. Only long terms are stored backwards, so only they are found. */
  termsEnding(end: string): Term[] {
    const sql = "SELECT backwards FROM long_terms WHERE backwards > ? AND backwards < ?";
    const terms = this.#select<[string]>(sql, backwards(end), backwards(end) + LAST_CHARACTER).map(([term]) =>
      backwards(term)
    );
    // `long_terms` still has the terms of deleted methods, so each term is checked against the vocabulary.
    return terms.values().flatMap((term) => this.termsBetween(term, term)).take(MAX_ENDINGS).toArray();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    // An update that failed, or was aborted just now, rejects for whoever asked for it.
    await settled(this.#updating);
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
      this.#db = await this.#openStore();
      await inSlices(this.#readKeys(), signal);
    }
    await this.#saving;
    while (!this.isCurrent) {
      const startedAt = performance.now();
      const rowsBefore = this.#lastRow;
      await inSlices(this.#index(this.domain.methods), signal);
      debug?.("search", this.#describeIndexing(this.#lastRow - rowsBefore, startedAt));
    }
    if (this.#unsavedChars < WORTH_SAVING_CHARS || this.#holdsSecret) return;
    this.#unsavedChars = 0;
    this.#saving = writeCached(this.domain.cache.key("index"), (path) => inSlices(save(this.#db!, path)));
  }

  async #openStore(): Promise<Database> {
    const { name, cache } = this.domain;
    const path = await findCached(cache.key("index"));
    if (path) {
      const restored = await inSlices(restore(path)).catch(
        logFailure("cache", `${name}: cannot restore the search index`),
      );
      if (restored) {
        debug?.("cache", `${name}: the search index was restored from the cache`);
        return restored;
      }
    }
    debug?.("cache", `${name}: the search index is built afresh`);
    return createStore();
  }

  #describeIndexing(added: number, startedAt: number): string {
    const methods = plural(this.methods.length, "method");
    return `${this.domain.name}: indexed ${methods} (${added} new or changed) in ${elapsedSince(startedAt)}`;
  }

  *#readKeys(): Work {
    const sql = `SELECT id, key FROM keys WHERE id > ? ORDER BY id LIMIT ${KEYS_AT_ONCE}`;
    while (true) {
      const page = this.#select<[number, string]>(sql, this.#lastRow);
      if (!page.length) return;
      for (const [row, key] of page) {
        this.#rowByKey.set(key, row);
        this.#lastRow = row;
      }
      yield;
    }
  }

  *#index(methods: Method[]): Work {
    const indexer = new Indexer((term) =>
      this.#prepared("INSERT OR IGNORE INTO long_terms VALUES (?)").run(backwards(term))
    );
    const positionByRow = new Map<number, number>();
    this.#db!.exec("BEGIN");
    try {
      for (const [position, method] of methods.entries()) {
        const key = keyOf(method);
        const row = this.#rowByKey.get(key) ?? (yield* this.#insert(method, key, indexer));
        positionByRow.set(row, position);
        yield;
      }
    } finally {
      this.#db!.exec("COMMIT");
    }
    yield* this.#removeOthers(positionByRow);
    this.methods = methods;
    this.#positionByRow = positionByRow;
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
    this.#lastRow++;
    const row = this.#lastRow;
    this.#prepared(INSERT).run(row, ...stems);
    this.#prepared("INSERT INTO keys VALUES (?, ?)").run(row, key);
    this.#rowByKey.set(key, row);
    const whole = columns.join("\n");
    this.#unsavedChars += whole.length;
    this.#holdsSecret ||= this.domain.cache.settings.reveals(whole);
    return row;
  }
}
