import type { Ask, AskLater } from "../types.ts";

/**
 * Creates `crypto`. The Worker does the work and holds the keys. Bytes travel as `{ $bytes }`, and a key travels as
 * its index in the Worker's list.
 */
export function createCrypto(ask: Ask, askLater: AskLater): unknown {
  const METHODS =
    "digest importKey exportKey generateKey deriveBits deriveKey sign verify encrypt decrypt wrapKey unwrapKey";
  const MAX_RANDOM_BYTES = 65_536;

  function bytesOf(view: ArrayBuffer | ArrayBufferView): Uint8Array {
    return ArrayBuffer.isView(view)
      ? new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
      : new Uint8Array(view);
  }

  function convert(value: unknown, leaf: (value: object) => unknown): unknown {
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => convert(item, leaf));
    return leaf(value) ??
      Object.fromEntries(Object.entries(value).map(([key, item]) => [key, convert(item, leaf)]));
  }

  const packed = (value: object): unknown =>
    ArrayBuffer.isView(value) || value instanceof ArrayBuffer
      ? { $bytes: bytesOf(value).toBase64() }
      : undefined;
  const unpacked = (value: object): unknown =>
    "$bytes" in value ? Uint8Array.fromBase64(value.$bytes as string).buffer : undefined;

  interface SubtleReply {
    result?: unknown;
    /** The name and the message are those of the error, if the operation failed. */
    name?: string;
    message?: string;
  }

  const method = (name: string) => async (...args: unknown[]): Promise<unknown> => {
    const { result, name: errorName, message } = await askLater<SubtleReply>(
      "subtle",
      name,
      convert(args, packed),
    );
    if (errorName) throw Object.assign(new Error(message), { name: errorName });
    return convert(result, unpacked);
  };

  return {
    randomUUID: (): string => ask("uuid"),
    getRandomValues<T extends ArrayBufferView>(view: T): T {
      if (
        !ArrayBuffer.isView(view) || /Float|DataView/.test(view.constructor.name) ||
        view.byteLength > MAX_RANDOM_BYTES
      ) {
        throw new TypeError(
          `getRandomValues() takes an array of integers, of at most ${MAX_RANDOM_BYTES} bytes`,
        );
      }
      bytesOf(view).setFromBase64(ask("random", view.byteLength));
      return view;
    },
    subtle: Object.fromEntries(METHODS.split(" ").map((name) => [name, method(name)])),
  };
}
