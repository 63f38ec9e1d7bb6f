import { createHmac } from "node:crypto";
import { LRUCache } from "../../deps/lru_cache.ts";
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, mapLeaves, mapValues } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import { hideQueryValues } from "../../lib/log/redact.ts";
import { fold } from "../../lib/suggest.ts";
import { AlteredPlaceholders, cannotRestore } from "./altered_placeholders.ts";
import { PLACEHOLDER_DIGITS, PLACEHOLDER_PATTERN, PLACEHOLDER_START } from "./placeholder.ts";
import { MIN_CHARS, type Scalar, ValueIndex } from "./value_index.ts";

const PLACEHOLDER = new RegExp(PLACEHOLDER_PATTERN, "g");
const MAX_BYTES = 32 * 2 ** 20;
/** The log belongs to no user, so it gets no placeholders. */
const MASKED_IN_LOG = "[MASKED]";
/** This matches up to three characters that stand alone where a URL or a statement has a value. */
const SHORT_VALUE = /(?<=(?:[/='"(,<]|(?<!-)>) ?)[^\s/='"(),<>&?;]{1,3}(?=$|[\s/'"),&?;:])/g;

const INSIDE_WORD = new RegExp(`${PLACEHOLDER_PATTERN}\\p{L}|\\p{Ll}${PLACEHOLDER_START}`, "u");
/** A short name occurs in the base64 of any large file, and replacing it would damage that file. */
const FILE_IN_BASE64 = /^(?=.{200})(data:[\w/+.-]+;base64,)?[A-Za-z\d+/]+={0,2}$/;

/** A number like this also occurs by chance, as an amount, an id or a year. */
export function isShortNumber(value: Scalar): boolean {
  return /^-?\d{1,7}(\.\d+)?$/.test(String(value));
}

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) >= 0;
}

/** Either a value that was sent has been found, or one has turned out to be only a part of a word. */
export interface Echo {
  sent?: Scalar;
  isInsideWord?: boolean;
}

export interface Restoring {
  /** It is applied to each value that goes into text. With it, a placeholder that stands alone counts as text too. */
  escape?(value: string): string;
  onRestored(value: Scalar, place: "alone" | "in text"): void;
}

/** A join that has two columns of one name gives the second as `email_2` or `email:1`. */
function isMaskedIn(row: JsonObject, key: string, fields: Set<string>): boolean {
  if (fields.has(fold(key))) return true;
  const [, first] = /^(.+)[_:]\d{1,3}$/.exec(key) ?? [];
  return first !== undefined && fields.has(fold(first)) && Object.hasOwn(row, first);
}

/** The two parts are kept apart, so that no placeholder and user can be read as another pair. */
const keyOf = (placeholder: string, user: string): string => JSON.stringify([placeholder, user]);

/**
 * Swaps private values for placeholders on their way to a script, and back again in the arguments of its calls. Each
 * user has their own placeholders.
 */
