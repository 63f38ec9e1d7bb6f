/** What is known of a page without its text, which is read again when it is wanted. */

/** Offsets into the page's text. */
export type Span = [from: number, to: number];

export interface Section {
  /** Empty for the text before the first heading. */
  heading: string;
  /** The heading with its MDX comment, which an older name of its method was made from. */
  formerHeading?: string;
  /** The headings above it, and the front matter's title. */
  trail: string[];
  /** From its heading to the end of its subsections. */
  whole: Span;
  /** From after its heading to the next one. */
  own: Span;
  /** Whether its heading is inside an MDX component, where Markdown itself sees none. */
  inComponent?: boolean;
}

export interface Page {
  path: string;
  stamp: string;
  sections: Section[];
  /** The front matter's description. */
  about?: string;
  encoding?: string;
  guessed?: boolean;
  /** Why it has no sections. */
  problem?: string;
}

/** The text that a page's spans refer to. */
export function textOf(bytes: Uint8Array, encoding: string | undefined): string {
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
}
