/** Makes the regular expression for a search, and recognises patterns that were written for another dialect. */
import { CodedError } from "../../../lib/errors.ts";
import { checkLength, reasonOf } from "./limits.ts";

export interface Search {
  pattern: string;
  glob?: string;
  path?: string;
  regex?: boolean;
  ignoreCase?: boolean;
  replacement?: string;
}

/** Compiling a regular expression cannot be interrupted, and takes far more memory than its text. */
const MAX_REGEX_CHARS = 2 ** 20;
/** Without the u flag, `[😀]` matches half of any emoji, and `\p{L}` matches "p{L}". */
const NEEDS_UNICODE = /\\[pPu]\{|\[[^\]]{0,200}[\u{10000}-\u{10ffff}]|[\u{10000}-\u{10ffff}][*+?{]/u;
const POSIX_CLASS = /\[:[a-z]{4,6}:\]/;
/** These escapes mean something to grep, sed or Python, but only a plain character to JavaScript. */
const FOREIGN_ESCAPE = /(?<!\\)\\[<>AzZh]|(?<=\w)\\\|(?=\w)|\\p[A-Z]/;

/**
 * JavaScript sees a line between the two characters of a CRLF, and another after a file's last line break, where sed
 * sees neither. A pattern that names `\r` is taken to expect that.
 */
export function withLinesAsInSed(pattern: string): string {
  if (/\\r|\r/.test(pattern)) return pattern;
  const notInCrlf = String.raw`(?!(?<=\r)\n)`;
  const notAfterLastLine = String.raw`(?!(?<=\n)(?![^]))`;
  const mayMatchLineFeed = /\\[nsDWxucpP]|\[\^|\n/.test(pattern);
  if (!mayMatchLineFeed) return `${notInCrlf}${notAfterLastLine}(?:${pattern})`;
  const anchors: Record<string, string> = { "^": `${notInCrlf}${notAfterLastLine}^`, "$": `${notInCrlf}$` };
  return pattern.replace(/\\.|\[(?:\\.|[^\]\\])*\]|[$^]/gs, (token) => anchors[token] ?? token);
}

/** The u flag refuses an escape that is not needed, such as `\_`, so those are written as the characters' codes. */
function withoutNeedlessEscapes(pattern: string): string {
  return pattern.replace(
    /\\(.)/gs,
    (escape, mark) => /[ !"#%&',\-:;<=>@_`~]/.test(mark) ? `\\x${mark.charCodeAt(0).toString(16)}` : escape,
  );
}

export function toRegex({ pattern, regex, ignoreCase }: Search, flags: string): RegExp {
  checkLength(pattern, { what: "a pattern", max: MAX_REGEX_CHARS });
  // The u flag is not always set, because it is stricter.
  const needsUnicode = regex && NEEDS_UNICODE.test(pattern);
  const allFlags = flags + (ignoreCase ? "i" : "") + (needsUnicode ? "u" : "");
  try {
    if (!regex) return new RegExp(RegExp.escape(pattern), allFlags);
    return new RegExp(needsUnicode ? withoutNeedlessEscapes(pattern) : pattern, allFlags);
  } catch (error) {
    throw new CodedError("INVALID_ARGUMENTS", reasonOf(error), {
      hint: "Pass regex: false to match the text as it is.",
      cause: error,
    });
  }
}

/** Gives a note if the pattern seems to be for another program. An escape may be meant, so it counts only if nothing matched. */
export function dialectNote(
  { pattern, regex }: Search,
  { hasMatched }: { hasMatched: boolean },
): string | undefined {
  const [foreign] = POSIX_CLASS.exec(pattern) ?? (hasMatched ? null : FOREIGN_ESCAPE.exec(pattern)) ?? [];
  if (!regex || !foreign) return undefined;
  return `Patterns are JavaScript's, in which ${foreign} has no special meaning. Use \\s, \\b, \\p{L}, ^, $ or |.`;
}

/** Throws if the replacement names a group as sed or Python would, because that text would be written in its place. */
export function checkReferences({ source, flags }: RegExp, replacement: string): void {
  const [foreign, number = "1"] = /(?:\\|(?<!\$)\$\{(?=\d\}))([1-9])\}?|\\g<\w+>/.exec(replacement) ?? [];
  if (!foreign || /\$[1-9&<]/.test(replacement)) return;
  const groups = new RegExp(`|${source}`, flags).exec("")!.length - 1;
  if (Number(number) > groups) return;
  throw new CodedError(
    "INVALID_ARGUMENTS",
    `the replacement has ${foreign}, which would be written as it is`,
    {
      hint:
        "Nothing was changed. Write $1 or $<name> for a group. If that text is meant, use (?:…) in the pattern.",
    },
  );
}
