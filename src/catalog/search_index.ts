import { Database, type Statement, withArrayRows } from "../../lib/sqlite.ts";
import { shapeOf } from "../schema/shape.ts";
import type { Domain } from "./domain.ts";
import type { Method } from "./method.ts";
import { words } from "./names.ts";
import { indexTerms } from "./terms.ts";

/** BM25 weights of the columns, in their order. */
const COLUMNS = { name: 3, summary: 2, text: 1.5, place: 1, parameters: 0.5 };
/** Past this, a description is examples and small print. A document's text is indexed whole. */
const DESCRIPTION_CHARS = 1200;
const START_LETTERS = 4;
const FTS5_LEAST_IDF = 1e-6;

function columns({ name, summary, tool, domain, input, inputRoot }: Method): string[] {
  const text = tool.text ?? tool.description.slice(0, DESCRIPTION_CHARS).replace(/https?:\/\/[^\s)]+/g, "");
  const place = [domain.name, tool.route?.replace(/^\S+/, ""), ...tool.tags ?? []].join(" ");
  const parameters = [...shapeOf(input, inputRoot).properties.keys()].join(" ");
  return [
    words(name).join(" "),
    summary,
    text.startsWith(summary) ? text.slice(summary.length) : text,
    place,
    parameters,
  ];
}

/** The FTS5 index over every listed method. */
export class SearchIndex {
  readonly #db = new Database(":memory:");
  readonly #methods = new Map<number, Method>();
  readonly #rowsOf = new Map<Domain, number[]>();
  readonly #stale = new Set<Domain>();
  readonly #match: Statement;
  #vocabulary: Map<string, number> | undefined;
  #byStart: Map<string, [string, number][]> | undefined;
  #lastRow = 0;

  constructor() {
    this.#db.exec(`
      CREATE VIRTUAL TABLE methods USING fts5(${Object.keys(COLUMNS)}, content='', contentless_delete=1,
        tokenize=ascii);
      CREATE VIRTUAL TABLE vocabulary USING fts5vocab(methods, row);`);
    this.#match = this.#db.prepare(
      `SELECT rowid, -bm25(methods, ${Object.values(COLUMNS)}) FROM methods WHERE methods MATCH ?`,
    );
    withArrayRows(this.#match);
  }

  /** The work is put off until the next search, so that a run that only executes never pays for it. */
  update(domain: Domain): void {
    this.#stale.add(domain);
  }

  /**
   * Each method that has these stems in a row, with BM25's measure of how much of it the method has. The word's
   * rarity is divided out again, because FTS5 counts a word in half the methods as worth nothing at all.
   */
  match(stems: string[]): [Method, number][] {
    this.#catchUp();
    // Stems are letters and digits, and quoted none is FTS5 syntax.
    const rows = this.#match.all(`"${stems.join(" ")}"`) as unknown as [number, number][];
    const idf = Math.log((this.#methods.size - rows.length + 0.5) / (rows.length + 0.5));
    return rows.map(([row, score]) => [this.#methods.get(row)!, score / (idf > 0 ? idf : FTS5_LEAST_IDF)]);
  }

  get size(): number {
    this.#catchUp();
    return this.#methods.size;
  }

  /** Every stem, with the number of methods that have it. */
  get vocabulary(): Map<string, number> {
    this.#catchUp();
    return this.#vocabulary ??= new Map(
      this.#db.prepare("SELECT term, doc FROM vocabulary").all().map((
        { term, doc },
      ) => [String(term), Number(doc)]),
    );
  }

  /** The stems that start with this one, or that it starts with, and are long enough for that not to be chance. */
  kinOf(root: string): [string, number][] {
    this.#catchUp();
    this.#byStart ??= Map.groupBy(this.vocabulary, ([term]) => term.slice(0, START_LETTERS));
    return (this.#byStart.get(root.slice(0, START_LETTERS)) ?? []).filter(([term]) =>
      term !== root && (term.startsWith(root) || root.startsWith(term))
    );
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
    const stems = new Map<string, string>();
    this.#db.exec("BEGIN");
    for (const domain of this.#stale) {
      for (const row of this.#rowsOf.get(domain) ?? []) {
        remove.run(row);
        this.#methods.delete(row);
      }
      this.#rowsOf.set(
        domain,
        domain.methods.map((method) => {
          insert.run(++this.#lastRow, ...columns(method).map((text) => indexTerms(text, stems)));
          this.#methods.set(this.#lastRow, method);
          return this.#lastRow;
        }),
      );
    }
    this.#db.exec("COMMIT");
    this.#stale.clear();
    this.#vocabulary = this.#byStart = undefined;
  }
}
