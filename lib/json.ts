export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Gives the value if it is an object, and otherwise an empty one. It is for documents that may be malformed. */
export function objectOf(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

export function arrayOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function stringOf(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** Reads an own property only, so that `constructor` and `__proto__` are names like any other. */
export function own<T>(object: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return object && Object.hasOwn(object, key) ? object[key] : undefined;
}

export function mapValues<T, U>(
  object: Record<string, T>,
  map: (value: T, key: string) => U,
): Record<string, U> {
  // `Object.entries` and `Object.values` take several times as long as `Object.keys` on a very wide object.
  return Object.fromEntries(Object.keys(object).map((key) => [key, map(object[key], key)]));
}

export function omit<T>(object: Record<string, T>, keys: readonly string[]): Record<string, T> {
  return Object.fromEntries(
    Object.keys(object).filter((key) => !keys.includes(key)).map((key) => [key, object[key]]),
  );
}

/** Rebuilds a JSON value with every scalar passed through `leaf`, and every key through `key`. */
export function mapLeaves(
  value: unknown,
  leaf: (value: unknown) => unknown,
  key = (name: string) => name,
): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, leaf, key));
  if (!isObject(value)) return leaf(value);
  return Object.fromEntries(
    Object.keys(value).map((name) => [key(name), mapLeaves(value[name], leaf, key)]),
  );
}

/** Whether this is an integer that had to travel as a decimal string. */
export function isBigInteger(value: unknown): value is string {
  return typeof value === "string" && /^-?[1-9]\d{15}\d*$/.test(value) &&
    !Number.isSafeInteger(Number(value));
}

/** Gives the index after the string that opens at `start`. */
function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

/** Puts quotes around the integers beyond 2^53 in a JSON text. A reviver would take ten times as long. */
function quoteBigIntegers(text: string): string {
  const stringOrLongInteger = /"|(?<![\d.eE+-])-?\d{16}\d*/g;
  // After these, the digits are the start of a fraction, or stand where only a string may.
  const continuation = /[.eE]|\s*:/y;
  let quoted = "";
  let copiedUpTo = 0;
  while (true) {
    const match = stringOrLongInteger.exec(text);
    if (!match) return quoted + text.slice(copiedUpTo);
    if (match[0] === '"') {
      stringOrLongInteger.lastIndex = endOfString(text, match.index);
      continue;
    }
    continuation.lastIndex = stringOrLongInteger.lastIndex;
    if (continuation.test(text) || !isBigInteger(match[0])) continue;
    quoted += `${text.slice(copiedUpTo, match.index)}"${match[0]}"`;
    copiedUpTo = stringOrLongInteger.lastIndex;
  }
}

export function hasBigInteger(json: string): boolean {
  return /\d{16}/.test(json) && quoteBigIntegers(json) !== json;
}

/** Tells whether JSON text has a number with a fraction or an exponent that a float cannot hold. */
export function hasLongDecimal(json: string): boolean {
  // The pattern cannot tell a number from the inside of a string, but a string seldom looks like this.
  const candidates = json.matchAll(
    /[:,[]\s{0,99}-?(\d[\d.]{18,999}|[\d.]{1,99}e\+?\d{3,9})(?=\s{0,99}[,\]}])/gi,
  );
  return candidates.some(([, number]) =>
    number.includes(".") && number.replace(/^[0.]+|[0.]+$|\./g, "").length > 17 || Number(number) === Infinity
  );
}

/** This is `JSON.parse`, except that integers beyond 2^53 become decimal strings instead of being rounded. */
export function parseExact(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  try {
    return JSON.parse(quoteBigIntegers(text));
  } catch (error) {
    // The text as it was given fails too, and its error has the right position.
    JSON.parse(text);
    throw error;
  }
}

/** Counts the spaces that indenting a value by two would add. That can be hundreds of times the value's own length. */
export function indentationOf(value: unknown, depth = 1): number {
  if (typeof value !== "object" || value === null) return 0;
  let spaces = 0;
  const items = isObject(value) ? Object.keys(value).map((key) => value[key]) : value as unknown[];
  for (const item of items) {
    spaces += 2 * depth + indentationOf(item, depth + 1);
  }
  return spaces;
}

/** Gives the parsed value if the text is JSON, and otherwise the text. */
export function parseOrText(text: string): unknown {
  // A failed parse costs more than the rest of a small call.
  if (!/^\s*([{["\d-]|true|false|null)/.test(text)) return text;
  try {
    return parseExact(text);
  } catch (error) {
    // A RangeError means that the value is nested too deeply to parse.
    if (error instanceof SyntaxError || error instanceof RangeError) return text;
    throw error;
  }
}

/**
 * This is `parseOrText` for text that nothing says is JSON. A number that would lose a digit, such as "3.10", stays
 * text.
 */
export function parseUnlabelled(text: string): unknown {
  const value = parseOrText(text);
  return typeof value === "number" && String(value) !== text.trim() ? text : value;
}

export function definedOnly<T extends object>(object: T): Partial<T> {
  return Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as Partial<T>;
}
