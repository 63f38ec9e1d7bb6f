/** Encodings of text and bytes. The decoders give `undefined` for input that is not valid, where the built-in ones throw. */

/** Gives the standard name of a text encoding, if this label names one that can be decoded. */
export function encodingNamed(label: string): string | undefined {
  try {
    return new TextDecoder(label).encoding;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Gives the text, if the encoding is known and the bytes are valid in it. */
export function decodeStrictly(
  bytes: Uint8Array,
  encoding: string,
  { ignoreBOM = false } = {},
): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM }).decode(bytes);
  } catch (error) {
    if (error instanceof TypeError || error instanceof RangeError) return undefined;
    throw error;
  }
}

export function decodeBase64(text: unknown): Uint8Array<ArrayBuffer> | undefined {
  if (typeof text !== "string") return undefined;
  try {
    return Uint8Array.fromBase64(text);
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/**
 * Makes a function that rewrites each byte of a text's UTF-8 as `substitute` says, or keeps it for `undefined`.
 * `String.replace` takes seconds when there are millions of matches, and this does not.
 */
export function byteSubstitution(substitute: (byte: number) => string | undefined): (text: string) => string {
  const encoder = new TextEncoder();
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const table = Array.from({ length: 256 }, (_, byte) => {
    const text = substitute(byte);
    return text === undefined ? Uint8Array.of(byte) : encoder.encode(text);
  });
  const growth = Math.max(...table.map(({ length }) => length));
  return (text) => {
    const given = encoder.encode(text);
    const written = new Uint8Array(given.length * growth);
    let length = 0;
    for (let at = 0; at < given.length; at++) {
      const bytes = table[given[at]];
      for (let index = 0; index < bytes.length; index++) written[length + index] = bytes[index];
      length += bytes.length;
    }
    return decoder.decode(written.subarray(0, length));
  };
}
