/** Text as search terms. The index and the query must cut words in the same way. */
import { stemmer } from "../../deps/stemmer.ts";
import { words } from "./names.ts";

/** Scripts written without spaces are indexed as single characters and overlapping pairs. */
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー]+/gu;

function pairs(run: string, withSingles: boolean): string {
  const letters = [...run];
  const both = letters.slice(1).map((letter, index) => letters[index] + letter);
  return ` ${(withSingles || !both.length ? [...letters, ...both] : both).join(" ")} `;
}

function prepare(text: string, indexing: boolean): string {
  // A camelCase word counts as its parts, and as itself for those who type "github" for GitHub.
  const split = /[a-z\d][A-Z]|[A-Z]{2}[a-z]/.test(text)
    ? text.replace(/(?<![A-Za-z\d])[A-Za-z\d]+?[A-Z][A-Za-z\d]*/g, (word) => {
      const parts = words(word);
      return parts.length > 1 ? `${parts.join(" ")} ${parts.length < 4 ? word : ""}` : word;
    })
    : text;
  return /[^ -~\s]/.test(split)
    ? split.normalize("NFKC").replace(UNSPACED, (run) => pairs(run, indexing))
    : split;
}

/** Text for the index, whose tokenizer does the rest. */
export function indexText(text: string): string {
  return prepare(text, true);
}

export function queryWords(text: string): string[] {
  return prepare(text, false).toLowerCase().replace(/['’]s\b/g, "").match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
}

/** The Porter stem, as the index's tokenizer makes it. */
export function stem(word: string): string {
  return stemmer(word.normalize("NFD").replace(/(?<=[a-z])[\u0300-\u036f]+/g, "").normalize("NFC"));
}
