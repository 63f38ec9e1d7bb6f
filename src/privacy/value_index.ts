/** A set of private values that can be found quickly in any text, as they are, escaped, or cut short. */

import { PLACEHOLDER_PATTERN } from "./placeholder.ts";
import { htmlSpellings, jsonSpellings, urlSpellings } from "./spellings.ts";

export type Scalar = string | number;

/** Shorter values occur in ordinary text by chance, so they are not looked for. */
export const MIN_CHARS = 4;
/** The digits of a placeholder can happen to spell a value, and must stay as they are. */
const PLACEHOLDER_HERE = new RegExp(PLACEHOLDER_PATTERN, "y");

/** A value that has been cut short is recognised if this much of it is left. */
const MIN_FRAGMENT_CHARS = 8;
const MIN_PLAIN_LINE_CHARS = 20;
/** Matches what is left of a text that has been cut short, up to the dots that say so. */
const FRAGMENT_HERE = /.{1,300}?(?=…|\.{3})/sy;

/** A line such as "United States" is common in other data too. One with a house number or a postcode is not. */
function isDistinctive(line: string): boolean {
  return /\p{L}/u.test(line) && line.length >= (/\d/.test(line) ? MIN_FRAGMENT_CHARS : MIN_PLAIN_LINE_CHARS);
}

/** Gives the text as it stands by itself, in a URL or a form, in SQL, JSON, HTML and a pattern, and line by line. */
function spellingsOf(value: Scalar): Set<string> {
  const text = String(value);
  if (text.length < MIN_CHARS) return new Set();
  const inUrl = urlSpellings(text);
  return new Set([
    text,
    ...inUrl,
    ...jsonSpellings(text),
    text.replaceAll("'", "''"),
    ...[text, inUrl[0]].flatMap(htmlSpellings),
    RegExp.escape(text),
    ...text.split(/\r?\n/).map((line) => line.trim()).filter(isDistinctive),
  ]);
}

/** The spellings that begin with the same characters. There can be thousands, but they have few different lengths. */
interface Bucket {
  values: Map<string, Scalar>;
  lengths: Set<number>;
  /** This lists the spellings in order. It is made when it is needed, and dropped when they change. */
  sorted?: string[];
}

function hasOneStartingWith(bucket: Bucket, fragment: string): boolean {
  bucket.sorted ??= [...bucket.values.keys()].sort();
  let [low, high] = [0, bucket.sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (bucket.sorted[middle] < fragment) low = middle + 1;
    else high = middle;
  }
  return bucket.sorted[low]?.startsWith(fragment) === true;
}

/** The 5000 in 150000 is no echo of 5000. */
function isPartOfLongerNumber(text: string, at: number, found: string): boolean {
  if (!/^\d+$/.test(found)) return false;
  const before = text.slice(Math.max(0, at - 3), at).replace(/%[\dA-F]{2}$/i, "");
  return /\d$/.test(before) || /\d/.test(text.charAt(at + found.length));
}

/** Gives the longest of these spellings that the text has at this place, or else the start of one that is cut short there. */
function spellingAt(text: string, at: number, bucket: Bucket): string | undefined {
  const { values, lengths } = bucket;
  const candidates = Array.from(lengths, (length) => text.slice(at, at + length));
  const [longest] = candidates.filter((each) => values.has(each)).sort((a, b) => b.length - a.length);
  if (longest) return longest;
  FRAGMENT_HERE.lastIndex = at;
  const [fragment = ""] = FRAGMENT_HERE.exec(text) ?? [];
  return fragment.length >= MIN_FRAGMENT_CHARS && hasOneStartingWith(bucket, fragment) ? fragment : undefined;
}

export class ValueIndex {
  readonly #byPrefix = new Map<string, Bucket>();

  get isEmpty(): boolean {
    return this.#byPrefix.size === 0;
  }

  add(value: Scalar): void {
    for (const text of spellingsOf(value)) {
      const bucket = this.#byPrefix.getOrInsert(text.slice(0, MIN_CHARS), {
        values: new Map(),
        lengths: new Set(),
      });
      bucket.values.set(text, value);
      bucket.lengths.add(text.length);
      bucket.sorted = undefined;
    }
  }

  delete(value: Scalar): void {
    for (const text of spellingsOf(value)) {
      const prefix = text.slice(0, MIN_CHARS);
      const bucket = this.#byPrefix.get(prefix);
      if (!bucket?.values.delete(text)) continue;
      bucket.sorted = undefined;
      if (bucket.values.size === 0) this.#byPrefix.delete(prefix);
    }
  }

  /** Gives the value that this whole text spells, if there is one. */
  get(text: string): Scalar | undefined {
    return this.#byPrefix.get(text.slice(0, MIN_CHARS))?.values.get(text);
  }

  /**
   * `replacementFor` gets the value if the text has it plainly. Otherwise it gets what the text has, so that putting
   * that back gives the same text again, and the value comes second if it is whole.
   */
  replaceIn(text: string, replacementFor: (shown: Scalar, value?: Scalar) => string): string {
    if (this.isEmpty) return text;
    let replaced = "";
    let copiedUpTo = 0;
    for (let at = 0; at <= text.length - MIN_CHARS; at++) {
      const prefix = text.slice(at, at + MIN_CHARS);
      PLACEHOLDER_HERE.lastIndex = at;
      if (prefix === "MASK" && PLACEHOLDER_HERE.test(text)) {
        at = PLACEHOLDER_HERE.lastIndex - 1;
        continue;
      }
      const bucket = this.#byPrefix.get(prefix);
      if (!bucket) continue;
      const found = spellingAt(text, at, bucket);
      if (!found || isPartOfLongerNumber(text, at, found)) continue;
      const value = bucket.values.get(found);
      replaced += text.slice(copiedUpTo, at) +
        replacementFor(value !== undefined && String(value) === found ? value : found, value);
      copiedUpTo = at + found.length;
      at = copiedUpTo - 1;
    }
    return replaced + text.slice(copiedUpTo);
  }
}
