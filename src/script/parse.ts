/** Parses a script's text into a syntax tree, with every line where the model wrote it. */
import { type Options, parse, type Token } from "../../deps/acorn.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import { withTimeLimit } from "../../lib/time/time_limit.ts";
import type { Limits } from "../config/limits.ts";
import { looksLikePython, writtenInPython } from "./language.ts";
import type { Parsed } from "./syntax.ts";

/** Real scripts parse in milliseconds; some malformed ones make a parser backtrack for ever. */
const PARSE_MS = 1_000;
/**
 * The JavaScript parser does not backtrack, so it cannot take long over a script of this length. Such a script is parsed
 * without the time limit, which starts a thread and costs more than the parsing does.
 */
const SHORT_SCRIPT_CHARS = 4_000;

function tooComplex(reason: string, cause?: unknown): CodedError {
  return new CodedError("LIMIT_EXCEEDED", `The script ${reason}`, {
    hint: "Write it flatter, with named steps.",
    cause,
  });
}

/** Blanks a Markdown fence, keeping the lines. */
function unfence(code: string): string {
  const [opening, before, marks] =
    /^(\s*)(`{3,}|~{3,})(?:[\w-]*[ \t]*(?=\n)|(?:ts|typescript|js|javascript|python|py) )?/.exec(code) ?? [];
  if (opening === undefined) return code;
  const rest = code.slice(opening.length).trimEnd();
  return before + (rest.endsWith(marks) ? rest.slice(0, -marks.length) : rest);
}

function parseJavaScript(source: string, maxNesting: number): Parsed {
  let depth = 0;
  const options: Options = {
    ecmaVersion: "latest",
    locations: true,
    ranges: true,
    preserveParens: false,
    allowHashBang: false,
    allowReturnOutsideFunction: true,
    allowAwaitOutsideFunction: true,
    allowImportExportEverywhere: true,
    onToken({ type: { label } }: Token): void {
      if (label === ")" || label === "]" || label === "}") depth--;
      if (!/^\$?[([{]$/.test(label)) return;
      depth++;
      if (depth > maxNesting) {
        throw tooComplex(`nests more than ${maxNesting} levels deep (executor.maxNesting)`);
      }
    },
  };
  return { source, program: parse(source, options) };
}

function inLimitedTime(task: () => Parsed): Parsed {
  return withTimeLimit(task, PARSE_MS, () => tooComplex("takes too long to parse"));
}

/** Runs a parser. Its error is returned and not thrown, so that the caller can try another way. */
function tryToParse(task: () => Parsed): Parsed | Error {
  try {
    return task();
  } catch (error) {
    if (error instanceof CodedError) throw error;
    if (/call stack|stack space/.test(messageOf(error))) throw tooComplex("nests too deeply to parse", error);
    return error as Error;
  }
}

async function parseEither(code: string, maxNesting: number): Promise<Parsed | Error> {
  const parsePlain = (): Parsed => parseJavaScript(code, maxNesting);
  const plain = tryToParse(code.length <= SHORT_SCRIPT_CHARS ? parsePlain : () => inLimitedTime(parsePlain));
  // `new Set<string>([])` is valid JavaScript too, with another meaning.
  if (!(plain instanceof Error) && !/(?<![=>-])>\s*[(`]|>>\s*\(/.test(code)) return plain;
  // Deno's own type stripper is not used. It is native code, and deep nesting crashes it along with the whole server.
  const { transform } = await import("../../deps/sucrase.ts");
  const strip = (): string =>
    transform(code, { transforms: ["typescript"], disableESTransforms: true, keepUnusedImports: true }).code;
  const typed = tryToParse(() => inLimitedTime(() => parseJavaScript(strip(), maxNesting)));
  return typed instanceof Error && !(plain instanceof Error) ? plain : typed;
}

/** Removes a Markdown fence or a shebang line from a script in either language. */
export function bareScript(text: string, { maxCodeChars }: Limits): string {
  if (text.length > maxCodeChars) {
    const message = `The script is ${text.length} characters; the limit is ${maxCodeChars}`;
    throw new CodedError("LIMIT_EXCEEDED", message, {
      hint: "Fetch data through sdk instead of pasting it, or have executor.maxCodeChars raised.",
    });
  }
  return unfence(text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n").replace(/^#!.*/, ""));
}

export async function parseScript(text: string, limits: Limits): Promise<Parsed> {
  const { maxNesting, languages } = limits;
  const code = bareScript(text, limits);
  const parsed = await parseEither(code, maxNesting);
  if (!(parsed instanceof Error)) return parsed;

  // An object, or a function without a name, parses only as an expression: alone, or as the last lines.
  const starts = [code.search(/\S/), code.lastIndexOf("\n{") + 1];
  for (const at of new Set(starts.filter((start) => /^(\{|(async\s+)?function\b)/.test(code.slice(start))))) {
    const wrapped = await parseEither(
      `${code.slice(0, at)};(${code.slice(at).trimEnd().replace(/;$/, "")}\n)`,
      maxNesting,
    );
    if (!(wrapped instanceof Error)) return wrapped;
  }
  if (looksLikePython(code)) throw writtenInPython(languages);
  const line = (parsed as { loc?: { line: number } }).loc?.line;
  const quoted = line && code.split("\n")[line - 1]?.trim();
  const place = quoted ? `this line: ${clip(quoted, 120)}` : "the script's ending";
  throw new CodedError("SYNTAX_ERROR", parsed.message.replace(/ \(\d+:\d+\)$/, ""), {
    line,
    hint: `Nothing was run. Fix ${place}`,
    cause: parsed,
  });
}
