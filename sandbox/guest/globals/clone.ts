/** Implements `structuredClone`, and makes its copies in the script's own context. */
export function cloneValue(root: unknown): unknown {
  const copies = new Map<object, unknown>();

  function copyWithoutChildren(value: object): object {
    if (value instanceof Date) return new Date(value);
    if (value instanceof RegExp) return new RegExp(value);
    if (value instanceof ArrayBuffer) return value.slice(0);
    if (value instanceof DataView) {
      return new DataView(value.buffer.slice(0), value.byteOffset, value.byteLength);
    }
    if (ArrayBuffer.isView(value)) return (value as Uint8Array).slice();
    if (value instanceof Error) return Object.assign(new Error(value.message), { name: value.name });
    if (value instanceof Map) return new Map();
    if (value instanceof Set) return new Set();
    return Array.isArray(value) ? new Array(value.length) : {};
  }

  function clone(value: unknown): unknown {
    if (typeof value === "function" || typeof value === "symbol" || value instanceof Promise) {
      throw Object.assign(new Error("A function, symbol or promise cannot be cloned"), {
        name: "DataCloneError",
      });
    }
    if (typeof value !== "object" || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    const copy = copyWithoutChildren(value);
    copies.set(value, copy);
    if (value instanceof Map) {
      value.forEach((item, key) => (copy as typeof value).set(clone(key), clone(item)));
    } else if (value instanceof Set) {
      value.forEach((item) => (copy as typeof value).add(clone(item)));
    } else if (!ArrayBuffer.isView(value)) {
      for (const [key, item] of Object.entries(value)) {
        Object.defineProperty(copy, key, {
          value: clone(item),
          writable: true,
          enumerable: true,
          configurable: true,
        });
      }
    }
    return copy;
  }

  return clone(root);
}
