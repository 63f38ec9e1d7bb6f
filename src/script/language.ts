/** Tells which language a script is in, and removes the indentation that a model may give a whole script. */
import { full } from "../../deps/acorn.ts";
import { CodedError } from "../../lib/errors.ts";
import type { Language } from "../../sandbox/types.ts";
import type { Scopes } from "./scopes.ts";
import type { Parsed } from "./syntax.ts";

const NAMES: Record<string, Language> = {
  typescript: "typescript",
  ts: "typescript",
  javascript: "typescript",
  js: "typescript",
  python: "python",
  python3: "python",
  py: "python",
};

const ONLY_IN_TYPESCRIPT = /^\s*(const|let|var) |=>|\bfunction\b.*\{/m;
const ONLY_IN_PYTHON = [
  /^\s*((async )?(def|for|with)|class|if|elif|else|while|try|except)\b.*:\s*(#.*)?$/m,
  /^\s*(import [\w.]+( as \w+)?(, \w+)*|from [\w.]+ import .*|# .*)$/m,
  /\bfor \w+(, \w+)* in \w|\bf["']|\blambda\b.*:|\bis (not )?None\b/,
];
const PYTHON_BUILTINS =
  /^(print|len|range|str|int|float|sorted|enumerate|isinstance|dict|list|zip|True|False|None|asyncio)$/;
/** This is a quick test of the text, which spares most scripts a walk over their syntax tree. */
const MAY_BE_PYTHON =
  /\b(print|len|range|str|int|float|sorted|enumerate|isinstance|dict|list|zip|asyncio)\b|True|False|None|\(\w+=/;

function enabled(language: Language | undefined, languages: Language[]): Language | undefined {
  return languages.find((each) => each === language);
}

/**
 * Chooses the language that was asked for, or else the one that the script's fence names, or else the config's
 * first.
 */
export function languageOf(code: string, asked: string | undefined, languages: Language[]): Language {
  const named = (name = ""): Language | undefined =>
    Object.hasOwn(NAMES, name.toLowerCase()) ? NAMES[name.toLowerCase()] : undefined;
  const fenced = named(/^\s*(?:`{3,}|~{3,})(\w+)/.exec(code)?.[1]);
  if (!asked && fenced === "python" && !languages.includes(fenced)) throw writtenInPython(languages);
  if (!asked) return enabled(fenced, languages) ?? languages[0];
  const language = enabled(named(asked), languages);
  if (language) return language;
  const message = `Scripts here are in ${languages.join(" or ")}, not ${JSON.stringify(asked.slice(0, 30))}`;
  throw new CodedError("INVALID_ARGUMENTS", message, {
    hint: "Nothing was run. The user chooses the languages with executor.languages.",
  });
}

export function writtenInPython(languages: Language[]): CodedError {
  const advice = languages.includes("python")
    ? 'Pass language: "python".'
    : "Write it in TypeScript, as in `return await sdk.domain.method({ id: 1 })`.";
  return new CodedError("SYNTAX_ERROR", "The script is Python, and was taken for TypeScript", {
    hint: `Nothing was run. ${advice}`,
  });
}

/** Tells whether a script that does not parse as TypeScript looks like Python. */
export function looksLikePython(code: string): boolean {
  return !ONLY_IN_TYPESCRIPT.test(code) &&
    ONLY_IN_PYTHON.some((pattern) => pattern.test(code.slice(0, 20_000)));
}

/**
 * Tells whether a script is Python although it parsed. Short Python is often valid JavaScript too, and would run as
 * far as its first `print`.
 */
export function isPythonThatParsed({ source, program }: Parsed, scopes: Scopes): boolean {
  if (!MAY_BE_PYTHON.test(source) || ONLY_IN_TYPESCRIPT.test(source)) return false;
  let hasKeywordArgument = false;
  full(program, (node) => {
    const isSdkCall = node.type === "CallExpression" && source.startsWith("sdk.", node.start) &&
      node.callee.type === "MemberExpression";
    hasKeywordArgument ||= isSdkCall &&
      node.arguments.some((each) =>
        each.type === "AssignmentExpression" && each.right.type !== "ObjectExpression"
      );
  });
  const assigned = new Set(
    scopes.free.filter((each) => each.isWrite()).map(({ identifier }) => identifier.name),
  );
  return hasKeywordArgument ||
    scopes.free.some(({ identifier: { name } }) => PYTHON_BUILTINS.test(name) && !assigned.has(name));
}

/** Removes the indentation that all lines share. Python has it when it was copied from inside a longer text. */
export function dedent(code: string): string {
  const [, indent] = /^\s*?^([ \t]*)\S/m.exec(code) ?? [];
  const lines = code.split("\n");
  if (!indent || lines.some((line) => line.trim() && !line.startsWith(indent))) {
    return code.replace(/^[ \t]+/, "");
  }
  return lines.map((line) => line.slice(indent.length)).join("\n");
}
