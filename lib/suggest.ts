import { distance } from "../deps/levenshtein.ts";

/** Removes case and separators from a name, so that `get_user` and `getUser` give the same text. */
export function fold(name: string): string {
  const lower = name.toLowerCase();
  return /[^a-z\d]/.test(lower) ? lower.replace(/[^\p{L}\p{M}\p{N}]/gu, "") : lower;
}

function sortedLetters(word: string): string {
  return [...word].sort().join("");
}

/** Gives the edit distance, in which swapping two neighbouring letters counts as one edit. */
export function editDistance(a: string, b: string): number {
  const edits = distance(a, b);
  return edits === 2 && sortedLetters(a) === sortedLetters(b) ? 1 : edits;
}

/** Gives the candidates that `name` may be a misspelling of, nearest first. */
export function nearest(name: string, candidates: Iterable<string>, max = 3): string[] {
  const wanted = fold(name.slice(0, 200));
  const scored: [string, number][] = [];
  for (const candidate of candidates) {
    const other = fold(candidate);
    const edits = editDistance(wanted, other);
    const contained = Math.min(wanted.length, other.length) > 2 &&
      (other.includes(wanted) || wanted.includes(other));
    if (contained || edits <= Math.max(1, wanted.length / 3)) scored.push([candidate, edits]);
  }
  return scored.sort((a, b) => a[1] - b[1]).slice(0, max).map(([candidate]) => candidate);
}

/** Gives `; did you mean "x"?`, or an empty text if no candidate is near. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  const [best] = nearest(name, candidates, 1);
  return best === undefined ? "" : `; did you mean ${JSON.stringify(best)}?`;
}
