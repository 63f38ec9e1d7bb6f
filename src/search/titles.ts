/**
 * Measures how well a method's titles fit a query. Its titles are its name, its summary, and its route's fixed
 * parts.
 */
import { words } from "../../lib/words.ts";
import type { Method } from "../catalog/method.ts";
import { type Query, tellingWords } from "./query.ts";
import { queryWords, stem } from "./terms.ts";

const IMPLIED_VERB = 0.9;

const titles = new WeakMap<Method, string[][]>();

/** A domain's titles share one string for each stem. A search reads thousands of them, and finds shared ones sooner. */
const sharedStems = new WeakMap<Method["domain"], Map<string, string>>();

function readTitles(method: Method): string[][] {
  const shared = sharedStems.getOrInsertComputed(method.domain, () => new Map());
  const stemsOf = (title: string): string[] => {
    const distinct = new Set(tellingWords(queryWords(title)).map(stem));
    return Array.from(distinct, (each) => shared.getOrInsert(each, each));
  };
  const place = method.tool.route?.replace(/^\S+|\{.*?\}|:\w+|\/(api|v\d+)\b/g, " ") ?? "";
  return [words(method.name).join(" "), method.summary, place].map(stemsOf).filter(({ length }) => length);
}

/** Gives the distinct stems of each of a method's titles. */
export function titlesOf(method: Method): string[][] {
  return titles.getOrInsertComputed(method, readTitles);
}

/** This records how one of the query's stems matches the method that is being measured. */
interface Word {
  /** The stem counts this much even if the query does not have it. */
  implied: number;
  /** One bit is set for each title that has the stem. */
  inTitles: number;
  explained: number;
}

/** Keywords that name only a thing ask to see it. */
function impliedVerbs({ keywords, plural }: Query): [string, number][] {
  const [likely, other] = plural ? ["list", "get"] : ["get", "list"];
  return keywords
    ? [[likely, IMPLIED_VERB], [other, IMPLIED_VERB / 2], [stem("query"), IMPLIED_VERB / 2]]
    : [];
}

/** Measures up to a thousand methods for one query, so it allocates nothing for each. */
export class Overlap {
  /** The titles cover this much of the query, from 0 to 1. */
  covered = 0;
  /** The query explains this much of the titles, from 0 to 1. */
  focus = 0;
  readonly #byStem = new Map<string, Word>();
  readonly #words: Word[];
  readonly #concepts: { weight: number; words: Word[] }[][];

  constructor(query: Query) {
    const wordFor = (text: string): Word =>
      this.#byStem.getOrInsert(text, { implied: 0, inTitles: 0, explained: 0 });
    for (const [verb, weight] of impliedVerbs(query)) wordFor(verb).implied = weight;
    this.#concepts = query.concepts.map((readings) =>
      readings.map(({ stems, weight }) => ({ weight, words: stems.map(wordFor) }))
    );
    this.#words = [...this.#byStem.values()];
  }

  measure(all: string[][]): this {
    this.covered = 0;
    this.focus = 0;
    if (!this.#findWords(all)) return this;
    this.covered = this.#cover();
    for (let at = 0; at < all.length; at++) {
      let explained = 0;
      for (const word of this.#words) if (word.inTitles & 1 << at) explained += word.explained;
      this.focus += explained / all[at].length / all.length;
    }
    return this;
  }

  /** Marks the titles that have each of the query's words, and tells whether any title has any. */
  #findWords(all: string[][]): boolean {
    for (const word of this.#words) {
      word.inTitles = 0;
      word.explained = word.implied;
    }
    let hasAny = false;
    for (let at = 0; at < all.length; at++) {
      for (const text of all[at]) {
        const word = this.#byStem.get(text);
        if (!word) continue;
        word.inTitles |= 1 << at;
        hasAny = true;
      }
    }
    return hasAny;
  }

  /** A reading counts if one title has all its words. */
  #cover(): number {
    let covered = 0;
    for (const readings of this.#concepts) {
      let best = 0;
      for (const { words, weight } of readings) {
        let inTitles = -1;
        for (const word of words) inTitles &= word.inTitles;
        if (!inTitles) continue;
        best = Math.max(best, weight);
        for (const word of words) word.explained = Math.max(word.explained, weight);
      }
      covered += best / this.#concepts.length;
    }
    return covered;
  }
}
