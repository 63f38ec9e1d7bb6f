/** Users' text files, however they were saved. */
import { Buffer } from "node:buffer";
import { messageOf } from "../errors.ts";

/** UTF-16 if the first bytes show it, and otherwise UTF-8. */
export function sniffEncoding(bytes: Uint8Array): string {
  const [a, b] = bytes;
  if (a === 0xff && b === 0xfe) return "utf-16le";
  if (a === 0xfe && b === 0xff) return "utf-16be";
  // Without a byte-order mark, UTF-16 gives itself away by the zero half of its ASCII characters.
  if (a && b === 0 && !bytes[3]) return "utf-16le";
  if (a === 0 && b && !bytes[2]) return "utf-16be";
  return "utf-8";
}

/** Decodes UTF-8 or UTF-16 and drops the byte-order mark. Legacy code pages are refused, not guessed. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = sniffEncoding(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd", 1)[0].split("\n").length;
    throw new Error(`Cannot read ${name}: line ${line} is not UTF-8 or UTF-16 text; save the file as UTF-8`);
  }
}

/** `text` in the encoding of `original`, with its byte-order mark if it had one. */
export function encodeLike(original: Uint8Array, text: string): Uint8Array {
  const encoding = sniffEncoding(original);
  const mark =
    new TextDecoder(encoding, { ignoreBOM: true }).decode(original.subarray(0, 4)).match(/^\ufeff/)?.[0] ??
      "";
  const bytes = Buffer.from(mark + text, encoding === "utf-8" ? "utf8" : "utf16le");
  return encoding === "utf-16be" ? bytes.swap16() : bytes;
}

/** Reads a user's file however it was saved, with every line ending as `\n`. */
export function readText(path: string): string {
  let bytes: Uint8Array;
  try {
    bytes = Deno.readFileSync(path);
  } catch (error) {
    const missing = error instanceof Deno.errors.NotFound;
    throw new Error(`Cannot read ${path}: ${missing ? "no such file; check the path" : messageOf(error)}`);
  }
  const text = decodeText(bytes, path);
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

/** `readText`, in half the time and off the main thread where the file needs no cleaning. */
export async function readLargeText(path: string): Promise<string> {
  const text = await Deno.readTextFile(path).catch(() => "");
  return text && !/[\0\ufeff]/.test(text.slice(0, 4)) && !text.includes("\ufffd") && !text.includes("\r")
    ? text
    : readText(path);
}

/** The start of a file, read loosely: enough to recognise its kind. */
export function readHead(path: string, bytes: number): string {
  using file = Deno.openSync(path);
  const buffer = new Uint8Array(bytes);
  // Dropping the zeros reads UTF-16 well enough to recognise a keyword.
  return new TextDecoder().decode(buffer.subarray(0, file.readSync(buffer) ?? 0).filter(Boolean));
}
