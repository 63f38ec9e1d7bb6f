/** Reads and writes users' text files, however they were saved. */
import { Buffer } from "node:buffer";
import { decodeStrictly } from "../encoding.ts";
import { messageOf } from "../errors.ts";
import { logFailure } from "../log/mod.ts";

/** Gives UTF-16 if the first bytes show it, and otherwise UTF-8. */
export function sniffEncoding(bytes: Uint8Array): string {
  const [a, b] = bytes;
  if (a === 0xff && b === 0xfe) return "utf-16le";
  if (a === 0xfe && b === 0xff) return "utf-16be";
  // Without a byte-order mark, UTF-16 shows in the zero half of its ASCII characters.
  if (a && b === 0 && !bytes[3]) return "utf-16le";
  if (a === 0 && b && !bytes[2]) return "utf-16be";
  return "utf-8";
}

/** Decodes UTF-8 or UTF-16 and drops the byte-order mark. Legacy code pages are refused, not guessed. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = sniffEncoding(bytes);
  const text = decodeStrictly(bytes, encoding);
  if (text !== undefined) return text;
  const [before] = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1);
  const line = 1 + before.length - before.replace(/\n/g, "").length;
  throw new Error(`Cannot read ${name}: line ${line} is not UTF-8 or UTF-16 text; save the file as UTF-8`);
}

/** Encodes `text` as `original` is encoded, with a byte-order mark if that has one. */
export function encodeLike(original: Uint8Array, text: string): Uint8Array {
  const encoding = sniffEncoding(original);
  const start = new TextDecoder(encoding, { ignoreBOM: true }).decode(original.subarray(0, 4));
  const mark = start.startsWith("\ufeff") ? "\ufeff" : "";
  const bytes = Buffer.from(mark + text, encoding === "utf-8" ? "utf8" : "utf16le");
  return encoding === "utf-16be" ? bytes.swap16() : bytes;
}

/** Reads a user's file however it was saved, with every line ending as `\n`. */
export function readText(path: string): string {
  let bytes: Uint8Array;
  try {
    bytes = Deno.readFileSync(path);
  } catch (error) {
    const reason = error instanceof Deno.errors.NotFound ? "no such file; check the path" : messageOf(error);
    throw new Error(`Cannot read ${path}: ${reason}`, { cause: error });
  }
  const text = decodeText(bytes, path);
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** This is like `readText`, but a plain UTF-8 file is read off the main thread and in half the time. */
export async function readLargeText(path: string): Promise<string> {
  // If this fails, `readText` fails too, with a better message.
  const text = await Deno.readTextFile(path).catch(logFailure("file", `Cannot read ${path}`));
  if (!text) return readText(path);
  const needsCleaning = /[\0\ufeff]/.test(text.slice(0, 4)) || text.includes("\ufffd") || text.includes("\r");
  return needsCleaning ? readText(path) : text;
}

export function hasByteOrderMark(path: string): boolean {
  using file = Deno.openSync(path);
  const start = new Uint8Array(3);
  file.readSync(start);
  return /^(efbbbf|fffe|feff)/.test(start.toHex());
}

/** Reads the start of a file without checking its encoding, which is enough to recognise its kind. */
export function readHead(path: string, bytes: number): string {
  using file = Deno.openSync(path);
  const buffer = new Uint8Array(bytes);
  // Dropping the zeros reads UTF-16 well enough to recognise a keyword.
  return new TextDecoder().decode(buffer.subarray(0, file.readSync(buffer) ?? 0).filter(Boolean));
}
