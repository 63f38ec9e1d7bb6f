import { LRUCache } from "../../deps/lru_cache.ts";
import { Database, type Statement, withArrayRows } from "../../lib/sqlite.ts";
import { words } from "../../lib/words.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Domain } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import { shapeOf } from "../schema/shape.ts";
import { Indexer } from "./terms.ts";

/** The methods that have a word. */
export interface Postings {
  /** Places in `SearchIndex.methods`. */
  places: Int32Array;
  /** BM25's measure of how much of the word each has. */
  amounts: Float32Array;
}

/** BM25 weights of the columns, in their order. */
const COLUMNS = { name: 3, summary: 2, text: 1.5, place: 1, parameters: 0.5 };
/** Past this, a description is examples and small print. A document's text is indexed whole. */
const DESCRIPTION_CHARS = 1200;
const MAX_CHOICES = 40;
const START_LETTERS = 4;
const FTS5_LEAST_IDF = 1e-6;
const CACHE_BYTES = 4 * 2 ** 20;

/** The values that a parameter may have. The verb that a query uses is often one of them: `state: "closed"`. */
function choicesOf(schema: unknown, root: unknown): string[] {
  const shape = shapeOf(schema, root);
  const { values = [] } = shape.items ? shapeOf(shape.items, root) : shape;
  const inUnion = shape.unions[0]?.flatMap((member) => shapeOf(member, root).values ?? []) ?? [];
  return [...values, ...inUnion].slice(0, MAX_CHOICES).filter((value) => typeof value === "string");
}

function columns({ name, summary, tool, domain, input, inputRoot }: Method): string[] {
  const text = tool.listing?.text ??
    tool.description.slice(0, DESCRIPTION_CHARS).replace(/https?:\/\/[^\s)]+/g, "");
  const place = [domain.name, tool.route?.replace(/^\S+/, ""), ...tool.listing?.tags ?? []].join(" ");
  const { properties } = shapeOf(input, inputRoot);
  const parameters = [
    ...properties.keys(),
    ...properties.values().flatMap((schema) => choicesOf(schema, inputRoot)),
  ].join(" ");
  return [
    words(name).join(" "),
    summary,
    `${text.startsWith(summary) ? text.slice(summary.length) : text} ${tool.listing?.keywords ?? ""}`,
    place,
    parameters,
  ];
}

/** The FTS5 index over every listed method of a catalog. */
export class SearchIndex {
  readonly #db = new Database(":memory:");
  readonly #rowsOf = new Map<Domain, [row: number, method: Method][]>();
  readonly #stale = new Set<Domain>();
  readonly #match: Statement;
  /** A few words, such as "get" and "list", are in most queries and most methods. */
  readonly #postings = new LRUCache<string, Postings>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ places }) => 8 * places.length + 400,
  });
  #methods: Method[] = [];
  #placeOf = new Map<number, number>();
  #vocabulary: Map<string, number> | undefined;
  #byStart: Map<string, [string, number][]> | undefined;
  #lastRow = 0;

  constructor(readonly catalog: Catalog) {
    // The work is put off until the next search, so that a run that only executes never pays for it.
    catalog.listeners.add((domain) => this.#stale.add(domain));
    const names = Object.keys(COLUMNS).join();
    this.#db.exec(`
      CREATE VIRTUAL TABLE methods USING fts5(${names}, content='', contentless_delete=1, tokenize=ascii);
      CREATE VIRTUAL TABLE vocabulary USING fts5vocab(methods, row);`);
    const weights = Object.values(COLUMNS).join();
    this.#match = withArrayRows(
      this.#db.prepare(`SELECT rowid, -bm25(methods, ${weights}) FROM methods WHERE methods MATCH ?`),
    );
  }

  get methods(): Method[] {
    this.#catchUp();
    return this.#methods;
  }

  /** Every stem, with the number of methods that have it. */
  get vocabulary(): Map<string, number> {
    this.#catchUp();
    return this.#vocabulary ??= new Map(
      withArrayRows(this.#db.prepare("SELECT term, doc FROM vocabulary")).all() as unknown as [
        string,
        number,
      ][],
    );
  }

  /** The methods that have these stems in a row. Stems are letters and digits, and quoted none is FTS5 syntax. */
  match(stems: string[]): Postings {
    const { length: size } = this.methods;
    const phrase = `"${stems.join(" ")}"`;
    let postings = this.#postings.get(phrase);
    if (postings) return postings;
    const rows = this.#match.all(phrase) as unknown as [number, number][];
    // The word's rarity is divided out again, because FTS5 counts one that half the methods have as worth nothing.
    const idf = Math.log((size - rows.length + 0.5) / (rows.length + 0.5));
    postings = {
      places: new Int32Array(rows.map(([row]) => this.#placeOf.get(row)!)),
      amounts: new Float32Array(rows.map(([, score]) => score / (idf > 0 ? idf : FTS5_LEAST_IDF))),
    };
    this.#postings.set(phrase, postings);
    return postings;
  }

  /** The stems that start with this one, or that it starts with, and are long enough for that not to be chance. */
  kinOf(root: string): [string, number][] {
    const { vocabulary } = this;
    this.#byStart ??= Map.groupBy(vocabulary, ([term]) => term.slice(0, START_LETTERS));
    const near = this.#byStart.get(root.slice(0, START_LETTERS)) ?? [];
    return near.filter(([term]) => term !== root && (term.startsWith(root) || root.startsWith(term)));
  }

  close(): void {
    this.#db.close();
  }

  #catchUp(): void {
    if (!this.#stale.size) return;
    const remove = this.#db.prepare("DELETE FROM methods WHERE rowid = ?");
    const insert = this.#db.prepare(
      `INSERT INTO methods(rowid, ${Object.keys(COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?)`,
    );
    const indexer = new Indexer();
    this.#db.exec("BEGIN");
    for (const domain of this.#stale) {
      for (const [row] of this.#rowsOf.get(domain) ?? []) remove.run(row);
      const rows = domain.methods.map((method): [number, Method] => [++this.#lastRow, method]);
      for (const [row, method] of rows) {
        insert.run(
          row,
          ...columns(method).map((text) => indexer.terms(text)),
        );
      }
      this.#rowsOf.set(domain, rows);
    }
    this.#db.exec("COMMIT");
    const all = [...this.#rowsOf.values()].flat();
    this.#methods = all.map(([, method]) => method);
    this.#placeOf = new Map(all.map(([row], place) => [row, place]));
    this.#stale.clear();
    this.#postings.clear();
    this.#vocabulary = this.#byStart = undefined;
  }
}
