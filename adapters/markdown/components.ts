/** Headings inside MDX components. To Markdown they are code, because they are indented, or else part of the HTML. */

export interface Nested {
  line: number;
  depth: number;
  source: string;
  /** The line where its component closes. */
  limit: number;
}

const OPENS = /^<([A-Z][\w.]*)(?:\s|>|$)/;
const CLOSES = /^<\/([A-Z][\w.]*)\s*>/;
const HEADING = /^(#{1,6})[ \t]+(.*?)(?:[ \t]+#+)?$/;
const HOLDS_CODE = /code|^pre$|terminal|playground/i;

/** What ends the code, comment or template string that this line starts, if it starts one. */
function endOfVerbatim(line: string): RegExp | undefined {
  const [fence] = /^(`{3,}(?!.*`)|~{3,})/.exec(line) ?? [];
  if (fence) return new RegExp(`^${fence}+$`);
  if (/^<!--(?!.*-->)/.test(line)) return /-->/;
  if (/^\{\/\*(?!.*\*\/)/.test(line)) return /\*\//;
  return /[{=]\s*`[^`]*$/.test(line) ? /`/ : undefined;
}

export function headingsInComponents(lines: string[]): Nested[] {
  const found: Nested[] = [];
  const open: { name: string; headings: Omit<Nested, "limit">[] }[] = [];
  let verbatimEnd: RegExp | undefined;
  for (const [line, written] of lines.entries()) {
    const text = written.trim();
    if (verbatimEnd) {
      if (verbatimEnd.test(text)) verbatimEnd = undefined;
      continue;
    }
    verbatimEnd = endOfVerbatim(text);
    const [, opened] = OPENS.exec(text) ?? [];
    const [, closed] = CLOSES.exec(text) ?? [];
    const [, marks, source] = HEADING.exec(text) ?? [];
    if (opened && !text.endsWith("/>") && !text.includes(`</${opened}>`)) {
      open.push({ name: opened, headings: [] });
    }
    if (marks) open.at(-1)?.headings.push({ line, depth: marks.length, source });
    // Tags that were never closed go with the one around them. With none around them, they were not components.
    const at = closed ? open.findLastIndex(({ name }) => name === closed) : -1;
    const headings = at < 0 ? [] : open.splice(at).flatMap(({ headings }) => headings);
    if (!HOLDS_CODE.test(closed ?? "")) {
      found.push(...headings.map((heading) => ({ ...heading, limit: line })));
    }
  }
  return found.sort((a, b) => a.line - b.line);
}
