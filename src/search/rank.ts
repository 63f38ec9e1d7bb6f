/**
 * Orders methods for a query: BM25 finds the candidates, and how well each one's title fits decides between them.
 * The weights were chosen with `deno task bench recall`.
 */
import type { Domain } from "../catalog/domain.ts";
import { guessAccess } from "../catalog/guess.ts";
import type { Method } from "../catalog/method.ts";
import { withLookUp } from "./look_up.ts";
import { type Query, type Reading, readQuery } from "./query.ts";
import type { SearchIndex } from "./index/search_index.ts";
import { queryWords } from "./terms.ts";
import { Overlap, titlesOf } from "./titles.ts";
import { STOP_WORDS } from "./vocabulary.ts";

/** Keywords get more candidates, because BM25 alone can put the right method far down for a common keyword. */
const CANDIDATES = { keywords: 1_000, sentence: 120 };
const WEIGHTS = {
  keywordFocus: 6,
  sentenceFocus: 1.5,
  pair: 0.2,
  deprecated: 0.7,
  answered: 0.95,
  clause: 0.7,
  writeForQuestion: 0.4,
  writeForThing: 0.7,
};
/** A query with more concepts than this probably asks for several things. */
const ONE_REQUEST = 10;
const MAX_CLAUSES = 8;
/** A clause's scores are raised to this power, so that only a hit that is near the clause's best gains much. */
const CLAUSE_SHARPNESS = 4;
const SPREAD_HITS = 8;

interface Candidate {
  method: Method;
  /** If the query is a sentence, this holds what each of its concepts adds to the score. */
  parts: number[];
  score: number;
}

/** Gives every method its BM25 score for one concept, by whichever reading scores best. */
function scoresOf(readings: Reading[], index: SearchIndex): Float32Array {
  const { length: size } = index.methods;
  const found = readings.map(({ stems }) => index.match(stems));
  // A synonym or a guess must not count for more than the word itself just because it is rarer.
  const common = Math.max(...found.map(({ places }, at) => readings[at].synonym ? 0 : places.length));
  const scores = new Float32Array(size);
  found.forEach(({ places, amounts }, at) => {
    const count = Math.max(common, places.length);
    const worth = readings[at].weight * Math.log(1 + (size - count + 0.5) / (count + 0.5));
    for (let row = 0; row < places.length; row++) {
      scores[places[row]] = Math.max(scores[places[row]], worth * amounts[row]);
    }
  });
  return scores;
}

function findCandidates(
  { concepts, keywords }: Query,
  index: SearchIndex,
  domain: Domain | undefined,
): Candidate[] {
  const { methods } = index;
  const scores = concepts.map((readings) => scoresOf(readings, index));
  const totals = new Float32Array(methods.length);
  for (const each of scores) {
    for (let place = 0; place < each.length; place++) totals[place] += each[place];
  }
  if (domain) {
    for (let place = 0; place < methods.length; place++) {
      if (methods[place].domain !== domain) totals[place] = 0;
    }
  }
  let found = 0;
  for (let place = 0; place < totals.length; place++) {
    if (totals[place]) found++;
  }
  const most = CANDIDATES[keywords ? "keywords" : "sentence"];
  const least = found > most ? totals.toSorted().at(-most)! : Number.MIN_VALUE;
  const candidates: Candidate[] = [];
  for (let place = 0; place < totals.length; place++) {
    if (totals[place] < least) continue;
    const parts = keywords ? [] : scores.map((each) => each[place]);
    candidates.push({ method: methods[place], parts, score: totals[place] });
  }
  return candidates;
}

/**
 * Gives a factor that rises above 1 as the titles have more of the query and less of anything else. So a general
 * method beats a specialised one.
 */
function titleFit(method: Method, query: Query, overlap: Overlap): number {
  const all = titlesOf(method);
  const { covered, focus } = overlap.measure(all);
  if (query.keywords) return (1 + covered ** 2) * (1 + WEIGHTS.keywordFocus * focus ** 2);
  const said = query.concepts.map(([{ stems }]) => stems[0]);
  const pairs = said.filter((word, at) =>
    at > 0 && all.some((title) => title[title.indexOf(word) - 1] === said[at - 1])
  );
  return (1 + WEIGHTS.sentenceFocus * focus) * (1 + WEIGHTS.pair * Math.min(pairs.length, 2));
}

const byScore = (a: Candidate, b: Candidate): number =>
  b.score - a.score || (a.method.id < b.method.id ? -1 : 1);

/**
 * Reorders the hits for a sentence that asks for several things. Words that one hit answers count less for the
 * next.
 */
