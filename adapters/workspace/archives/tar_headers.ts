/**
 * Checks the raw headers of a tar on their way to the decoder. The decoder takes any kind of entry that it does not know
 * for an ordinary file, and does not say so, which would turn a sparse file or a part of a volume into wrong content.
 */
import { Buffer } from "node:buffer";
import { quoted } from "../errors.ts";

const BLOCK = 512;
const NAME = { start: 0, end: 100 };
const SIZE = { start: 124, end: 136 };
const TYPE_AT = 156;

const FILES = "\x0007";
const BODYLESS = "123456";
/** These describe the entry that follows, or with "g" all that follow. */
const EXTENSIONS = "xgLK";
/** The headers of one entry are never as long as this, and decoding them holds the main thread. */
const MAX_EXTENSION_BYTES = 2 ** 20;

export const SPARSE = "is a sparse file, which cannot be unpacked here; pack it again without --sparse";
export const CONTINUED = "is continued from another volume; pack the files again as one archive";
const REFUSED: Record<string, string> = {
  S: SPARSE,
  M: CONTINUED,
  V: "is a volume label, which cannot be unpacked here; pack the files again without --label",
  D: "belongs to an incremental backup; pack the files again without --listed-incremental",
};

/** Reads a number in octal, or in GNU's base 256. */
function sizeIn(header: Buffer): number {
  const field = header.subarray(SIZE.start, SIZE.end);
  if (field[0] === 0x80) return field.subarray(1).reduce((size, byte) => size * 256 + byte, 0);
  const digits = field.toString("latin1").split("\0")[0].trim();
  if (!/^[0-7]*$/.test(digits)) throw new Error("a header is damaged");
  return parseInt(digits || "0", 8);
}

/** Finds the `size` among PAX records, each of which is `<length> <key>=<value>\n`. */
function sizeInPax(body: Buffer): number | undefined {
  const text = body.toString("latin1");
  let size: number | undefined;
  let at = 0;
  while (at < text.length && text[at] !== "\0") {
    const length = parseInt(text.slice(at, at + 20), 10);
    const record = text.slice(at, at + length);
    if (record.length !== length || !record.endsWith("\n")) throw new Error("an extended header is damaged");
    const digits = /^\d+ size=(\d+)\n$/.exec(record)?.[1];
    if (digits) size = Number(digits);
    at += length;
  }
  return size;
}

function padded(size: number): number {
  return Math.ceil(size / BLOCK) * BLOCK;
}

/** The checker asks for the next so many bytes, either to read them or to pass over them. */
type Request = { read: number } | { skip: number };

function* checkHeaders(): Generator<Request, never, Buffer> {
  let extension = { bytes: 0, hasPax: false, size: undefined as number | undefined };
  let paddingBytes = 0;
  while (true) {
    const header = yield { read: BLOCK };
    if (!header.some(Boolean)) {
      paddingBytes += BLOCK;
      if (paddingBytes > 32 * MAX_EXTENSION_BYTES) {
        throw new Error("it holds more than its entries account for");
      }
      continue;
    }
    if (paddingBytes) {
      throw new Error(
        "more data follows its end, as when archives are joined; unpack each of them by itself",
      );
    }
    const type = String.fromCharCode(header[TYPE_AT]);
    const size = sizeIn(header);
    if (EXTENSIONS.includes(type)) {
      extension.bytes += BLOCK + size;
      if (extension.bytes > MAX_EXTENSION_BYTES) {
        throw new Error(`the headers of one entry are over ${MAX_EXTENSION_BYTES} bytes`);
      }
      // The decoder would forget the first of the two.
      if (extension.hasPax) throw new Error("an entry has two extended headers, which is ambiguous");
      const body = yield { read: padded(size) };
      const paxSize = "xg".includes(type) ? sizeInPax(body.subarray(0, size)) : undefined;
      if (type === "g" && paxSize !== undefined) throw new Error("a global header sets every entry's size");
      extension.hasPax = type === "x";
      extension.size = paxSize;
      continue;
    }
    if (FILES.includes(type)) yield { skip: padded(extension.size ?? size) };
    else if (!BODYLESS.includes(type)) {
      const name = header.toString("utf8", NAME.start, NAME.end).split("\0")[0];
      throw new Error(`${quoted(name)} ${REFUSED[type] ?? `is of the unknown type ${quoted(type)}`}`);
    }
    extension = { bytes: 0, hasPax: false, size: undefined };
  }
}

/** Passes the chunks on unchanged, and throws before passing on a header that would be misread. */
export async function* withCheckedHeaders(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const checker = checkHeaders();
  let request = checker.next().value;
  let parts: Uint8Array[] = [];
  let received = 0;
  for await (const chunk of chunks) {
    let at = 0;
    while (at < chunk.length) {
      const wanted = "read" in request ? request.read : request.skip;
      const part = chunk.subarray(at, at + wanted - received);
      if ("read" in request) parts.push(part);
      at += part.length;
      received += part.length;
      if (received < wanted) break;
      request = checker.next(Buffer.concat(parts)).value;
      parts = [];
      received = 0;
    }
    yield chunk;
  }
}
