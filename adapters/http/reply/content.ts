/** A reply's bytes as the value that a script gets. */
import { parseOrText } from "../../../lib/json.ts";
import { essenceOf, kindOf } from "../route.ts";
import { certainText, guessedText } from "./charset.ts";

const SURELY_BINARY = /^(image|audio|video|font)\/(?!svg)|octet-stream|pdf|zip/;

export function valueOfContent(
  bytes: Uint8Array,
  contentType: string,
  note: (text: string) => void,
): unknown {
  if (!bytes.length) return null;
  const mimeType = essenceOf(contentType);
  const kind = kindOf(contentType);
  // Text is also recognised under a type that nobody has heard of, or none.
  const certain = SURELY_BINARY.test(mimeType) ? undefined : certainText(bytes, contentType, note);
  const meantAsText = kind !== "binary" && kind !== "multipart" && !SURELY_BINARY.test(mimeType) &&
    !bytes.includes(0);
  const text = certain ?? (meantAsText ? guessedText(bytes, contentType, note) : undefined);
  if (text === undefined || text.includes("\0")) {
    return {
      type: mimeType.startsWith("image/") ? "image" : "binary",
      mimeType: mimeType || "application/octet-stream",
      data: bytes.toBase64(),
    };
  }
  if (kind !== "json") {
    // Servers often forget to label JSON, and the default label is one of these.
    const unlabelled = /^(|text\/(plain|html))$/.test(mimeType) && /^\s*[[{]/.test(text);
    return unlabelled ? parseOrText(text) : text;
  }
  const value = parseOrText(text);
  if (value === text && /^\s*[[{<]/.test(text)) {
    note(
      "The reply is labelled as JSON but is not one JSON value, so it is given as text. For JSON lines, pass $stream: {}.",
    );
  }
  return value;
}
