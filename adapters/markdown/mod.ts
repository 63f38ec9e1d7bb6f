import { basename, dirname, relative, resolve } from "node:path";
import { fromMarkdown } from "../../deps/mdast.ts";
import { globSync } from "../../deps/tinyglobby.ts";
import { messageOf } from "../../lib/errors.ts";
import { fileStamp, statOf, stemOf } from "../../lib/files/disk.ts";
import { readText } from "../../lib/files/text_file.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { camelCase } from "../../lib/words.ts";
import type { DomainConfig, OpenContext, Source, Tool } from "../../src/adapter.ts";
import { objectSchema } from "../../src/schema/shape.ts";

interface Section {
  /** Empty for the text before the first heading. */
  heading: string;
  /** The headings above it, or the front matter's title. */
  trail: string[];
  /** 0 for that text, which has no subsections. */
  depth: number;
  /** As written, from its heading down to the next of any level. */
  block: string;
  /** The block without its heading. */
  own: string;
}

interface Inline {
  type: string;
  value?: string;
  alt?: string | null;
  children?: Inline[];
}

/** Opens with a key, unlike a document that merely starts with a rule. */
const FRONT_MATTER =
  /^(---|\+\+\+)[ \t]*\n((?:(?:#.*)?\n)*[\w"'-][^\n]*[:=][\s\S]*?\n|)(?:\1|\.\.\.)[ \t]*(?:\n|$)/;
const RESCAN_MS = 1_000;
const NAME_WORDS = 10;

function plainText({ type, value, alt, children = [] }: Inline): string {
  return type === "html" ? "" : value ?? alt ?? children.map(plainText).join("");
}

function splitSections(file: string): Section[] {
  const [front = "", , fields = ""] = FRONT_MATTER.exec(file) ?? [];
  const title = /^title\s*[:=]\s*["']?(.+?)["']?\s*$/m.exec(fields)?.[1];
  const text = file.slice(front.length);
  const headings = fromMarkdown(text).children.filter((node) => node.type === "heading");
  const startOf = (heading: (typeof headings)[number] | undefined): number =>
    heading?.position?.start.offset ?? text.length;

  const lead = text.slice(0, startOf(headings[0])).trim();
  const opening = { heading: "", trail: title ? [title] : [], depth: 0, block: lead, own: lead };
  const sections: Section[] = lead ? [opening] : [];
  const above: string[] = [];
  for (const [index, node] of headings.entries()) {
    const heading = oneLine(plainText(node)).replace(/\s*\{#[\w-]+\}$/, "");
    above.length = node.depth - 1;
    sections.push({
      heading,
      trail: [...new Set([title, ...above])].filter((each): each is string => Boolean(each)),
      depth: node.depth,
      block: text.slice(startOf(node), startOf(headings[index + 1])),
      own: text.slice(node.position!.end.offset, startOf(headings[index + 1])).trim(),
    });
    above.push(heading);
  }
  return sections;
}

function snakeCase(text: string): string {
  return (text.toLowerCase().replace(/['’]/g, "").match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join("_");
}

function sectionName({ heading }: Section, prefix: string): string {
  return [snakeCase(prefix), ...snakeCase(heading).split("_").slice(0, NAME_WORDS)].filter(Boolean).join("_");
}

/** Where the section at `index` ends, its subsections included. */
function endOf(sections: Section[], index: number): number {
  const { depth } = sections[index];
  let end = index + 1;
  while (depth && end < sections.length && sections[end].depth > depth) end++;
  return end;
}

/** An excluded section takes its subsections with it, and is cut from the sections above it too. */
function withoutExcluded(sections: Section[], prefix: string, { excludes }: OpenContext): Section[] {
  let hiddenUntil = 0;
  return sections.filter((section, index) => {
    const name = sectionName(section, prefix);
    if (excludes(section.heading, name, camelCase(name))) {
      hiddenUntil = Math.max(hiddenUntil, endOf(sections, index));
    }
    return index >= hiddenUntil;
  });
}

function sectionTool(
  sections: Section[],
  index: number,
  { file, prefix }: { file: string; prefix: string },
): Tool {
  const { heading, trail, own } = sections[index];
  const whole = (): string =>
    sections.slice(index, endOf(sections, index)).map(({ block }) => block).join("").trim();
  const stem = stemOf(file);
  const summary = heading || trail[0] || stem;
  return {
    name: sectionName(sections[index], prefix),
    aliases: [`${snakeCase(stem)}_${snakeCase(heading)}`],
    description: `${summary}: ${clip(oneLine(own.slice(0, 400)), 160)}`,
    listing: { summary, text: own, tags: [file, ...trail] },
    readOnly: true,
    input: objectSchema(),
    output: { type: "string" },
    call: () => Promise.resolve(whole()),
  };
}

function findFiles(source: string, { dir, excludes }: OpenContext): string[] {
  const path = resolve(dir, source);
  const info = statOf(path);
  if (info?.isFile) return [path];
  const [pattern, cwd] = info ? ["**/*.{md,markdown,mdx}", path] : [source.replaceAll("\\", "/"), dir];
  const names = (file: string): string[] =>
    [cwd, dir].flatMap((base) => {
      const steps = relative(base, file).split(/[\\/]/);
      const whole = steps.join("/");
      return [whole, `./${whole}`, ...steps, ...steps.map((_, count) => steps.slice(0, count).join("/"))];
    });
  const found = globSync(pattern, {
    cwd,
    absolute: true,
    ignore: ["**/node_modules/**"],
    caseSensitiveMatch: !info,
  });
  return found.filter((file) => !excludes(...names(file))).sort();
}

export function open({ source }: DomainConfig, context: OpenContext): Source {
  const parsed = new Map<string, { stamp: string; sections: Section[] }>();
  let [tools, stamps, scannedAt] = [[] as Tool[], "", 0];

  function sectionsOf(file: string): Section[] {
    const stamp = fileStamp(file);
    try {
      if (parsed.get(file)?.stamp !== stamp) {
        parsed.set(file, { stamp, sections: splitSections(readText(file)) });
      }
      return parsed.get(file)!.sections;
    } catch (error) {
      context.warn(messageOf(error));
      return [];
    }
  }

  function scan(): string[] {
    const files = findFiles(source as string, context);
    const current = files.map((file) => file + fileStamp(file)).join();
    scannedAt = Date.now();
    if (current === stamps) return files;
    stamps = current;
    const sharing = Map.groupBy(files, stemOf);
    tools = files.flatMap((file) => {
      // Files of one name are told apart by their folders.
      const prefix = sharing.get(stemOf(file))!.length > 1
        ? `${basename(dirname(file))} ${stemOf(file)}`
        : stemOf(file);
      const sections = withoutExcluded(sectionsOf(file), prefix, context);
      return sections.map((_, index) =>
        sectionTool(sections, index, { file: relative(context.dir, file), prefix })
      );
    });
    context.changed();
    return files;
  }

  const files = scan();
  if (!files.length) {
    throw new Error(
      `Cannot find Markdown files at ${resolve(context.dir, source as string)}; check "source"`,
    );
  }
  // With nothing to serve, the reason is an error instead of a warning.
  if (!tools.length) files.forEach(readText);
  return {
    get tools(): Tool[] {
      return tools;
    },
    refresh: () => Promise.try(() => void (Date.now() - scannedAt > RESCAN_MS && scan())),
  };
}
