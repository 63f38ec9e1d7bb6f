/** A set of private values that can be found quickly in any text, as they are, escaped, or cut short. */

export type Scalar = string | number;

/** Shorter values occur in ordinary text by chance, so they are not looked for. */
export const MIN_CHARS = 4;
/** The digits of a placeholder can happen to spell a value, and must stay as they are. */
const PLACEHOLDER_HERE = /MASKED_[\da-f]{14}/y;

/** A value that has been cut short is recognised if this much of it is left. */
const MIN_FRAGMENT_CHARS = 8;
/** Matches what is left of a text that has been cut short, up to the dots that say so. */
const FRAGMENT_HERE = /.{1,300}?(?=…|\.{3})/sy;
const HTML_ESCAPES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

function inHtml(text: string): string[] {
  const escaped = text.replace(/[&<>"']/g, (mark) => HTML_ESCAPES[mark]);
  return [escaped, escaped.replaceAll("&#39;", "&#x27;")];
}

/** Gives the text as it stands by itself, in a URL or a form, in SQL, in JSON and in HTML. */
function spellingsOf(value: Scalar): Set<string> {
  const text = String(value);
  if (text.length < MIN_CHARS) return new Set();
  const wellFormed = text.toWellFormed();
  const encoded = encodeURIComponent(wellFormed);
  return new Set([
    text,
    encoded,
    encoded.replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`),
    encodeURI(wellFormed),
    String(new URLSearchParams({ "": text })).slice(1),
    text.replaceAll("'", "''"),
    JSON.stringify(text).slice(1, -1),
    ...[text, encoded].flatMap(inHtml),
  ]);
}

/** The spellings that begin with the same characters. There can be thousands, but they have few different lengths. */
interface Bucket {
  values: Map<string, Scalar>;
  lengths: Set<number>;
}

/** Gives the longest of these spellings that the text has at this place, or else the start of one that is cut short there. */
function spellingAt(text: string, at: number, { values, lengths }: Bucket): string | undefined {
  const candidates = Array.from(lengths, (length) => text.slice(at, at + length));
  const [longest] = candidates.filter((each) => values.has(each)).sort((a, b) => b.length - a.length);
  if (longest) return longest;
  FRAGMENT_HERE.lastIndex = at;
  const [fragment = ""] = FRAGMENT_HERE.exec(text) ?? [];
  const isStartOfOne = fragment.length >= MIN_FRAGMENT_CHARS &&
    values.keys().some((spelling) => spelling.startsWith(fragment));
  return isStartOfOne ? fragment : undefined;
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
    }
  }

  delete(value: Scalar): void {
    for (const text of spellingsOf(value)) {
      const prefix = text.slice(0, MIN_CHARS);
      const withPrefix = this.#byPrefix.get(prefix)?.values;
      withPrefix?.delete(text);
      if (withPrefix?.size === 0) this.#byPrefix.delete(prefix);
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
      if (!found) continue;
      const value = bucket.values.get(found);
      replaced += text.slice(copiedUpTo, at) +
        replacementFor(value !== undefined && String(value) === found ? value : found, value);
      copiedUpTo = at + found.length;
      at = copiedUpTo - 1;
    }
    return replaced + text.slice(copiedUpTo);
  }
}
