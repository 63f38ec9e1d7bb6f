/** A page's sections as methods. */
import { relative } from "node:path";
import { stemOf } from "../../lib/files/disk.ts";
import { mapping, type Work } from "../../lib/time/slices.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { camelCase } from "../../lib/words.ts";
import type { DomainAccess, Listing, Tool } from "../../src/adapter.ts";
import { objectSchema } from "../../src/schema/shape.ts";
import type { Page, Section, Span } from "./page.ts";

/** A page as one domain shows it. */
export interface Shelved {
  page: Page;
  /** What its methods' names start with. */
  prefix: string;
  /** From the config's folder. */
  file: string;
  /** What `options.exclude` cuts out, in order. */
  hidden: Span[];
  tools: SectionTool[];
  library: Library;
}

export interface Library {
  /** `undefined` if the file has changed since it was split. */
  textOf(page: Page): string | undefined;
  /** The section's text, from the page as it is now. */
  readAgain(tool: SectionTool): Promise<string>;
}

const NAME_WORDS = 10;
const NO_PARAMETERS = objectSchema();
const TEXT = { type: "string" };

function snakeCase(text: string): string {
  return (text.toLowerCase().replace(/['’]/g, "").match(/[\p{L}\p{M}\p{N}]+/gu) ?? []).join("_");
}

export function sectionName(heading: string, prefix: string): string {
  return [snakeCase(prefix), ...snakeCase(heading).split("_").slice(0, NAME_WORDS)].filter(Boolean).join("_");
}

/** There may be a hundred thousand of these, so each is its own listing, and works out what it can when asked. */
export class SectionTool implements Tool, Listing {
  readonly name: string;
  aliases: string[];
  readonly readOnly = true;
  readonly input = NO_PARAMETERS;
  readonly output = TEXT;

  constructor(readonly section: Section, readonly shelved: Shelved) {
    const { heading, formerHeading } = section;
    this.name = sectionName(heading, shelved.prefix);
    this.aliases = [heading, ...formerHeading ? [formerHeading] : []]
      .map((each) => `${snakeCase(stemOf(shelved.file))}_${snakeCase(each)}`);
  }

  get listing(): Listing {
    return this;
  }

  get summary(): string {
    return this.section.heading || this.section.trail[0] || stemOf(this.shelved.file);
  }

  get description(): string {
    return `${this.summary}: ${clip(oneLine(this.text.slice(0, 400)), 160)}`;
  }

  get text(): string {
    const { page, tools } = this.shelved;
    const own = this.read(this.section.own) ?? "";
    return page.about && this === tools[0] ? `${page.about}\n${own}` : own;
  }

  get tags(): string[] {
    return [this.shelved.file, ...this.section.trail];
  }

  get stamp(): string {
    const { page, hidden } = this.shelved;
    return `${page.stamp} ${this.section.whole[0]} ${hidden.length}`;
  }

  read([from, to]: Span): string | undefined {
    const { page, hidden, library } = this.shelved;
    const text = library.textOf(page);
    if (text === undefined) return undefined;
    let [kept, at] = ["", from];
    for (const [start, end] of hidden.filter(([start, end]) => start < to && end > from)) {
      kept += text.slice(at, Math.max(at, start));
      at = Math.max(at, end);
    }
    return (kept + text.slice(at, Math.max(at, to))).trim();
  }

  async call(): Promise<string> {
    return this.read(this.section.whole) ?? await this.shelved.library.readAgain(this);
  }
}

/** An excluded section takes its subsections with it, and is cut from the sections above it too. */
export function* shelve(
  { page, prefix, library }: Pick<Shelved, "page" | "prefix" | "library">,
  { dir, excludes }: { dir: string; excludes?: DomainAccess["excludes"] },
): Work<Shelved> {
  const shelved: Shelved = { page, prefix, library, file: relative(dir, page.path), hidden: [], tools: [] };
  const namesOf = (heading: string): string[] => {
    const name = sectionName(heading, prefix);
    return [heading, name, camelCase(name)];
  };
  let hiddenUntil = 0;
  yield* mapping(page.sections, (section) => {
    const { heading, formerHeading, whole } = section;
    if (excludes?.(...namesOf(heading), ...formerHeading ? namesOf(formerHeading) : [])) {
      shelved.hidden.push(whole);
      hiddenUntil = Math.max(hiddenUntil, whole[1]);
    }
    if (whole[0] >= hiddenUntil) shelved.tools.push(new SectionTool(section, shelved));
  });
  return shelved;
}

/**
 * Repeated names are numbered in this order. Headings with an MDX comment, and those in components, come last, so that
 * they take no name that another section has had.
 */
export function* inNamingOrder(all: Shelved[]): Work<SectionTool[]> {
  const [plain, renamed, nested]: SectionTool[][] = [[], [], []];
  const formerNames = new Map<string, number>();
  for (const { tools, prefix } of all) {
    for (const tool of tools) {
      const { formerHeading, inComponent } = tool.section;
      (inComponent ? nested : formerHeading ? renamed : plain).push(tool);
      if (!formerHeading || inComponent) continue;
      const name = sectionName(formerHeading, prefix);
      const count = (formerNames.get(name) ?? 0) + 1;
      formerNames.set(name, count);
      tool.aliases[2] = count > 1 ? `${name}_${count}` : name;
    }
    yield;
  }
  return plain.concat(renamed, nested);
}
