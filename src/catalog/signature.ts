/** One method as the model would call it, at several levels of detail. */
import { isIdentifier } from "../../lib/words.ts";
import { commentText, Renderer, type Style } from "../schema/render.ts";
import { alternatives, propertiesOf, type Schema, shapeOf } from "../schema/shape.ts";
import { type NamedType, TypeNames } from "../schema/type_names.ts";
import type { Method } from "./method.ts";
import { estimateTokens } from "./tokens.ts";

export interface Detail {
  /** Characters of the description. Up to `SUMMARY_CHARS`, the summary stands in for it. */
  descriptionChars: number;
  parameters: Style;
  result: Style;
}

const SUMMARY_CHARS = 160;

const style = (depth: number, maxFields: number, maxValues: number, noteChars = 0): Style => ({
  depth,
  maxFields,
  maxValues,
  noteChars,
});

/** For a method asked for by name, fullest first. Every one has all the parameters. */
export const FULL: Detail[] = [
  { descriptionChars: 900, parameters: style(6, Infinity, 100, 300), result: style(4, Infinity, 30) },
  { descriptionChars: 600, parameters: style(6, Infinity, 60, 120), result: style(2, 60, 12) },
  { descriptionChars: 300, parameters: style(5, Infinity, 40, 60), result: style(2, 30, 8) },
  { descriptionChars: 300, parameters: style(4, Infinity, 30), result: style(2, 20, 6) },
  { descriptionChars: 160, parameters: style(2, Infinity, 12), result: style(1, 12, 4) },
  { descriptionChars: 160, parameters: style(1, Infinity, 6), result: style(0, 0, 4) },
];

/** For a hit among others, fullest first. */
export const BRIEF: Detail[] = [
  { descriptionChars: 160, parameters: style(3, 20, 12, 100), result: style(3, 24, 8) },
  { descriptionChars: 160, parameters: style(3, 16, 10), result: style(2, 16, 6) },
  { descriptionChars: 160, parameters: style(2, 16, 8), result: style(1, 20, 4) },
  { descriptionChars: 120, parameters: style(1, 6, 5), result: style(1, 6, 3) },
];

/** Definitions spelt out below one signature, in each direction. The rest can be asked for by name. */
const MAX_DEFINITIONS = 4;

export interface Signature {
  text: string;
  tokens: number;
  /** The definitions in `text`. */
  defines: NamedType[];
  /** The named types that `text` uses. */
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

/** `(params: …): Promise<…>` */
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

  /** `observed: false` leaves out learnt result shapes, for text that should not change as calls are made. */
  constructor(readonly options = { observed: true }) {}

  /** The fullest of `details` that fits in `maxTokens`, or else the last. Nothing counts as shown until `accept`. */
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

  /** Whether the signature leaves out anything, a definition included. */
  isPartial({ cut, mentions }: Signature): boolean {
    return cut || mentions.some((named) => !this.#defined.has(named));
  }

  #write(method: Method, detail: Detail, description: string | undefined): Signature {
    const renderers = [detail.parameters, detail.result].map((each) => new Renderer(this.#names, each));
    const { summary, tool } = method;
    const whole = tool.description.includes(summary)
      ? tool.description
      : `${summary}. ${tool.description}`.replace(/\.\. /, ". ");
    const said = description ??
      (detail.descriptionChars > SUMMARY_CHARS || whole.length <= detail.descriptionChars && !tool.route
        ? whole
        : summary);
    const comment = commentText(said, Math.max(detail.descriptionChars, description?.length ?? 0));
    const observed = this.options.observed ? method.observed : undefined;
    const lines = [
      docComment(method, comment),
      `sdk.${method.id}${callSignature(method, renderers, observed)}`,
    ];
    const defines: NamedType[] = [];
    for (const renderer of renderers) {
      // Each level of definitions stands for a level of depth. The last level of a result is left to its names.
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

/** A method on its own, for an error message. */
export function briefSignature(method: Method, maxTokens: number): string {
  const details = [FULL[3], ...BRIEF.slice(1)].map((detail) => ({
    ...detail,
    descriptionChars: 120,
    result: style(0, 0, 3),
  }));
  return new SignatureWriter().draft(method, details, maxTokens).text;
}

/** A method in one line, with the names of its required parameters. */
export function oneLiner(method: Method, description = method.summary): string {
  const shape = shapeOf(method.input, method.inputRoot);
  const all = propertiesOf(shape, method.inputRoot, "input").map(([name]) => name);
  const required = all.filter((name) => shape.required.has(name)).map((name) =>
    isIdentifier(name) ? name : JSON.stringify(name)
  );
  const names = [...required, ...all.length > required.length || shape.unions.length ? ["…"] : []].join(", ");
  const argument = names && `{ ${names} }`;
  return `${docComment(method, commentText(description, 90))} sdk.${method.id}(${argument})`.trim();
}

/** A write that the domain's scope forbids. */
export function forbiddenNotice(method: Method): string {
  return `// sdk.${method.id} ${docComment(method, "").slice(4, -3)} forbidden: read-only domain`;
}
