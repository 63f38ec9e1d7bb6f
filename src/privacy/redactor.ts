/** Removes a fixed list of secrets from text and from JSON. */
import { Buffer } from "node:buffer";
import { mapLeaves } from "../../lib/json.ts";

export const REDACTED = "[REDACTED]";
/** Shorter values occur in ordinary text by chance, so they are redacted only where they stand alone. */
const MIN_EMBEDDED_CHARS = 4;

/** Gives the forms in which an API is likely to echo a value. */
function spellings(value: string): string[] {
  const escaped = JSON.stringify(value).slice(1, -1);
  const form = String(new URLSearchParams({ "": value })).slice(1);
  const whole = [
    value,
    escaped,
    escaped.replaceAll("/", "\\/"),
    encodeURIComponent(value.toWellFormed()),
    form,
  ];
  // A private key is often printed line by line, with something else between the lines.
  const encodedLines = value.includes("\n") ? value.match(/^[A-Za-z\d+/=]{16,}(?=\r?$)/gm) ?? [] : [];
  return [...whole, ...encodedLines];
}

export class Redactor {
  readonly #forms: string[];
  /** These are the same forms as they stand inside a JSON string. */
  readonly #formsInJson: string[];

  constructor(values: string[]) {
    // The longest comes first, so that a secret which contains another is removed whole.
    this.#forms = [...new Set(values.filter(Boolean).flatMap(spellings))].sort((a, b) => b.length - a.length);
    this.#formsInJson = this.#forms.map((form) => JSON.stringify(form).slice(1, -1));
  }

  text(text: string): string {
    if (this.#forms.includes(text)) return REDACTED;
    let redacted = text;
    for (const form of this.#forms) {
      if (form.length >= MIN_EMBEDDED_CHARS) redacted = redacted.replaceAll(form, REDACTED);
    }
    return redacted;
  }

  /** Takes the text that `JSON.stringify` gave. It returns that same text if there is no secret in it. */
  json(json: string): string {
    if (!this.#formsInJson.some((form) => json.includes(form))) return json;
    const leaf = (each: unknown): unknown => {
      if (typeof each === "string") return this.text(each);
      const digits = typeof each === "number" ? String(each) : "";
      return digits.length >= MIN_EMBEDDED_CHARS && this.#forms.includes(digits) ? REDACTED : each;
    };
    return JSON.stringify(mapLeaves(JSON.parse(json), leaf, (key) => this.text(key)));
  }

  /** Tells whether text, or JSON as UTF-8, has a secret in it. */
  findsIn(content: string | Uint8Array): boolean {
    const haystack = typeof content === "string"
      ? content
      : Buffer.from(content.buffer, content.byteOffset, content.length);
    const forms = new Set([...this.#forms, ...this.#formsInJson]);
    return forms.values().some((form) => form.length >= MIN_EMBEDDED_CHARS && haystack.includes(form));
  }
}
