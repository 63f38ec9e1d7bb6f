/** What a query asks for: each of its words, with the other ways a source may have put it. */
import { slips } from "../../lib/suggest.ts";
import type { SearchIndex } from "./search_index.ts";
import { queryWords, stem } from "./terms.ts";
import { abbreviations, STOP_WORDS, synonyms } from "./vocabulary.ts";

export interface Reading {
  phrase: string;
  /** How far a match counts, from 0 to 1. */
  weight: number;
}

/** One word of the query. The first reading is the word itself. */
export type Concept = Reading[];

const MAX_CONCEPTS = 64;
const WEIGHTS = { abbreviation: 0.95, completion: 0.85, correction: 0.8, synonym: 0.7 };
/** A query this short is keywords, each of which matters; a longer one is a sentence, with words to spare. */
const KEYWORDS = 7;

function commonest(terms: [string, number][], max: number): string[] {
  return terms.sort((a, b) => b[1] - a[1]).slice(0, max).map(([term]) => term);
}

/** Readings of a word that the index does not have: as the start of a word, two words, or a typo. */
function guesses(word: string, vocabulary: Map<string, number>): Reading[] {
  const root = stem(word);
  const longer: [string, number][] = [];
  const similar: [string, number][] = [];
  const allowed = word.length > 7 ? 2 : Number(word.length > 3);
  for (const entry of vocabulary) {
    const [term] = entry;
    if (term.startsWith(root)) longer.push(entry);
    else if (term[0] === word[0] && term.length > 2 && term.length <= word.length + 1) {
      // The typo may have kept the stemmer from cutting an ending, so the word's start is tried as well.
      const start = term.length > 5 && word.length - term.length < 6 &&
        slips(word.slice(0, term.length), term) <= 1;
      if (start || Math.abs(term.length - root.length) <= allowed && slips(root, term) <= allowed) {
        similar.push(entry);
      }
    }
  }
  const halves = Array.from(word, (_, at) => [word.slice(0, at), word.slice(at)])
    .find((parts) => parts.every((part) => part.length > 2 && vocabulary.has(stem(part))));
  return [
    ...commonest(longer, 3).map((phrase) => ({ phrase, weight: WEIGHTS.completion })),
    ...halves ? [{ phrase: halves.join(" "), weight: WEIGHTS.completion }] : [],
    ...commonest(similar, 2).map((phrase) => ({ phrase, weight: WEIGHTS.correction })),
  ];
}

export function readQuery(query: string, index: SearchIndex): Concept[] {
  const all = queryWords(query.slice(0, 2000));
  const telling = all.filter((word) => !STOP_WORDS.has(word));
  const distinct = [...new Map((telling.length ? telling : all).map((word) => [stem(word), word]))].slice(
    0,
    MAX_CONCEPTS,
  );
  const keywords = distinct.length <= KEYWORDS;
  return distinct.map(([root, word]) => {
    const spelt = abbreviations.get(root) ?? abbreviations.get(word.replace(/s$/, "")) ?? [];
    const unknown = keywords && !spelt.length && /^[a-z]{3,30}$/.test(word) && !index.vocabulary.has(root);
    return [
      { phrase: word, weight: 1 },
      ...spelt.map((phrase) => ({ phrase, weight: WEIGHTS.abbreviation })),
      ...(synonyms.get(root) ?? []).map((phrase) => ({ phrase, weight: WEIGHTS.synonym })),
      ...unknown && !synonyms.has(root) ? guesses(word, index.vocabulary) : [],
    ];
  });
}
