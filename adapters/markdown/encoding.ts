/** Which encoding a page is in. A wrong guess would garble it without a word, so a doubtful one is refused. */
import { analyse } from "../../deps/chardet.ts";
import { decodeStrictly } from "../../lib/encoding.ts";
import { sniffEncoding } from "../../lib/files/text_file.ts";

export interface Encoding {
  encoding: string;
  guessed?: boolean;
}

const SAMPLE_BYTES = 2 ** 16;
const MULTI_BYTE = /^(shift_jis|euc-|gb|big5)/i;
const LATIN = /^(iso-8859-[129]|windows-125[02478])$/i;
/** In the detector's scale, up to 100. */
const LEAST_CONFIDENCE = 30;
const LEAD_OVER_RIVALS = 1.3;
const LEAST_OTHER_LETTERS = 20;
/** What another encoding looks like when it is read as a Latin one: "âîçâðàò", "Wa³êsa", "cafŽ". */
const GARBLED = /[\xc0-\xff]{5}|\p{L}[\x80-\x9f¡-¦¨ª¬¯±-³¸-¿]\p{L}|\p{Ll}(?![A-Z])\p{Lu}|[\x80-\x9f]/u;

/** UTF-8 with a few damaged bytes is in no other encoding. */
function isMostlyUtf8(bytes: Uint8Array): boolean {
  const others = new TextDecoder().decode(bytes).replace(/[\0-\x7f]+/g, "");
  return others.replaceAll("\ufffd", "").length >= others.length * 0.6;
}

function guess(bytes: Uint8Array): string | undefined {
  if (bytes.includes(0) || isMostlyUtf8(bytes)) return undefined;
  // The detector wants more than a short page has, and nothing else gives hiragana by chance.
  if (/\p{sc=Hiragana}{3}/u.test(decodeStrictly(bytes, "shift_jis") ?? "")) return "shift_jis";
  const from = Math.max(bytes.findIndex((byte) => byte > 127) - SAMPLE_BYTES / 8, 0);
  const [best, ...rivals] = analyse(bytes.subarray(from, from + SAMPLE_BYTES));
  const text = best && decodeStrictly(bytes, best.name);
  if (!text) return undefined;
  if (MULTI_BYTE.test(best.name)) return best.confidence === 100 ? best.name : undefined;
  const isClose = ({ confidence }: typeof best): boolean => confidence * LEAD_OVER_RIVALS > best.confidence;
  const isContested = rivals.filter(isClose).some(({ name }) =>
    (decodeStrictly(bytes, name) ?? text) !== text
  );
  const isPlausible = LATIN.test(best.name)
    ? !GARBLED.test(text)
    : text.replace(/[\0-\x7f]+/g, "").length >= LEAST_OTHER_LETTERS;
  return best.confidence >= LEAST_CONFIDENCE && !isContested && isPlausible ? best.name : undefined;
}

/** `stated` is `options.encoding`, which is for the pages that are not Unicode. */
export function encodingOf(bytes: Uint8Array, file: string, stated: string | undefined): Encoding {
  const unicode = sniffEncoding(bytes);
  if (decodeStrictly(bytes, unicode) !== undefined) return { encoding: unicode };
  if (stated) {
    if (decodeStrictly(bytes, stated) !== undefined) return { encoding: stated };
    throw new Error(
      `Cannot read ${file}: it is neither UTF-8 nor ${stated} (options.encoding); save it as UTF-8`,
    );
  }
  const guessed = guess(bytes);
  if (guessed) return { encoding: new TextDecoder(guessed).encoding, guessed: true };
  const line = new TextDecoder(unicode).decode(bytes).split("\ufffd", 1)[0].split("\n").length;
  throw new Error(
    `Cannot read ${file}: line ${line} is not UTF-8 or UTF-16 text; save the file as UTF-8, or set options.encoding, as in options: { encoding: "windows-1252" }`,
  );
}