export class Masks {
  readonly #key = crypto.getRandomValues(new Uint8Array(32));
  /** These values have been sent to a source, so they may come back under any name. */
  readonly #sent = new ValueIndex();
  /** While the log is on, this has every value that has a placeholder, except numbers that could be a port or a time. */
  readonly #hiddenInLog = new ValueIndex();
  readonly #altered = new AlteredPlaceholders();
  /** The sent values that are too short for `#sent`. Only the log hides these. */
  readonly #sentShort = new Set<string>();
  readonly #values = new LRUCache<string, Scalar>({
    maxSize: MAX_BYTES,
    sizeCalculation: (value) => 2 * String(value).length + 150,
    noDisposeOnSet: true,
    dispose: (value, key) => this.#forget(value, key),
  });
  /** This lists, for each sent value, the keys in `#values` by which it was sent. Each user has another key. */
  readonly #sentBy = new Map<string, Set<string>>();

  /** Tells whether any placeholder has been given out. */
  get hasBeenUsed(): boolean {
    return this.#values.size > 0;
  }

  /** Tells whether a source has been sent a value that a placeholder stands for. */
  get hasSentValues(): boolean {
    return !this.#sent.isEmpty;
  }

  /** Replaces everything under the named fields, at any depth. */
  concealFields(value: unknown, user: string, fields: readonly string[] = []): unknown {
    return fields.length ? this.#mask(value, new Set(fields.map(fold)), user) : value;
  }

  /** Replaces each value that was sent to a source earlier, under any name and inside longer text. */
  concealSent<T>(value: T, user: string, onFound?: (echo: Echo) => void): T {
    const placeholderFor = (shown: Scalar, sent = shown): unknown => {
      onFound?.({ sent });
      return this.#placeholder(shown, user);
    };
    const concealText = (text: string): string => {
      if (FILE_IN_BASE64.test(text) && this.#sent.get(text) === undefined) return text;
      const concealed = this.#sent.replaceIn(text, (shown, sent) => String(placeholderFor(shown, sent)));
      if (concealed !== text && INSIDE_WORD.test(concealed)) onFound?.({ isInsideWord: true });
      return concealed;
    };
    const concealLeaf = (leaf: unknown): unknown => {
      if (typeof leaf === "string") return concealText(leaf);
      const sent = typeof leaf === "number" ? this.#sent.get(String(leaf)) : undefined;
      return sent === undefined ? leaf : placeholderFor(sent);
    };
    return mapLeaves(value, concealLeaf, concealText) as T;
  }

  /** Hides every value that has a placeholder, and the value of each query parameter that is named like a masked field. */
  maskForLog(text: string, fields: Iterable<string>): string {
    const folded = new Set(Array.from(fields, fold));
    const withoutValues = this.#hiddenInLog.replaceIn(text, () => MASKED_IN_LOG)
      .replace(SHORT_VALUE, (value) => this.#sentShort.has(value) ? MASKED_IN_LOG : value);
    const withoutSent = this.#sent.replaceIn(withoutValues, () => MASKED_IN_LOG);
    return hideQueryValues(withoutSent, (name) => folded.has(fold(name)), MASKED_IN_LOG);
  }

  /** Puts the real values back, also inside longer text and in keys. A placeholder that stands alone gets its type back too. */
  restore(
    args: unknown,
    user: string,
    { escape, onRestored }: Restoring,
  ): unknown {
    const restoreText = (text: string): string => {
      this.#altered.refuseIn(text.replace(PLACEHOLDER, " "));
      return text.replace(PLACEHOLDER, (name, at: number) => {
        const value = this.#reveal(name, user);
        const neighbours = (text[at - 1] ?? "") + (text[at + name.length] ?? "");
        if (typeof value === "number" && neighbours && /^[\d.]+$/.test(text.replace(PLACEHOLDER, "0"))) {
          throw cannotRestore("a number was added to it");
        }
        onRestored(value, neighbours ? "in text" : "alone");
        return escape?.(String(value)) ?? String(value);
      });
    };
    const restoreLeaf = (leaf: unknown): unknown => {
      if (typeof leaf !== "string") return leaf;
      if (escape || !leaf.startsWith(PLACEHOLDER_START) || leaf.match(PLACEHOLDER)?.[0] !== leaf) {
        return restoreText(leaf);
      }
      const value = this.#reveal(leaf, user);
      onRestored(value, "alone");
      return value;
    };
    return mapLeaves(args, restoreLeaf, restoreText);
  }

  #forget(value: Scalar, key: string): void {
    this.#hiddenInLog.delete(value);
    this.#altered.delete(JSON.parse(key)[0]);
    const senders = this.#sentBy.get(String(value));
    senders?.delete(key);
    if (senders?.size) return;
    this.#sentBy.delete(String(value));
    this.#sentShort.delete(String(value));
    this.#sent.delete(value);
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
    if (String(value).length < MIN_CHARS) this.#sentShort.add(String(value));
    this.#sent.add(value);
    return value;
  }

  #mask(value: unknown, fields: Set<string>, user: string): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#mask(item, fields, user));
    if (!isObject(value)) return value;
    return mapValues(
      value,
      (item, key) =>
        isMaskedIn(value, key, fields)
          ? mapLeaves(item, (leaf) => this.#placeholder(leaf, user))
          : this.#mask(item, fields, user),
    );
  }

  /** The field's name is left out, so that a value has the same placeholder in every domain, and scripts can join on it. */
  #placeholder(value: unknown, user: string): unknown {
    if (typeof value !== "number" && (typeof value !== "string" || !value)) return value;
    const digest = createHmac("sha256", this.#key).update(JSON.stringify([user, value])).digest("hex");
    const placeholder = PLACEHOLDER_START + digest.slice(0, PLACEHOLDER_DIGITS);
    this.#values.set(keyOf(placeholder, user), value);
    if (debug && !isShortNumber(value)) this.#hiddenInLog.add(value);
    this.#altered.add(placeholder);
    return placeholder;
  }
}
