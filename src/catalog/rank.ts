/** Orders methods for a query: BM25 finds the candidates, and how well each one's title fits decides between them. */
import type { Domain } from "./domain.ts";
import type { Method } from "./method.ts";
import { words } from "./names.ts";
import { type Concept, readQuery } from "./query.ts";
import type { SearchIndex } from "./search_index.ts";
import { queryWords, stem } from "./terms.ts";
import { STOP_WORDS } from "./vocabulary.ts";

const CANDIDATES = 80;
export const TUNING = { covered: 1, focused: 1, deprecated: 0.7, pair: 0.1 };

/** The stems of a method's name and of its summary. */
const titles = new WeakMap<Method, string[][]>();

function titlesOf(method: Method): string[][] {
  const stems = (text: string): string[] =>
    queryWords(text).filter((word) => !STOP_WORDS.has(word)).map(stem);
  return titles.getOrInsertComputed(
    method,
    () => [stems(words(method.name).join(" ")), stems(method.summary)],
  );
}

/** BM25 for each method, counting each concept once, by its best reading. */
function textScores(concepts: Concept[], index: SearchIndex): Map<Method, number> {
  const rarity = (count: number): number => Math.log(1 + (index.size - count + 0.5) / (count + 0.5));
  const totals = new Map<Method, number>();
  for (const concept of concepts) {
    const best = new Map<Method, number>();
    const found = concept.map(({ phrase }) => index.match(phrase));
    concept.forEach(({ weight }, position) => {
      // A stand-in must not count for more than the word itself just by being rarer.
      const scale = weight * Math.min(1, rarity(found[0].length) / rarity(found[position].length));
      for (const [method, score] of found[position]) {
        best.set(method, Math.max(best.get(method) ?? 0, score * scale));
      }
    });
    for (const [method, score] of best) totals.set(method, (totals.get(method) ?? 0) + score);
  }
  return totals;
}

type Stemmed = { stems: string[]; weight: number }[];

/** Above 1 as the title has more of the query, and less of anything else: the general beats the specialised. */
function titleFit(method: Method, concepts: Stemmed[]): number {
  const both = titlesOf(method);
  const explained = new Map<string, number>();
  let covered = 0;
  for (const readings of concepts) {
    const present = readings.filter(({ stems }) =>
      both.some((title) => stems.every((each) => title.includes(each)))
    );
    covered += Math.max(0, ...present.map(({ weight }) => weight));
    for (const { stems, weight } of present) {
      for (const each of stems) explained.set(each, Math.max(explained.get(each) ?? 0, weight));
    }
  }
  const share = (title: string[]): number =>
    title.reduce((sum, each) => sum + (explained.get(each) ?? 0), 0) / (title.length || 1);
  const focused = (share(both[0]) + share(both[1])) / 2;
  return (1 + TUNING.covered * covered / concepts.length) * (1 + TUNING.focused * focused);
}

export function rank(query: string, index: SearchIndex, domain?: Domain): Method[] {
  const concepts = readQuery(query, index);
  const stemmed = concepts.map((concept) =>
    concept.map(({ phrase, weight }) => ({ stems: phrase.split(" ").map(stem), weight }))
  );
  const byScore = (a: [Method, number], b: [Method, number]): number =>
    b[1] - a[1] || (a[0].id < b[0].id ? -1 : 1);
  return [...textScores(concepts, index)]
    .filter(([method]) => !domain || method.domain === domain)
    .sort(byScore)
    .slice(0, CANDIDATES)
    .map((
      [method, score],
    ): [Method, number] => [
      method,
      score * titleFit(method, stemmed) * (method.tool.deprecated ? TUNING.deprecated : 1),
    ])
    .sort(byScore)
    .map(([method]) => method);
}
