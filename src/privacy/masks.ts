import { createHmac } from "node:crypto";
import { LRUCache } from "../../deps/lru_cache.ts";
import { CodedError } from "../../lib/errors.ts";
import { isObject, mapLeaves, mapValues } from "../../lib/json.ts";
import { hideQueryValues } from "../../lib/log/redact.ts";
import { fold } from "../../lib/suggest.ts";

type Scalar = string | number;

/** A placeholder has only word characters, so that it passes through URLs, JSON and Markdown unchanged. */
const PLACEHOLDER = /MASKED_[\da-f]{14}/g;
export const PLACEHOLDER_START = "MASKED_";
const MAX_BYTES = 32 * 2 ** 20;
/** Shorter values occur in ordinary text by chance. */
const PREFIX_CHARS = 4;
/** The log belongs to no user, so it gets no placeholders. */
const MASKED_IN_LOG = "[MASKED]";
/** This matches up to three characters that stand alone where a URL or a statement has a value. */
const SHORT_VALUE = /(?<=(?:[/='"(,<]|(?<!-)>) ?)[^\s/='"(),<>&?;]{1,3}(?=$|[\s/'"),&?;:])/g;

/** A value that was sent may come back as it is, or as part of a URL. */
function echoesOf(value: Scalar): string[] {
  const text = String(value);
  return text.length < PREFIX_CHARS ? [] : [text, encodeURIComponent(text.toWellFormed())];
}

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) >= 0;
}

/** The two parts are kept apart, so that no placeholder and user can be read as another pair. */
const keyOf = (placeholder: string, user: string): string => JSON.stringify([placeholder, user]);

/**
 * Swaps private values for placeholders on their way to a script, and back again in the arguments of its calls. Each
 * user has their own placeholders.
 */
