/** Writes a method as the model would call it, at several levels of detail. */
import { isIdentifier } from "../../lib/words.ts";
import { commentText, Renderer, type Style } from "../schema/render.ts";
import { alternatives, propertiesOf, type Schema, shapeOf } from "../schema/shape.ts";
import { type NamedType, TypeNames } from "../schema/type_names.ts";
import type { Method } from "./method.ts";
import { estimateTokens } from "./tokens.ts";

export interface Detail {
  /** The description is cut to this length. If that is `SUMMARY_CHARS` or less, the summary may stand in for it. */
  descriptionChars: number;
  parameters: Style;
  result: Style;
}

const SUMMARY_CHARS = 160;

/** A style shows every field and no notes, unless it says otherwise. */
function style(
  { depth, maxFields = Infinity, maxValues, noteChars = 0 }:
    & Pick<Style, "depth" | "maxValues">
    & Partial<Style>,
): Style {
  return { depth, maxFields, maxValues, noteChars };
}

/**
 * These levels are for a method that was asked for by name. The fullest comes first, and each shows every
 * parameter.
 */
export const FULL: Detail[] = [
  {
    descriptionChars: 900,
    parameters: style({ depth: 6, maxValues: 100, noteChars: 300 }),
    result: style({ depth: 4, maxValues: 30 }),
  },
  {
    descriptionChars: 600,
    parameters: style({ depth: 6, maxValues: 60, noteChars: 120 }),
    result: style({ depth: 2, maxFields: 60, maxValues: 12 }),
  },
  {
    descriptionChars: 300,
    parameters: style({ depth: 5, maxValues: 40, noteChars: 60 }),
    result: style({ depth: 2, maxFields: 30, maxValues: 8 }),
  },
  {
    descriptionChars: 300,
    parameters: style({ depth: 4, maxValues: 30 }),
    result: style({ depth: 2, maxFields: 20, maxValues: 6 }),
  },
  {
    descriptionChars: 160,
    parameters: style({ depth: 2, maxValues: 12 }),
    result: style({ depth: 1, maxFields: 12, maxValues: 4 }),
  },
  {
    descriptionChars: 160,
    parameters: style({ depth: 1, maxValues: 6 }),
    result: style({ depth: 0, maxFields: 0, maxValues: 4 }),
  },
];

/** These levels are for one search hit among others. The fullest comes first. */
export const BRIEF: Detail[] = [
  {
    descriptionChars: 160,
    parameters: style({ depth: 3, maxFields: 20, maxValues: 12, noteChars: 100 }),
    result: style({ depth: 3, maxFields: 24, maxValues: 8 }),
  },
  {
    descriptionChars: 160,
    parameters: style({ depth: 3, maxFields: 16, maxValues: 10 }),
    result: style({ depth: 2, maxFields: 16, maxValues: 6 }),
  },
  {
    descriptionChars: 160,
    parameters: style({ depth: 2, maxFields: 16, maxValues: 8 }),
    result: style({ depth: 1, maxFields: 20, maxValues: 4 }),
  },
  {
    descriptionChars: 120,
    parameters: style({ depth: 1, maxFields: 6, maxValues: 5 }),
    result: style({ depth: 1, maxFields: 6, maxValues: 3 }),
  },
];

/**
 * A signature defines this many types for its parameters, and as many for its result. Others can be asked for by
 * name.
 */
const MAX_DEFINITIONS = 4;

export interface Signature {
  text: string;
  tokens: number;
  /** `text` defines these types. */
  defines: NamedType[];
  /** `text` uses these named types. */
  mentions: NamedType[];
  cut: boolean;
}

export function docComment({ tool, write }: Method, description: string): string {
  const marks = [
    tool.listing?.deprecated && "[DEPRECATED]",
    tool.route && `[${commentText(tool.route, 400)}]`,
    write && "[WRITE]",
  ];
  const text = [description, ...marks].filter(Boolean).join(" ");
  return text && `/** ${text} */`;
}

/** Writes the part of a signature after the method's name: `(params: …): Promise<…>`. */
export function callSignature(method: Method, [parameters, result]: Renderer[], observed?: Schema): string {
  const { input, inputRoot, tool } = method;
  const shape = shapeOf(input, inputRoot);
  const type = parameters.body(input, { root: inputRoot, direction: "input" });
  const needed = shape.required.size ||
    shape.unions.some((members) => members.every((each) => shapeOf(each, inputRoot).required.size));
  const takesNone = !shape.extra && "properties" in shape.facts &&
    alternatives(shape, inputRoot).every((each) => !each.properties.size);
  const output = observed ?? tool.output;
  const returned = result.type(output, { root: tool.root ?? output, direction: "output" });
  const name = needed ? "params" : "params?";
  const list = takesNone ? "" : `${name}: ${type}`;
  return `(${list}): Promise<${returned}>${observed ? " /* observed */" : ""}`;
}

