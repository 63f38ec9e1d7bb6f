/** Recognises a placeholder that a script has changed. It cannot be restored, and would be stored in place of the value. */
import { Buffer } from "node:buffer";
import { CodedError } from "../../lib/errors.ts";
import { PLACEHOLDER_START } from "./placeholder.ts";

/** Names such as `EXPORT_MASKED_2026` are ordinary, so this many digits must be those of a real placeholder. */
const KNOWN_DIGITS = 6;
const START = PLACEHOLDER_START.length;
const ANY_SPELLING = /masked[\W_]?([\da-f]{6})/gi;
const ONLY_ITS_START = /^MASKED_[\da-f]{0,5}$/;
/** With no digit left, it counts only before the rest of a date or a number. */
const CUT_SHORT = /\bMASKED_(?:([\da-f]{1,5})(?![\da-z_])|(?=[-/.: ]\d))/g;
/** These are "MASKED_" at each of the three places that it can have in base64. */
const IN_BASE64 = /TUFTS0VEX|1BU0tFRF|NQVNLRURf/g;

export function cannotRestore(reason: string): CodedError {
  return new CodedError("INVALID_ARGUMENTS", `Cannot restore a MASKED_ placeholder: ${reason}`, {
    hint:
      "Nothing was sent. A script cannot compute with a masked value. Pass its placeholder on unchanged, as text.",
  });
}

function decodedAround(text: string, at: number): string {
  const starts = [0, 1, 2, 3].map((back) => Math.max(0, at - back));
  return starts.map((start) => Buffer.from(text.slice(start, at + 24), "base64").toString("latin1")).join(
    "\n",
  );
}

export class AlteredPlaceholders {
  readonly #knownStarts = new Set<string>();

  add(placeholder: string): void {
    this.#knownStarts.add(placeholder.slice(START, START + KNOWN_DIGITS));
  }

  delete(placeholder: string): void {
    this.#knownStarts.delete(placeholder.slice(START, START + KNOWN_DIGITS));
  }

  /** Throws if there is one in this text, from which the whole placeholders have been taken out. */
  refuseIn(text: string): void {
    if (!this.#knownStarts.size) return;
    if (ONLY_ITS_START.test(text) || this.#isIn(text) || this.#isCutShortIn(text)) {
      throw cannotRestore("it was changed or cut short");
    }
    for (const { index } of text.matchAll(IN_BASE64)) {
      if (this.#isIn(decodedAround(text, index))) throw cannotRestore("it is inside bytes or base64");
    }
  }

  #isCutShortIn(text: string): boolean {
    const starts = new Set(Array.from(text.matchAll(CUT_SHORT), ([, digits = ""]) => digits));
    const isStartOf = (known: string): boolean =>
      [0, 1, 2, 3, 4, 5].some((end) => starts.has(known.slice(0, end)));
    return starts.size > 0 && this.#knownStarts.values().some(isStartOf);
  }

  #isIn(text: string): boolean {
    return text.matchAll(ANY_SPELLING).some(([, digits]) => this.#knownStarts.has(digits.toLowerCase()));
  }
}
