/** Removes a fixed list of secrets from text and from JSON. */
import { Buffer } from "node:buffer";
import { mapLeaves } from "../../lib/json.ts";
import { htmlSpellings, jsonSpellings, urlSpellings } from "./spellings.ts";

export const REDACTED = "[REDACTED]";
/** Shorter values occur in ordinary text by chance, so they are redacted only where they stand alone. */
const MIN_EMBEDDED_CHARS = 4;
/** A secret of this length is also found where a line break has been put into it. */
const MIN_WRAPPED_CHARS = 12;
/** Programs that wrap their output also indent it, and some draw a frame around it. */
const WRAPPING = /[\s│|]+/g;

/** Manuals show these starts of keys with dots after them: a vendor's prefix, a URL's host, and a JWT's header. */
const PUBLIC_START = /^(([a-z]+[_-]){1,3}|\w+:\/\/[^/]*|eyJ[\w-]*\.)/;
/** A secret that has been cut short is recognised if this much of it is left, after any such start. */
const MIN_FRAGMENT_CHARS = 8;
const HAS_DOTS = /…|\.{3}/;
const DOTS_HERE = /…|"?\.{3}/y;

/** Replaces the start of a secret where dots follow it, as they do in a line or a summary that has been cut short. */
function replaceFragments(text: string, secret: string): string {
  // A passphrase of several words looks as if most of it were a prefix.
  const publicChars = Math.min(PUBLIC_START.exec(secret)?.[0].length ?? 0, Math.floor(secret.length / 2));
  const start = secret.slice(0, publicChars + MIN_FRAGMENT_CHARS);
  let redacted = "";
  let copiedUpTo = 0;
  for (let at = text.indexOf(start); at >= 0; at = text.indexOf(start, Math.max(at + 1, copiedUpTo))) {
    let end = at + start.length;
    // The secret may itself go on with a dot, so each length is tried.
    for (; end - at < secret.length; end++) {
      DOTS_HERE.lastIndex = end;
      if (DOTS_HERE.test(text)) {
        redacted += text.slice(copiedUpTo, at) + REDACTED;
        copiedUpTo = end;
        break;
      }
      if (text[end] !== secret[end - at]) break;
    }
  }
  return redacted + text.slice(copiedUpTo);
}

/** Replaces a secret that may have any wrapping between its characters. The secret is given without any. */
function replaceWrapped(text: string, secret: string): string {
  const unwrapped = text.replace(WRAPPING, "");
  const positions = Array.from(text.matchAll(/[^\s│|]/g), ({ index }) => index);
  let redacted = "";
  let copiedUpTo = 0;
  for (let at = unwrapped.indexOf(secret); at >= 0; at = unwrapped.indexOf(secret, at + secret.length)) {
    redacted += text.slice(copiedUpTo, positions[at]) + REDACTED;
    copiedUpTo = positions[at + secret.length - 1] + 1;
  }
  return redacted + text.slice(copiedUpTo);
}

/** Gives the forms in which an API is likely to echo a value. */
function spellings(value: string): string[] {
  // A private key is often printed line by line, with something else between the lines.
  // In a variable, its line breaks may be written as `\n`.
  const encodedLines = value.split(/\r?\n|(?:\\r)?\\n/).filter((line) => /^[A-Za-z\d+/=]{16,}$/.test(line));
  return [value, ...jsonSpellings(value), ...urlSpellings(value), ...htmlSpellings(value), ...encodedLines];
}

export class Redactor {
  readonly #forms: string[];
  /** These are the same forms as they stand inside a JSON string. */
  readonly #formsInJson: string[];
  readonly #longForms: string[];
  readonly #unwrappedForms: string[];

  constructor(values: string[]) {
    // The longest comes first, so that a secret which contains another is removed whole.
    this.#forms = [...new Set(values.filter(Boolean).flatMap(spellings))].sort((a, b) => b.length - a.length);
    this.#formsInJson = this.#forms.map((form) => JSON.stringify(form).slice(1, -1));
    this.#longForms = this.#forms.filter(({ length }) => length > MIN_FRAGMENT_CHARS);
    this.#unwrappedForms = this.#forms.map((form) => form.replace(WRAPPING, ""))
      .filter(({ length }) => length >= MIN_WRAPPED_CHARS);
  }

  text(text: string): string {
    if (this.#forms.includes(text)) return REDACTED;
    let redacted = text;
    for (const form of this.#forms) {
      if (form.length >= MIN_EMBEDDED_CHARS) redacted = redacted.replaceAll(form, REDACTED);
    }
    return HAS_DOTS.test(redacted) ? this.#longForms.reduce(replaceFragments, redacted) : redacted;
  }

  /** This is `text` for an error or a program's output, which may have been wrapped to the width of a terminal. */
  message(text: string): string {
    const redacted = this.text(text);
    if (!this.#unwrappedForms.length) return redacted;
    const unwrapped = redacted.replace(WRAPPING, "");
    return this.#unwrappedForms.filter((form) => unwrapped.includes(form)).reduce(replaceWrapped, redacted);
  }

  /** Takes the text that `JSON.stringify` gave. It returns that same text if there is no secret in it. */
  json(json: string): string {
    if (!this.#formsInJson.some((form) => json.includes(form.slice(0, MIN_FRAGMENT_CHARS)))) return json;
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
