/** Parses the syntax of git-config(1), for the code that cannot ask git. */
import type { Setting } from "./settings.ts";

const ESCAPES: Record<string, string> = { n: "\n", t: "\t", b: "\b", "\n": "" };
/** Matches a comment, a section's header, or a name with its value. */
const TOKEN =
  /[#;][^\n]*|\[(?<section>[\w.-]+)(?:\s+"(?<subsection>(?:\\[^\n]|[^"\\\n])*)")?\]|(?<name>[a-z][a-z\d-]*)[ \t]*(?:=(?<value>(?:\\[^]|"(?:\\[^]|[^"\\\n])*"|[^"\\\n#;])*))?/gi;

function unquote(raw: string): string {
  let value = "";
  let spaces = "";
  let isQuoted = false;
  for (const [piece, escaped] of raw.matchAll(/\\([^])|[^]/g)) {
    if (!isQuoted && /^[ \t\r]$/.test(piece)) {
      if (value) spaces += piece;
      continue;
    }
    value += spaces;
    spaces = "";
    if (piece === '"') isQuoted = !isQuoted;
    else value += escaped === undefined ? piece : ESCAPES[escaped] ?? escaped;
  }
  return value;
}

/** Gives what it understands of the text, and whether that is all of it. A name without a value means true. */
export function parseConfig(source: string): { settings: Setting[]; isValid: boolean } {
  const text = source.replaceAll("\r\n", "\n");
  const settings: Setting[] = [];
  let current = "";
  for (const { groups } of text.matchAll(TOKEN)) {
    const { section, subsection, name, value = "true" } = groups!;
    if (section) current = section.toLowerCase();
    if (subsection !== undefined) current += `.${subsection.replace(/\\(.)/gs, "$1")}`;
    if (name) settings.push({ key: `${current}.${name.toLowerCase()}`, value: unquote(value) });
  }
  return { settings, isValid: !text.replace(TOKEN, "").trim() };
}
