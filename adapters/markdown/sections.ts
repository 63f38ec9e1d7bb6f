/** Splits a page at its headings. Only its blocks are parsed, and the inline marks of the headings alone. */
import { MarkdownIt, type Token } from "../../deps/markdown_it.ts";
import { oneLine } from "../../lib/text.ts";
import { headingsInComponents } from "./components.ts";
import type { Page, Section } from "./page.ts";

interface Heading {
  line: number;
  /** The line after it. */
  next: number;
  depth: number;
  source: string;
  /** Set inside a component: the line where that closes. */
  limit?: number;
}

/** Opens with a key, unlike a document that merely starts with a rule. */
const FRONT_MATTER =
  /^(---|\+\+\+)[ \t]*\n((?:(?:#.*)?\n)*[\w"'-][^\n]*[:=][\s\S]*?\n|)(?:\1|\.\.\.)[ \t]*(?:\n|$)/;
const TITLE = /^title\s*[:=]\s*["']?(.+?)["']?\s*$/m;
const DESCRIPTION = /^description[ \t]*[:=][ \t]*(?:[|>][+-]?)?(.*(?:\n+[ \t]+.*)*)/m;
const MDX_COMMENT = /\s*\{\s*\/\*.*?\*\/\s*\}/g;

// Past its limit on nesting, the parser skips the rest of the page.
const parser = new MarkdownIt("commonmark", { maxNesting: 500 });
// Links are never followed here, so any is as good as another.
Object.assign(parser, { validateLink: () => true, normalizeLinkText: String });

function plainText({ type, content, children }: Token): string {
  if (children) return children.map(plainText).join("");
  if (type === "softbreak") return " ";
  return type === "html_inline" ? "" : content;
}

function headingsIn(body: string, references: Record<string, unknown>): Heading[] {
  const tokens: Token[] = [];
  parser.block.parse(body, parser, references, tokens);
  const usual = tokens.flatMap(({ type, level, map, tag }, at) =>
    type === "heading_open" && level === 0
      ? { line: map![0], next: map![1], depth: Number(tag[1]), source: tokens[at + 1].content }
      : []
  );
  if (!/<\/[A-Z]/.test(body)) return usual;
  const known = new Set(usual.map(({ line }) => line));
  const nested = headingsInComponents(body.split("\n")).filter(({ line }) => !known.has(line));
  return [...usual, ...nested.map((each) => ({ ...each, next: each.line + 1 }))].sort((a, b) =>
    a.line - b.line
  );
}

/** The line of the first heading after this one that passes the test. One inside a component ends no section outside it. */
function lineOfNext(headings: Heading[], index: number, ends: (other: Heading) => boolean): number {
  const { limit = Infinity } = headings[index];
  for (let at = index + 1; at < headings.length && headings[at].line < limit; at++) {
    if ((headings[at].limit ?? limit) === limit && ends(headings[at])) return headings[at].line;
  }
  return limit;
}

export function splitPage(text: string): Pick<Page, "sections" | "about"> {
  const [front = "", , fields = ""] = FRONT_MATTER.exec(text) ?? [];
  const title = TITLE.exec(fields)?.[1];
  const body = text.slice(front.length);
  const lineStarts = [front.length, ...body.matchAll(/\n/g).map(({ index }) => front.length + index + 1)];
  const offsetOf = (line: number | undefined): number => lineStarts[line ?? Infinity] ?? text.length;
  const references = {};
  const headings = headingsIn(body, references);
  const wordsOf = (source: string): string =>
    oneLine(parser.parseInline(source, references).map(plainText).join("")).replace(/\s*\{#[\w-]+\}$/, "");

  const lead: Section["own"] = [
    front.length,
    offsetOf(headings.find(({ limit }) => limit === undefined)?.line),
  ];
  const sections: Section[] = text.slice(...lead).trim()
    ? [{ heading: "", trail: title ? [title] : [], whole: lead, own: lead }]
    : [];
  let above: Section[] = [];
  for (const [index, { line, next, depth, source, limit }] of headings.entries()) {
    const bare = source.replace(MDX_COMMENT, "").trim() || source;
    const start = offsetOf(line);
    above = above.filter(({ whole }) => whole[1] > start);
    const section: Section = {
      heading: wordsOf(bare),
      formerHeading: bare === source ? undefined : wordsOf(source),
      trail: [...new Set([title ?? "", ...above.map(({ heading }) => heading)])].filter(Boolean),
      whole: [start, offsetOf(lineOfNext(headings, index, (other) => other.depth <= depth))],
      own: [offsetOf(next), offsetOf(lineOfNext(headings, index, () => true))],
      inComponent: limit === undefined ? undefined : true,
    };
    sections.push(section);
    above.push(section);
  }
  const about = oneLine(DESCRIPTION.exec(fields)?.[1] ?? "").replace(/^(["'])(.*)\1$/, "$2");
  return { sections, about: about || undefined };
}
