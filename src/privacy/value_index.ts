/** A set of private values that can be found quickly in any text, as they are or as part of a URL. */

export type Scalar = string | number;

/** Shorter values occur in ordinary text by chance, so they are not looked for. */
export const MIN_CHARS = 4;
/** The digits of a placeholder can happen to spell a value, and must stay as they are. */
const PLACEHOLDER_HERE = /MASKED_[\da-f]{14}/y;

function spellingsOf(value: Scalar): string[] {
  const text = String(value);
  return text.length < MIN_CHARS ? [] : [text, encodeURIComponent(text.toWellFormed())];
}

export class ValueIndex {
  /** The outer key is the first characters of a spelling, and the inner key is all of it. */
  readonly #byPrefix = new Map<string, Map<string, Scalar>>();

  get isEmpty(): boolean {
    return this.#byPrefix.size === 0;
  }

  add(value: Scalar): void {
    for (const text of spellingsOf(value)) {
      this.#byPrefix.getOrInsert(text.slice(0, MIN_CHARS), new Map()).set(text, value);
    }
  }

  delete(value: Scalar): void {
    for (const text of spellingsOf(value)) {
      const prefix = text.slice(0, MIN_CHARS);
      const withPrefix = this.#byPrefix.get(prefix);
      withPrefix?.delete(text);
      if (withPrefix?.size === 0) this.#byPrefix.delete(prefix);
    }
  }

  /** Gives the value that this whole text spells, if there is one. */
  get(text: string): Scalar | undefined {
    return this.#byPrefix.get(text.slice(0, MIN_CHARS))?.get(text);
  }

  /** Where several values start at one place, the longest is replaced. */
  replaceIn(text: string, replacementFor: (value: Scalar) => string): string {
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
      const candidates = this.#byPrefix.get(prefix);
      if (!candidates) continue;
      let longest = "";
      for (const spelling of candidates.keys()) {
        if (spelling.length > longest.length && text.startsWith(spelling, at)) longest = spelling;
      }
      if (!longest) continue;
      replaced += text.slice(copiedUpTo, at) + replacementFor(candidates.get(longest)!);
      copiedUpTo = at + longest.length;
      at = copiedUpTo - 1;
    }
    return replaced + text.slice(copiedUpTo);
  }
}
