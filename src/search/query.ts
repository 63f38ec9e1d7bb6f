/** Works out what a query asks for: each of its words, with the other ways in which a source may have put it. */
import { editDistance } from "../../lib/suggest.ts";
import { guessAccess } from "../catalog/guess.ts";
import type { SearchIndex, Term } from "./index/search_index.ts";
import { pairsOf, queryWords, stem } from "./terms.ts";
import { abbreviations, FILLER, STOP_WORDS, synonyms, USUAL_WORDS } from "./vocabulary.ts";

export interface Reading {
  stems: string[];
  /** A match counts this much, from 0 to 1. */
  weight: number;
  /** This is set if the reading is a different word, and not another way to write the same one. */
  synonym?: boolean;
}

export interface Query {
  /** There is one concept for each distinct word. Its first reading is the word itself. */
  concepts: Reading[][];
  /** The query is a few words that each matter. If not, it is a sentence, which may ask for several things. */
  keywords: boolean;
  /** The query's last word is a plural. */
  plural: boolean;
  /** The query asks to be told something, and not for something to be done. */
  question: boolean;
  hasWriteVerb: boolean;
}

const QUESTION =
  /^\W*(which|what|who|whose|when|where|how (many|much|long|often|old)|is|are|was|were|did|does|has|have)\b/i;
const MAX_CONCEPTS = 64;
/** A query with more words than this is taken for a sentence. */
const MAX_KEYWORDS = 6;
/** Words that have fewer letters than this in common may have them by chance. */
const LEAST_SHARED = 4;
const MAX_COMPOUNDS = 20;
const WEIGHTS = {
  guess: 0.9,
  laterGuess: 0.6,
  usualSynonym: 0.9,
  synonym: 0.6,
  relatedForm: 0.6,
  compound: 0.5,
  inside: 0.25,
  synonymInSentence: 0.4,
  filler: 0.45,
};

function reading(phrase: string, weight: number): Reading {
  return { stems: phrase.split(" ").map(stem), weight, synonym: false };
}

function synonymReading(phrase: string, scale: number): Reading {
  const weight = USUAL_WORDS.has(phrase) ? WEIGHTS.usualSynonym : WEIGHTS.synonym;
  return { stems: phrase.split(" ").map(stem), weight: scale * weight, synonym: true };
}

function commonest(terms: Term[], count = 3): string[] {
  return terms.sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).slice(0, count).map(([term]) => term);
}

/** Reads a word that the index does not have as the start of a word, as two words, or as a typo. */
function guesses(word: string, index: SearchIndex): Reading[] {
  const root = stem(word);
  const longer: Term[] = [];
  const similar: Term[] = [];
  const maxEdits = word.length > 7 ? 2 : Number(word.length > 3);
  for (const entry of index.termsStarting(word[0])) {
    const [term] = entry;
    if (term.startsWith(root)) longer.push(entry);
    else if (term.length > 2 && term.length <= word.length + 1) {
      // The typo may have kept the stemmer from cutting an ending, so the word's start is tried as well.
      const start = term.length > 5 && word.length - term.length < 6 &&
        editDistance(word.slice(0, term.length), term) <= 1;
      if (start || Math.abs(term.length - root.length) <= maxEdits && editDistance(root, term) <= maxEdits) {
        similar.push(entry);
      }
    }
  }
  const halves = Array.from(word, (_, at) => [word.slice(0, at), word.slice(at)])
    .filter((parts) => parts.every((part) => part.length > 2 && index.has(stem(part))));
  const known = [...commonest(longer), ...commonest(similar)].map((term) => ({ stems: [term] }));
  return [...known, ...halves.map((parts) => reading(parts.join(" "), 1))].slice(0, 4)
    .map((guess, position) => ({ ...guess, weight: position ? WEIGHTS.laterGuess : WEIGHTS.guess }));
}

/** Finds the forms of a word that the stemmer keeps apart, such as "finance" and "financial". */
function relatedFormsOf(root: string, index: SearchIndex): Reading[] {
  if (root.length < LEAST_SHARED) return [];
  const near = index.termsStarting(root.slice(0, LEAST_SHARED))
    .filter(([term]) => term !== root && (term.startsWith(root) || root.startsWith(term)));
  return commonest(near).map((term) => ({ stems: [term], weight: WEIGHTS.relatedForm, synonym: true }));
}

/** Finds longer words that contain this one, such as "Kündigungsfrist" for "Frist", or a longer run of katakana. */
function compounds(root: string, index: SearchIndex): Reading[] {
  if (/^\p{sc=Katakana}.{2}/u.test(root)) {
    return [{ stems: pairsOf(root), weight: WEIGHTS.inside, synonym: true }];
  }
  if (root.length < LEAST_SHARED) return [];
  const longer = index.termsEnding(root).filter(([term]) => term.length >= root.length + LEAST_SHARED);
  return commonest(longer, MAX_COMPOUNDS).map((term) => ({
    stems: [term],
    weight: WEIGHTS.compound,
    synonym: true,
  }));
}

/** Leaves out the stop words, unless that would leave no words at all, as in "who am I". */
export function tellingWords(all: string[]): string[] {
  const telling = all.filter((word) => !STOP_WORDS.has(word));
  return telling.length ? telling : all;
}

export function readQuery(text: string, index: SearchIndex, { isClause = false } = {}): Query {
  const all = queryWords(text, (run) => index.has(run));
  const distinct = [...new Map(tellingWords(all).map((word) => [stem(word), word]))].slice(
    0,
    MAX_CONCEPTS,
  );
  const keywords = !isClause && all.length <= MAX_KEYWORDS;
  const concepts = distinct.map(([root, word]) => {
    const expansions = abbreviations.get(root) ?? abbreviations.get(word.replace(/s$/, "")) ?? [];
    const alike = synonyms.get(root) ?? [];
    const unknown = keywords && !expansions.length && !alike.length && /^[a-z]{3,30}$/.test(word) &&
      !index.has(root);
    const scale = keywords ? 1 : WEIGHTS.synonymInSentence;
    const readings = [
      reading(word, 1),
      ...expansions.map((phrase) => reading(phrase, 1)),
      ...alike.map((phrase) => synonymReading(phrase, scale)),
      ...unknown ? guesses(word, index) : relatedFormsOf(root, index),
      ...compounds(root, index),
    ];
    return keywords || !FILLER.has(root)
      ? readings
      : readings.map((each) => ({ ...each, weight: each.weight * WEIGHTS.filler }));
  });
  return {
    concepts,
    keywords,
    plural: /[^su]s$/.test(all.at(-1) ?? ""),
    question: QUESTION.test(text),
    hasWriteVerb: keywords && all.some((name) => guessAccess({ name, description: "" }) === "write"),
  };
}
