import { LRUCache } from "../../../deps/lru_cache.ts";
import { waitAtMost } from "../../../lib/async.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Domain } from "../../catalog/domain.ts";
import type { Method } from "../../catalog/method.ts";
import { DomainIndex, type Term } from "./domain_index.ts";

export type { Term };

/** Postings list the methods that have a word. */
export interface Postings {
  /** These are the methods' positions in `SearchIndex.methods`. */
  places: Int32Array;
  /** Each method has this BM25 term frequency for the word. */
  amounts: Float32Array;
}

const CACHE_BYTES = 4 * 2 ** 20;
const CACHED_TERMS = 50_000;

/** Joins the indexes of all domains into one. It answers from the methods that have been indexed so far. */
export class SearchIndex {
  readonly #indexes: Map<Domain, DomainIndex>;
  /** A few words, such as "get" and "list", are in most queries and most methods. */
  readonly #postings = new LRUCache<string, Postings>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ places }) => 8 * places.length + 400,
  });
  readonly #terms = new LRUCache<string, Term[]>({
    maxSize: CACHED_TERMS,
    sizeCalculation: ({ length }) => length + 5,
  });
  #parts: Method[][] = [];
  #methods: Method[] = [];

  constructor(readonly catalog: Catalog, previous?: SearchIndex) {
    const indexOf = (domain: Domain): DomainIndex =>
      (previous && previous.#indexes.get(domain)) ?? new DomainIndex(domain);
    this.#indexes = new Map(catalog.domains.map((domain) => [domain, indexOf(domain)]));
  }

  /** Picks out the domains whose methods have changed since they were indexed. */
  staleDomains(domains: Domain[]): Domain[] {
    return domains.filter((domain) => !this.#indexes.get(domain)!.isCurrent);
  }

  /** Indexes the domains that have changed. After `ms` the work goes on, but is no longer waited for. */
  async catchUp(domains: Domain[], ms?: number): Promise<void> {
    const updates = this.staleDomains(domains).map((domain) => this.#indexes.get(domain)!.update());
    if (!updates.length) return;
    if (ms === undefined) await Promise.all(updates);
    else await waitAtMost(Promise.all(updates), ms);
  }

  get methods(): Method[] {
    this.#followChanges();
    return this.#methods;
  }

  /**
   * Finds the methods that have these stems in a row. A stem is only letters and digits, so it is safe inside
   * quotes.
   */
  match(stems: string[]): Postings {
    this.#followChanges();
    const phrase = `"${stems.join(" ")}"`;
    let postings = this.#postings.get(phrase);
    if (postings) return postings;
    const places: number[] = [];
    const amounts: number[] = [];
    let first = 0;
    for (const index of this.#indexes.values()) {
      for (const [place, amount] of index.match(phrase)) {
        places.push(first + place);
        amounts.push(amount);
      }
      first += index.methods.length;
    }
    postings = { places: new Int32Array(places), amounts: new Float32Array(amounts) };
    this.#postings.set(phrase, postings);
    return postings;
  }

  has(term: string): boolean {
    return this.#merged(`=${term}`, (index) => index.termsBetween(term, term)).length > 0;
  }

  termsStarting(start: string): Term[] {
    return this.#merged(`^${start}`, (index) => index.termsStarting(start));
  }

  termsEnding(end: string): Term[] {
    return this.#merged(`$${end}`, (index) => index.termsEnding(end));
  }

  async close(inUse: Domain[] = []): Promise<void> {
    await Promise.all(
      this.#indexes.values().filter(({ domain }) => !inUse.includes(domain)).map((index) => index.close()),
    );
  }

  #merged(cacheKey: string, lookUp: (index: DomainIndex) => Term[]): Term[] {
    this.#followChanges();
    let terms = this.#terms.get(cacheKey);
    if (terms) return terms;
    const counts = new Map<string, number>();
    for (const [term, count] of this.#indexes.values().flatMap(lookUp)) {
      counts.set(term, (counts.get(term) ?? 0) + count);
    }
    terms = [...counts];
    this.#terms.set(cacheKey, terms);
    return terms;
  }

  #followChanges(): void {
    const parts = Array.from(this.#indexes.values(), ({ methods }) => methods);
    if (parts.every((part, at) => part === this.#parts[at])) return;
    this.#parts = parts;
    this.#methods = new Array<Method>().concat(...parts);
    this.#postings.clear();
    this.#terms.clear();
  }
}