/** Writes the methods of one reply, defining each named type once. */
export class SignatureWriter {
  readonly #names = new TypeNames();
  readonly #defined = new Set<NamedType>();

  /** Results are shown with the shapes learnt from the calls of `user`. Without a user, no learnt shape is shown. */
  constructor(readonly user?: string) {}

  /**
   * Writes the method at the fullest of `details` that fits in `maxTokens`, or else at the last. Its types do not count
   * as defined until `accept` is called.
   */
  draft(method: Method, details: Detail[], maxTokens: number, description?: string): Signature {
    let signature: Signature;
    for (const detail of details) {
      signature = this.#write(method, detail, description);
      if (signature.tokens <= maxTokens) break;
    }
    return signature!;
  }

  accept({ text, defines }: Signature): string {
    for (const named of defines) this.#defined.add(named);
    return text;
  }

  /** Tells whether the signature leaves out anything, even the definition of a type that it names. */
  isPartial({ cut, mentions }: Signature): boolean {
    return cut || mentions.some((named) => !this.#defined.has(named));
  }

  #write(method: Method, detail: Detail, description: string | undefined): Signature {
    const renderers = [detail.parameters, detail.result].map((each) => new Renderer(this.#names, each));
    const { summary, tool } = method;
    const whole = tool.description.includes(summary)
      ? tool.description
      : `${summary}. ${tool.description}`.replace(/\.\. /, ". ");
    const showsWhole = detail.descriptionChars > SUMMARY_CHARS ||
      whole.length <= detail.descriptionChars && !tool.route;
    const said = description ?? (showsWhole ? whole : summary);
    const comment = commentText(said, Math.max(detail.descriptionChars, description?.length ?? 0));
    const observed = this.user === undefined ? undefined : method.observed?.of(this.user);
    const lines = [
      docComment(method, comment),
      `sdk.${method.id}${callSignature(method, renderers, observed)}`,
    ];
    const defines: NamedType[] = [];
    for (const renderer of renderers) {
      // Each level of definitions counts as a level of depth. The types at a result's last level are only named.
      const levels = renderer === renderers[0]
        ? renderer.style.depth - 1
        : Math.min(renderer.style.depth, Math.max(renderer.style.depth - 1, 1));
      const limit = defines.length + (renderer.style.maxFields === Infinity ? 3 : 1) * MAX_DEFINITIONS;
      for (let level = 0; level < levels; level++) {
        for (const named of [...renderer.used]) {
          if (this.#defined.has(named) || defines.includes(named) || defines.length >= limit) continue;
          defines.push(named);
          lines.push(renderer.definition(named));
        }
      }
    }
    const text = lines.filter(Boolean).join("\n");
    const mentions = renderers.flatMap(({ used }) => [...used]);
    return { text, tokens: estimateTokens(text), defines, mentions, cut: renderers.some(({ cut }) => cut) };
  }
}

/** Writes a method on its own, for an error message. It shows none of the result's fields, so it is the same for every user. */
export function briefSignature(method: Method, maxTokens: number): string {
  const details = [FULL[3], ...BRIEF.slice(1)].map((detail) => ({
    ...detail,
    descriptionChars: 120,
    result: style({ depth: 0, maxFields: 0, maxValues: 3 }),
  }));
  return new SignatureWriter("").draft(method, details, maxTokens).text;
}

/** Writes a method in one line, with the names of its required parameters. */
export function oneLiner(method: Method, description = method.summary): string {
  const shape = shapeOf(method.input, method.inputRoot);
  const all = propertiesOf(shape, method.inputRoot, "input").map(([name]) => name);
  const required = all.filter((name) => shape.required.has(name)).map((name) =>
    isIdentifier(name) ? name : JSON.stringify(name)
  );
  const takesMore = all.length > required.length || shape.unions.length > 0;
  const names = (takesMore ? [...required, "…"] : required).join(", ");
  const argument = names && `{ ${names} }`;
  return `${docComment(method, commentText(description, 90))} sdk.${method.id}(${argument})`.trim();
}

/** Writes the line that stands in for a write that the domain's scope forbids. */
export function forbiddenNotice(method: Method): string {
  return `// sdk.${method.id} ${docComment(method, "").slice(4, -3)} forbidden: read-only domain`;
}
