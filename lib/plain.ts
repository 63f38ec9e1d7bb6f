export interface PlainOptions {
  maxNesting: number;
  /**
   * Whether to throw on what JSON cannot carry, instead of describing it. Arguments need this, because the description
   * would be sent.
   */
  strict?: boolean;
}

/**
 * Turns any value into one that JSON can carry. Throws a RangeError past `maxNesting`.
 * This function also runs inside the sandbox, so it may use nothing from outside its own body.
 */
export function toPlain(root: unknown, { maxNesting, strict }: PlainOptions): unknown {
  // This is a list, because adding to a set and removing again costs more than all the rest.
  const parents: object[] = [];

  function placeholder(text: string): string {
    if (strict) throw new TypeError(`${text} cannot be sent`);
    return text;
  }

  function fields(entries: Iterable<[unknown, unknown]>): unknown {
    return Object.fromEntries(Array.from(entries, ([key, value]) => [String(key), convert(value)]));
  }

  function convertObject(value: object): unknown {
    if (Array.isArray(value) || value instanceof Set) {
      const items: unknown[] = [];
      for (const item of value) items.push(convert(item) ?? null);
      return items;
    }
    if (value instanceof Map) {
      const keyed = [...value.keys()].every((key) => typeof key === "string" || typeof key === "number");
      return keyed ? fields(value) : convert([...value]);
    }
    if (value instanceof Date) {
      return isNaN(value.getTime()) ? placeholder("Invalid Date") : value.toISOString();
    }
    if (value instanceof Error) {
      return fields(Object.entries({ ...value, name: value.name, message: value.message }));
    }
    if (value instanceof ArrayBuffer) return new Uint8Array(value).toBase64();
    if (value instanceof Uint8Array) return value.toBase64();
    if (ArrayBuffer.isView(value)) return convert(Array.from(value as Float64Array));
    if (value instanceof Promise) return placeholder("[Promise: add await]");
    if (value instanceof RegExp) return String(value);
    if ("toJSON" in value && typeof value.toJSON === "function") return convert(value.toJSON());
    if (value instanceof Iterator) return convert([...value as IteratorObject<unknown>]);
    const keys = Object.keys(value);
    // A name such as `__proto__` cannot simply be assigned to.
    if (keys.some((key) => key in Object.prototype)) return fields(Object.entries(value));
    const plain: Record<string, unknown> = {};
    for (const key of keys) plain[key] = convert((value as Record<string, unknown>)[key]);
    return plain;
  }

  function convert(value: unknown): unknown {
    if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    if (typeof value === "number") return Number.isFinite(value) ? value : placeholder(String(value));
    if (typeof value === "function") return placeholder(`[Function ${value.name || "anonymous"}]`);
    if (typeof value === "symbol") return placeholder(String(value));
    if (typeof value !== "object" || value === null) return value;
    if (parents.includes(value)) return placeholder("[Circular]");
    if (parents.length >= maxNesting) {
      throw new RangeError(`a value is nested more than ${maxNesting} levels deep`);
    }
    parents.push(value);
    const plain = convertObject(value);
    parents.pop();
    return plain;
  }

  return convert(root);
}