function spread(ranked: Candidate[]): Candidate[] {
  const left = new Set(ranked);
  const worth: number[] = [];
  const chosen: Candidate[] = [];
  const sum = (parts: number[], scale: number[]): number =>
    parts.reduce((total, part, at) => total + part * (scale[at] ?? 1), 0);
  const scoreNow = ({ parts, score }: Candidate): number => score * sum(parts, worth) / sum(parts, []);
  while (left.size && chosen.length < SPREAD_HITS) {
    const [next] = left.values().map((each) => [each, scoreNow(each)] as const).reduce((a, b) =>
      b[1] > a[1] ? b : a
    );
    for (let at = 0; at < next.parts.length; at++) {
      if (next.parts[at]) worth[at] = (worth[at] ?? 1) * WEIGHTS.answered;
    }
    left.delete(next);
    chosen.push(next);
  }
  return [...chosen, ...left];
}

/**
 * Gives a factor below 1 to a write whose verb the query lacks, if the query is a question. The same goes for a
 * query that only names a thing, if the method has no route: a table's delete has the same words as its query, and
 * fewer others.
 */
function intentFit(method: Method, { concepts, keywords, question, hasWriteVerb }: Query): number {
  const namesAThing = keywords && !hasWriteVerb && !method.tool.route;
  if (!method.write || !question && !namesAThing) return 1;
  const verbs = titlesOf(method).slice(0, 2).map(([first]) => first);
  const isAsked = concepts.some((readings) => readings.some(({ stems }) => verbs.includes(stems[0])));
  // Many POSTs only read, so the method's name must suggest a write too.
  if (isAsked || guessAccess({ name: method.name, description: "" }) !== "write") return 1;
  return question ? WEIGHTS.writeForQuestion : WEIGHTS.writeForThing;
}

/** Gives the best `count` candidates in order. Finding the lowest score among them first saves sorting the rest. */
function best(candidates: Candidate[], count: number): Candidate[] {
  if (candidates.length <= count) return candidates.sort(byScore);
  const scores = new Float64Array(candidates.length);
  for (let at = 0; at < scores.length; at++) scores[at] = candidates[at].score;
  const lowest = scores.sort().at(-count)!;
  return candidates.filter(({ score }) => score >= lowest).sort(byScore).slice(0, count);
}

/** Gives the candidates with their final scores, in no order. */
function scored(query: Query, index: SearchIndex, domain: Domain | undefined): Candidate[] {
  const candidates = findCandidates(query, index, domain);
  const overlap = new Overlap(query);
  for (const each of candidates) {
    const { method } = each;
    each.score *= titleFit(method, query, overlap) * intentFit(method, query) *
      (method.tool.listing?.deprecated ? WEIGHTS.deprecated : 1);
  }
  return candidates;
}

/** Splits a request into its sentences, and splits those where "then" or a similar word joins two parts. */
function clausesOf(text: string): string[] {
  const parts = text.split(/(?<=[.?!;])\s+|,? (?:and )?(?:then|also|after that|finally)\b/);
  const hasTwoWords = (part: string): boolean =>
    queryWords(part).filter((word) => !STOP_WORDS.has(word)).length >= 2;
  return parts.filter(hasTwoWords).slice(0, MAX_CLAUSES);
}

/** A method that answers one clause well counts for more than one that has a little of each. */
function withClauses(
  whole: Candidate[],
  text: string,
  index: SearchIndex,
  domain: Domain | undefined,
): Candidate[] {
  const clauses = clausesOf(text);
  if (clauses.length < 2) return whole;
  const bonuses = new Map<Method, number>();
  for (const clause of clauses) {
    const ranked = best(scored(readQuery(clause, index, { isClause: true }), index, domain), SPREAD_HITS);
    for (const { method, score } of ranked) {
      bonuses.set(method, Math.max(bonuses.get(method) ?? 0, (score / ranked[0].score) ** CLAUSE_SHARPNESS));
    }
  }
  for (const each of whole) each.score *= 1 + WEIGHTS.clause * (bonuses.get(each.method) ?? 0);
  return whole.sort(byScore);
}

/** Gives the best `count` methods for a query, best first. With `domain`, they are all from that domain. */
export function rank(
  text: string,
  index: SearchIndex,
  { count, domain }: { count: number; domain?: Domain },
): Method[] {
  const query = readQuery(text, index);
  const candidates = scored(query, index, domain);
  if (query.keywords) return best(candidates, count).map(({ method }) => method);
  candidates.sort(byScore);
  const ordered = query.concepts.length > ONE_REQUEST
    ? spread(withClauses(candidates, text, index, domain))
    : candidates;
  return withLookUp(ordered.map(({ method }) => method)).slice(0, count);
}
