/** Decodes a reply's text by what it declares. Where that cannot be done for certain, a note says so. */
import { decodeStrictly, encodingNamed } from "../../../lib/encoding.ts";
import { sniffEncoding } from "../../../lib/files/text_file.ts";

type Note = (text: string) => void;

const XML_DECLARATION = /^\s*<\?xml[^>]*\bencoding\s*=\s*["']([\w.:-]+)/;
const HTML_META = /<meta[^>]*\bcharset\s*=\s*["']?([\w.:-]+)/i;
const CSS_RULE = /^@charset "([\w.:-]+)"/;

/** What the header says, or else the document itself. A byte-order mark outranks both. */
function declaredCharset(bytes: Uint8Array, contentType: string): string | undefined {
  const marked = markedEncoding(bytes);
  if (marked) return marked;
  const inHeader = /charset\s*=\s*["']?([\w.:-]+)/i.exec(contentType)?.[1];
  if (inHeader) return inHeader;
  const start = new TextDecoder("latin1").decode(bytes.subarray(0, 2048));
  const inHtml = /html/i.test(contentType) ? HTML_META.exec(start) : null;
  const label = (XML_DECLARATION.exec(start) ?? inHtml ?? CSS_RULE.exec(start))?.[1];
  // Text that can be read this far as ASCII is not UTF-16, whatever it says.
  return label && !/^utf-?16/i.test(label) ? label : undefined;
}

function markedEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  const sniffed = bytes.length % 2 ? "utf-8" : sniffEncoding(bytes);
  return sniffed === "utf-8" ? undefined : sniffed;
}

const isBeyondAscii = (text: string): boolean => /[^\0-\x7f]/.test(text);

/** The text, if the bytes are valid in their declared encoding, or in UTF-8 for want of one. */
export function certainText(bytes: Uint8Array, contentType: string, note: Note): string | undefined {
  const label = declaredCharset(bytes, contentType) ?? "utf-8";
  const charset = encodingNamed(label);
  const text = decodeStrictly(bytes, charset ?? "utf-8");
  if (text === undefined || charset === "utf-8" || !isBeyondAscii(text)) return text;
  if (!charset) note(`The reply declares the unknown charset ${label}, and was read as UTF-8.`);
  // Text in a one-byte encoding is next to never valid UTF-8 by chance.
  const asUtf8 = charset === "windows-1252" ? decodeStrictly(bytes, "utf-8") : undefined;
  if (asUtf8) note(`The reply declares ${label} but is valid UTF-8, and was read as UTF-8.`);
  return asUtf8 ?? text;
}

/** The best reading of bytes that are meant to be text, and that `certainText` could not read. */
export function guessedText(bytes: Uint8Array, contentType: string, note: Note): string {
  const charset = encodingNamed(declaredCharset(bytes, contentType) ?? "") ?? "utf-8";
  const lossy = new TextDecoder(charset).decode(bytes);
  const partlyRight = charset !== "utf-8" || isBeyondAscii(lossy.replaceAll("\ufffd", ""));
  const outcome = partlyRight
    ? "its bad bytes became U+FFFD"
    : "it was read as windows-1252, which may be wrong";
  note(`The reply is not valid ${charset.toUpperCase()}, so ${outcome}.`);
  return partlyRight ? lossy : new TextDecoder("windows-1252").decode(bytes);
}

/** A stream is decoded as it arrives, so only its header can say how. */
export function streamCharset(contentType: string): string {
  return encodingNamed(declaredCharset(new Uint8Array(), contentType) ?? "") ?? "utf-8";
}
