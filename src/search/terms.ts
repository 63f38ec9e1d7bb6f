/** Turns text into search terms. The index and the query must cut words in the same way. */
import { stemmer } from "../../deps/stemmer.ts";
import { words } from "../../lib/words.ts";

/** Writing systems that use no spaces are indexed as single characters and overlapping pairs. */
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー]+/gu;

/** A run of katakana is nearly always one word, or a compound. */
const KATAKANA = /(\p{sc=Katakana}[\p{sc=Katakana}ー]{2,})/u;
/** Words this long may be compounds, such as German ones, and can be found by their ending. */
const LONG_TERM = /^\p{L}{8,60}$/u;

const MAX_KNOWN = 100_000;
const MAX_STEMS = 10_000;

/** Tells whether a run of katakana is to be taken as one word, and not as pairs. */
export type IsWord = (run: string) => boolean;

export function pairsOf(run: string): string[] {
  const letters = [...run];
  return letters.slice(1).map((letter, index) => letters[index] + letter);
}

function piecesToIndex(run: string): string[] {
  return [...run, ...pairsOf(run), ...run.split(KATAKANA).filter((_, at) => at % 2)];
}

function piecesToFind(run: string, isWord: IsWord): string[] {
  const parts = run.split(KATAKANA);
  const piecesOf = (text: string): string[] => [...text].length > 1 ? pairsOf(text) : [...text];
  if (!parts.some((part, at) => at % 2 && isWord(part))) return piecesOf(run);
  const isParticle = (part: string): boolean => /^\p{sc=Hiragana}$/u.test(part);
  return parts.flatMap((part, at) => {
    if (at % 2 && isWord(part)) return part;
    return isParticle(part) ? [] : piecesOf(part);
  });
}

/** A camelCase word counts as its parts, and as itself for those who type "github" for GitHub. */
function withParts(word: string): string {
  const parts = words(word);
  if (parts.length < 2) return word;
  return `${parts.join(" ")} ${parts.length < 4 ? word : ""}`;
}

function prepare(text: string, cut: (run: string) => string[]): string {
  const hasCamelCase = /[a-z\d][A-Z]|[A-Z]{2}[a-z]/.test(text);
  const split = hasCamelCase ? text.replace(/(?<![A-Za-z\d])[A-Za-z\d]+?[A-Z][A-Za-z\d]*/g, withParts) : text;
  return /[^ -~\s]/.test(split)
    ? split.normalize("NFKC").replace(UNSPACED, (run) => ` ${cut(run).join(" ")} `)
    : split;
}

function wordsOf(text: string, cut: (run: string) => string[]): string[] {
  return prepare(text, cut).toLowerCase().replace(/['’]s\b/g, "").match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
}

export function queryWords(text: string, isWord: IsWord = () => true): string[] {
  return wordsOf(text, (run) => piecesToFind(run, isWord));
}

const stems = new Map<string, string>();

function withoutLatinAccents(word: string): string {
  if (/^\w*$/.test(word)) return word;
  return word.normalize("NFD").replace(/(?<=[a-z])[\u0300-\u036f]+/g, "").normalize("NFC");
}

/** Gives a word's Porter stem, without the accents of Latin letters. */
export function stem(word: string): string {
  if (stems.size > MAX_STEMS) stems.clear();
  return stems.getOrInsertComputed(word, () => stemmer(withoutLatinAccents(word)));
}

/**
 * Makes text into stems for the index. FTS5's own stemmer would stem a stem again when it is looked up, and miss
 * it.
 */
export class Indexer {
  /** This caches the stems of each run of text between spaces. A catalog repeats a few thousand such runs. */
  readonly #known = new Map<string, string>();

  constructor(readonly onLongTerm: (term: string) => void) {}

  terms(text: string): string {
    let terms = "";
    for (const run of text.split(/[ \n/]/)) terms += this.#known.get(run) ?? this.#learn(run);
    return terms;
  }

  #learn(run: string): string {
    const terms = wordsOf(run, piecesToIndex).map(stem);
    for (const term of terms) if (LONG_TERM.test(term)) this.onLongTerm(term);
    if (this.#known.size > MAX_KNOWN) this.#known.clear();
    return this.#known.getOrInsert(run, `${terms.join(" ")} `);
  }
}