export class Masks {
  readonly #key = crypto.getRandomValues(new Uint8Array(32));
  /** These values have been sent to a source, so they may come back under any name. The key is their first characters. */
  readonly #sent = new Map<string, Map<string, Scalar>>();
  /** The sent values that are too short for `#sent`. Only the log hides these. */
  readonly #sentShort = new Set<string>();
  readonly #values = new LRUCache<string, Scalar>({
    maxSize: MAX_BYTES,
    sizeCalculation: (value) => 2 * String(value).length + 150,
    noDisposeOnSet: true,
    dispose: (value, key) => this.#forgetSent(value, key),
  });
  /** This lists, for each sent value, the keys in `#values` by which it was sent. Each user has another key. */
  readonly #sentBy = new Map<string, Set<string>>();

  /** Tells whether any placeholder has been given out. */
  get hasBeenUsed(): boolean {
    return this.#values.size > 0;
  }

  /** Replaces everything under the named fields, at any depth, and any value that was sent out earlier. */
  conceal(value: unknown, user: string, fields: readonly string[] = []): unknown {
    const masked = fields.length ? this.#mask(value, new Set(fields.map(fold)), user) : value;
    if (!this.#sent.size) return masked;
    const leaf = (each: unknown): unknown => {
      if (typeof each === "string") return this.concealText(each, user);
      const sent = typeof each === "number"
        ? this.#sent.get(String(each).slice(0, PREFIX_CHARS))?.get(String(each))
        : undefined;
      return sent === undefined ? each : this.#placeholder(sent, user);
    };
    return mapLeaves(masked, leaf, (key) => this.concealText(key, user));
  }

  concealText(text: string, user: string): string {
    return this.#replaceSent(text, (value) => String(this.#placeholder(value, user)));
  }

  /** Hides every value that was sent to a source, and the value of each query parameter that is named like a masked field. */
  maskForLog(text: string, fields: Iterable<string>): string {
    const folded = new Set(Array.from(fields, fold));
    const withoutSent = this.#replaceSent(text, () => MASKED_IN_LOG)
      .replace(SHORT_VALUE, (value) => this.#sentShort.has(value) ? MASKED_IN_LOG : value);
    return hideQueryValues(withoutSent, (name) => folded.has(fold(name)), MASKED_IN_LOG);
  }

  /** Puts the real values back, also inside longer text and in keys. A placeholder that stands alone gets its type back too. */
  restore(args: unknown, user: string): unknown {
    const restoreText = (text: string): string =>
      text.includes(PLACEHOLDER_START)
        ? text.replace(PLACEHOLDER, (name) => String(this.#reveal(name, user)))
        : text;
    const restoreLeaf = (leaf: unknown): unknown => {
      if (typeof leaf !== "string" || !leaf.includes(PLACEHOLDER_START)) return leaf;
      if (leaf.match(PLACEHOLDER)?.[0] === leaf) return this.#reveal(leaf, user);
      return restoreText(leaf);
    };
    return mapLeaves(args, restoreLeaf, restoreText);
  }

  /** Where several sent values start at one place, the longest is replaced. */
  #replaceSent(text: string, replacementFor: (value: Scalar) => string): string {
    if (!this.#sent.size) return text;
    let replaced = "";
    let copiedUpTo = 0;
    for (let at = 0; at <= text.length - PREFIX_CHARS; at++) {
      const candidates = this.#sent.get(text.slice(at, at + PREFIX_CHARS));
      if (!candidates) continue;
      let longest = "";
      for (const echo of candidates.keys()) {
        if (echo.length > longest.length && text.startsWith(echo, at)) longest = echo;
      }
      if (!longest) continue;
      replaced += text.slice(copiedUpTo, at) + replacementFor(candidates.get(longest)!);
      copiedUpTo = at + longest.length;
      at = copiedUpTo - 1;
    }
    return replaced + text.slice(copiedUpTo);
  }

  #forgetSent(value: Scalar, key: string): void {
    const senders = this.#sentBy.get(String(value));
    senders?.delete(key);
    if (senders?.size) return;
    this.#sentBy.delete(String(value));
    this.#sentShort.delete(String(value));
    for (const text of echoesOf(value)) {
      const prefix = text.slice(0, PREFIX_CHARS);
      const withPrefix = this.#sent.get(prefix);
      withPrefix?.delete(text);
      if (withPrefix?.size === 0) this.#sent.delete(prefix);
    }
  }

  #reveal(placeholder: string, user: string): Scalar {
    const key = keyOf(placeholder, user);
    const value = this.#values.get(key);
    if (value === undefined) {
      throw new CodedError(
        "INVALID_ARGUMENTS",
        `Cannot restore ${placeholder}: the placeholder has expired or is unknown`,
        {
          hint: "Nothing was sent. Fetch the record again and use the placeholder it then has.",
        },
      );
    }
    this.#sentBy.getOrInsert(String(value), new Set()).add(key);
    if (String(value).length < PREFIX_CHARS) this.#sentShort.add(String(value));
    for (const text of echoesOf(value)) {
      this.#sent.getOrInsert(text.slice(0, PREFIX_CHARS), new Map()).set(text, value);
    }
    return value;
  }

  #mask(value: unknown, fields: Set<string>, user: string): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#mask(item, fields, user));
    if (!isObject(value)) return value;
    return mapValues(
      value,
      (item, key) =>
        fields.has(fold(key))
          ? mapLeaves(item, (leaf) => this.#placeholder(leaf, user))
          : this.#mask(item, fields, user),
    );
  }

  /** The field's name is left out, so that a value has the same placeholder in every domain, and scripts can join on it. */
  #placeholder(value: unknown, user: string): unknown {
    if (typeof value !== "number" && (typeof value !== "string" || !value)) return value;
    const digest = createHmac("sha256", this.#key).update(JSON.stringify([user, value])).digest("hex");
    const placeholder = PLACEHOLDER_START + digest.slice(0, 14);
    this.#values.set(keyOf(placeholder, user), value);
    return placeholder;
  }
}
