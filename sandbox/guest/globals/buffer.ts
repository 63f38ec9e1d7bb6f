import type { Ask } from "../types.ts";

/** Creates the commonly used part of Node's `Buffer`. The Worker's real `Buffer` does the encoding and decoding. */
export function createBuffer(ask: Ask): unknown {
  type Source = string | ArrayBuffer | ArrayLike<number> | { type: "Buffer"; data: number[] };

  function encoded(value: string | number | Uint8Array, encoding?: string): Uint8Array {
    if (typeof value === "string") return Uint8Array.fromBase64(ask("bufferFrom", value, encoding ?? "utf8"));
    return typeof value === "number" ? Uint8Array.of(value) : value;
  }

  class Bytes extends Uint8Array {
    override toString(encoding = "utf8", start?: number, end?: number): string {
      return ask("bufferText", this.subarray(start, end).toBase64(), encoding);
    }
    toJSON(): unknown {
      return { type: "Buffer", data: [...this] };
    }
    /** As in Node, a slice shares its bytes with the original. */
    override slice(start?: number, end?: number): Bytes {
      return this.subarray(start, end) as Bytes;
    }
    compare(other: Uint8Array): number {
      const at = this.findIndex((byte, index) => byte !== other[index]);
      return Math.sign(at < 0 || at >= other.length ? this.length - other.length : this[at] - other[at]);
    }
    equals(other: Uint8Array): boolean {
      return this.compare(other) === 0;
    }
    copy(target: Uint8Array, at = 0, start = 0, end = this.length): number {
      const part = this.subarray(start, Math.min(end, start + target.length - at));
      target.set(part, at);
      return part.length;
    }
    write(text: string, ...rest: (number | string)[]): number {
      const [at = 0, length = Infinity] = rest.filter((each) => typeof each === "number");
      const bytes = encoded(text, rest.find((each) => typeof each === "string"));
      return Bytes.prototype.copy.call(bytes, this, at, 0, length);
    }
    override fill(
      value: string | number | Uint8Array,
      start = 0,
      end = this.length,
      encoding?: string,
    ): this {
      if (typeof start === "string") {
        encoding = start;
        start = 0;
      }
      const pattern = encoded(value, encoding);
      for (let at = start; at < Math.min(end, this.length); at++) {
        this[at] = pattern[(at - start) % pattern.length];
      }
      return this;
    }
    override indexOf(
      value: string | number | Uint8Array,
      from: number | string = 0,
      encoding?: string,
    ): number {
      return this.#find(value, from, encoding, 1);
    }
    override lastIndexOf(
      value: string | number | Uint8Array,
      from: number | string = this.length,
      encoding?: string,
    ): number {
      return this.#find(value, from, encoding, -1);
    }
    override includes(value: string | number | Uint8Array, from?: number, encoding?: string): boolean {
      return this.indexOf(value, from, encoding) >= 0;
    }
    #find(
      value: string | number | Uint8Array,
      from: number | string,
      encoding: string | undefined,
      step: number,
    ): number {
      if (typeof from === "string") return this.#find(value, step > 0 ? 0 : this.length, from, step);
      const wanted = encoded(value, encoding);
      const first = from < 0 ? this.length + from : Math.min(from, this.length);
      for (let at = step > 0 ? Math.max(first, 0) : first; at >= 0 && at <= this.length; at += step) {
        if (wanted.every((byte, index) => this[at + index] === byte)) return at;
      }
      return -1;
    }
  }

  // The loop below defines `readUInt16BE`, `writeDoubleLE` and the like.
  const BYTES_BY_KIND = {
    UInt8: 1,
    Int8: 1,
    UInt16: 2,
    Int16: 2,
    UInt32: 4,
    Int32: 4,
    BigUInt64: 8,
    BigInt64: 8,
    Float: 4,
    Double: 8,
  };
  for (const [kind, size] of Object.entries(BYTES_BY_KIND)) {
    const type = { Float: "Float32", Double: "Float64" }[kind] ?? kind.replace("UInt", "Uint");
    const view = (bytes: Bytes): Record<string, (...args: unknown[]) => unknown> =>
      new DataView(bytes.buffer, bytes.byteOffset, bytes.length) as never;
    for (const order of size > 1 ? ["BE", "LE"] : [""]) {
      const read = function (this: Bytes, at = 0): unknown {
        return view(this)[`get${type}`](at, order === "LE");
      };
      const write = function (this: Bytes, value: unknown, at = 0): number {
        view(this)[`set${type}`](at, value, order === "LE");
        if (kind.includes("Int") && read.call(this, at) !== value) {
          throw new RangeError(`${value} does not fit in ${kind}`);
        }
        return at + size;
      };
      for (const name of [kind, kind.replace("UInt", "Uint")]) {
        for (const [verb, value] of Object.entries({ read, write })) {
          Object.defineProperty(Bytes.prototype, verb + name + order, {
            value,
            writable: true,
            configurable: true,
          });
        }
      }
    }
  }

  function from(value: Source, encodingOrStart?: string | number, length?: number): Bytes {
    if (typeof value === "string") return new Bytes(encoded(value, encodingOrStart as string));
    if (value instanceof ArrayBuffer) return new Bytes(value, encodingOrStart as number, length);
    const items = typeof value === "object" && value && ("data" in value ? value.data : value);
    if (items && typeof items.length === "number") return new Bytes(items);
    throw new TypeError(
      `Buffer.from() takes a string, bytes or an array, not ${value === null ? value : typeof value}`,
    );
  }

  function concat(parts: Uint8Array[], length = parts.reduce((sum, part) => sum + part.length, 0)): Bytes {
    const whole = new Bytes(length);
    let offset = 0;
    parts.forEach((part) => {
      offset += Bytes.prototype.copy.call(part, whole, offset);
    });
    return whole;
  }

  function Buffer(value: Source | number, encoding?: string): Bytes {
    return typeof value === "number" ? new Bytes(value) : from(value, encoding);
  }

  return Object.assign(Buffer, {
    prototype: Bytes.prototype,
    from,
    concat,
    alloc: (size: number, value?: string | number, encoding?: string) =>
      value ? new Bytes(size).fill(value, 0, size, encoding) : new Bytes(size),
    allocUnsafe: (size: number) => new Bytes(size),
    byteLength: (value: string | ArrayBufferView, encoding?: string) =>
      (typeof value === "string" ? encoded(value, encoding) : value).byteLength,
    compare: (a: Uint8Array, b: Uint8Array) => Bytes.prototype.compare.call(a, b),
    isBuffer: (value: unknown) => value instanceof Bytes,
  });
}
