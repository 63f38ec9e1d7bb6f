/** Text as search terms. The index and the query must cut words in the same way. */
import { stemmer } from "../../deps/stemmer.ts";
import { words } from "../../lib/words.ts";

/** Scripts written without spaces are indexed as single characters and overlapping pairs. */
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー]+/gu;

function pairs(run: string, withSingles: boolean): string {
  const letters = [...run];
  const both = letters.slice(1).map((letter, index) => letters[index] + letter);
  return ` ${(withSingles || !both.length ? [...letters, ...both] : both).join(" ")} `;
}

/** A camelCase word counts as its parts, and as itself for those who type "github" for GitHub. */
function withParts(word: string): string {
  const parts = words(word);
  if (parts.length < 2) return word;
  return `${parts.join(" ")} ${parts.length < 4 ? word : ""}`;
}

function prepare(text: string, indexing: boolean): string {
  const hasCamelCase = /[a-z\d][A-Z]|[A-Z]{2}[a-z]/.test(text);
  const split = hasCamelCase ? text.replace(/(?<![A-Za-z\d])[A-Za-z\d]+?[A-Z][A-Za-z\d]*/g, withParts) : text;
  return /[^ -~\s]/.test(split)
    ? split.normalize("NFKC").replace(UNSPACED, (run) => pairs(run, indexing))
    : split;
}

function wordsOf(text: string, indexing: boolean): string[] {
  return prepare(text, indexing).toLowerCase().replace(/['’]s\b/g, "").match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
}

export function queryWords(text: string): string[] {
  return wordsOf(text, false);
}

/** The Porter stem, without the accents of Latin letters. */
export function stem(word: string): string {
  return stemmer(
    /^\w*$/.test(word)
      ? word
      : word.normalize("NFD").replace(/(?<=[a-z])[\u0300-\u036f]+/g, "").normalize("NFC"),
  );
}

/** Makes text into stems for the index. FTS5's own stemmer would stem a stem again when it is looked up, and miss it. */
export class Indexer {
  /** By run of text between spaces. A catalog repeats a few thousand of them. */
  readonly #known = new Map<string, string>();

  terms(text: string): string {
    let terms = "";
    for (const run of text.split(/[ \n/]/)) {
      let stems = this.#known.get(run);
      if (stems === undefined) this.#known.set(run, stems = `${wordsOf(run, true).map(stem).join(" ")} `);
      terms += stems;
    }
    return terms;
  }
}
