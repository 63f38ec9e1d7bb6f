/** Renders JSON Schema as TypeScript, for search replies, error messages and the `types` command alike. */
import { withoutHtml } from "../../lib/html.ts";
import { stringOf } from "../../lib/json.ts";
import { clip, oneLine } from "../../lib/text.ts";
import { isIdentifier } from "../../lib/words.ts";
import {
  alternatives,
  type Direction,
  encodingOf,
  isQuotedInteger,
  propertiesOf,
  QUIET_NULL,
  type Shape,
  shapeOf,
  typesOf,
} from "./shape.ts";
import type { Subtypes } from "./subtypes.ts";
import type { NamedType, Scope, TypeNames } from "./type_names.ts";

/** A style says how much of a type to show. */
export interface Style {
  /** This many levels of objects are spelt out. Deeper ones are shown as `object`. */
  depth: number;
  /** An object shows at most this many properties, except that required parameters are always shown. */
  maxFields: number;
  maxValues: number;
  /** Each property's description is cut to this length. With 0, none is shown. */
  noteChars: number;
}

export const EVERYTHING: Style = { depth: 40, maxFields: Infinity, maxValues: Infinity, noteChars: 0 };

/** A type is TypeScript text. If it is `compound`, it needs brackets to be an operand. */
interface Type {
  text: string;
  compound?: boolean;
}

type Field = [name: string, schema: unknown];

/** One type is cut off after this many nodes. Schemas that share parts can grow exponentially when spelt out. */
const MAX_NODES = 5_000;
const UNKNOWN: Type = { text: "unknown" };
const OBJECT = "{ [key: string]: unknown }";
const operand = ({ text, compound }: Type): string => compound ? `(${text})` : text;

/** Makes a text short, and safe to put inside a comment. */
export function commentText(text: string, maxChars: number): string {
  const plain = text.slice(0, maxChars * 4 + 400).replace(/\[([^[\]]*)\]\([^()]*\)/g, "$1");
  return clip(oneLine(plain), maxChars).replaceAll("*/", "*\\/");
}

/** JSON leaves these two line ends as they are, and TypeScript does not allow them in a string. */
function literal(value: unknown): string {
  return JSON.stringify(value).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
}

const showsNull = ({ nullable, facts }: Shape): boolean => nullable && !facts[QUIET_NULL];

const keyText = (name: string): string => isIdentifier(name) ? name : literal(name);

function union(members: Type[]): Type {
  if (members.length === 1) return members[0];
  if (members.some(({ text }) => text === "unknown")) return UNKNOWN;
  const distinct = [...new Map(members.map((member) => [member.text, member])).values()].filter(({ text }) =>
    text !== "never"
  );
  if (distinct.length < 2) return distinct[0] ?? { text: "never" };
  return { text: distinct.map(({ text }) => text).join(" | "), compound: true };
}

function withNull(type: Type, shape: Shape): Type {
  return showsNull(shape) && !type.text.endsWith("| null") ? union([type, { text: "null" }]) : type;
}

function isScalar({ types, unions, subtypes }: Shape): boolean {
  return types?.length === 1 && types[0] !== "object" && types[0] !== "array" && !unions.length && !subtypes;
}

/** Links are the least useful part of a result that has to be cut. */
function isLink(name: string): boolean {
  return /[a-z]_?(url|uri|href|link)s?$|^_|^node_id$/i.test(name);
}

export class Renderer {
  /** The text that has been rendered so far names these definitions. */
  readonly used = new Set<NamedType>();
  /** This is set once anything has been left out. */
  cut = false;
  /** These shapes are being spelt out. Meeting one of them again is recursion that has no name to end it. */
  readonly #open = new Set<Shape>();
  #nodesLeft = 0;

  constructor(readonly names: TypeNames, readonly style: Style) {}

  type(schema: unknown, scope: Scope): string {
    this.#nodesLeft = MAX_NODES;
    return this.#type(schema, scope, 0).text;
  }

  /** Spells a type out even if it has a name, as a parameter list or the right side of a definition needs. */
  body(schema: unknown, scope: Scope): string {
    this.#nodesLeft = MAX_NODES;
    return this.#body(shapeOf(schema, scope.root), scope, 0, []).text;
  }

  definition({ name, schema, scope }: NamedType): string {
    return `type ${name} = ${this.body(schema, scope)}`;
  }

  /** `above` holds the shapes being spelt out with no object or array in between; naming one would be circular. */
  #type(schema: unknown, scope: Scope, level: number, above: Shape[] = []): Type {
    const shape = shapeOf(schema, scope.root);
    if (!shape.named) return this.#body(shape, scope, level, above);
    const target = shapeOf(shape.named.schema, scope.root);
    const composite = target.properties.size || target.unions.length || target.subtypes || target.items ||
      target.tuple ||
      target.extra;
    const small = !composite && (target.values?.length ?? 0) <= 8;
    const circular = above.length > 0 && target.unions.length > 0 &&
      alternatives(target, scope.root).some(({ unions }) =>
        above.some((each) => each.unions.some((members) => unions.includes(members)))
      );
    if (small || circular) return this.#body(shape, scope, level, above);
    const named = this.names.of(shape.named, scope);
    this.used.add(named);
    const nullable = (showsNull(shape) || shape.types?.includes("null")) && !target.nullable &&
      !target.types?.includes("null");
    return nullable ? union([{ text: named.name }, { text: "null" }]) : { text: named.name };
  }

  #body(shape: Shape, scope: Scope, level: number, above: Shape[]): Type {
    if (above.includes(shape)) return { text: "never" };
    if (this.#open.has(shape) || level > this.style.depth + 8) return UNKNOWN;
    if (this.#nodesLeft <= 0) return UNKNOWN;
    this.#nodesLeft--;
    // Most shapes are plain values, which contain no other shape.
    if (isScalar(shape)) return withNull(this.#own(shape, scope, level), shape);
    this.#open.add(shape);
    const unions = shape.unions.map((members) =>
      union(members.map((member) => this.#type(member, scope, level, [...above, shape])))
    );
    if (shape.subtypes?.byTag.size && level < this.style.depth) {
      unions.push(this.#subtypes(shape.subtypes, scope, level, [...above, shape]));
    }
    const own = this.#own(shape, scope, level);
    this.#open.delete(shape);
    // A bare `type` beside a union adds nothing to its members.
    const bare = unions.length > 0 &&
      (/^(unknown|string|number|unknown\[\])$/.test(own.text) || own.text === OBJECT);
    const choices = unions.filter((choice) => choice !== UNKNOWN);
    const parts = bare && choices.length ? choices : [own, ...choices];
    const type = parts.length > 1 ? { text: parts.map(operand).join(" & "), compound: true } : parts[0];
    return withNull(type, shape);
  }

  #subtypes({ property, byTag }: Subtypes, scope: Scope, level: number, above: Shape[]): Type {
    const shown = [...byTag].slice(0, Math.max(this.style.maxValues, 1));
    const members = shown.map(([tag, schema]) => ({
      text: `{ ${keyText(property)}: ${literal(tag)} } & ${operand(this.#type(schema, scope, level, above))}`,
    }));
    const more = byTag.size > shown.length ? ` /* +${byTag.size - shown.length} */` : "";
    this.cut ||= Boolean(more);
    return { text: union(members).text + more, compound: true };
  }

  #own(shape: Shape, scope: Scope, level: number): Type {
    if (shape.values?.every((value) => value === null || typeof value !== "object")) {
      return this.#values(shape.values);
    }
    const types = typesOf(shape);
    if (!types) return UNKNOWN;
    return union(types.map((type) => {
      if (type === "object") return { text: this.#object(shape, scope, level) };
      if (type === "array") return { text: this.#array(shape, scope, level) };
      if (type === "string" && encodingOf(shape)) return { text: `string /* ${encodingOf(shape)} */` };
      if (type === "string" && scope.direction === "input" && isQuotedInteger(shape)) {
        return { text: "string | number", compound: true };
      }
      return { text: type === "integer" ? "number" : type };
    }));
  }

  #values(values: unknown[]): Type {
    const shown = union(values.slice(0, this.style.maxValues).map((value) => ({ text: literal(value) })));
    if (values.length <= this.style.maxValues) return shown;
    this.cut = true;
    return { text: `${shown.text} /* +${values.length - this.style.maxValues} */`, compound: true };
  }

  #array({ tuple, items }: Shape, scope: Scope, level: number): string {
    // An array counts as a fraction of a level. Arrays are no reason to cut, but arrays of arrays must end somewhere.
    const item = (schema: unknown): Type => this.#type(schema, scope, level + 1 / 8);
    if (!tuple) return `${operand(item(items))}[]`;
    const members = tuple.map((schema) => item(schema).text);
    if (items) members.push(`...${operand(item(items))}[]`);
    return `[${members.join(", ")}]`;
  }

  #object(shape: Shape, scope: Scope, level: number): string {
    const all = propertiesOf(shape, scope.root, scope.direction);
    if (!all.length && !shape.extra) return shape.extra === false || shape.properties.size ? "{}" : OBJECT;
    if (all.length && Math.floor(level) >= this.style.depth) {
      this.cut = true;
      return "object";
    }
    const shown = this.#choose(all, shape, scope.direction);
    const fields = shown.map(([name, schema]) => {
      const key = `${keyText(name)}${shape.required.has(name) ? "" : "?"}`;
      const note = this.#note(schema, scope);
      return `${note}${key}: ${this.#type(schema, scope, level + 1).text}`;
    });
    // Beside named properties, TypeScript wants an index signature that covers them too.
    if (shape.extra) {
      fields.push(
        `[key: string]: ${all.length ? "unknown" : this.#type(shape.extra, scope, level + 1).text}`,
      );
    }
    const more = all.length > shown.length ? ` /* +${all.length - shown.length} more */` : "";
    return `{ ${fields.join("; ")}${more} }`;
  }

  /** Chooses the fields to show. Required ones come before optional ones, and a result's links come last. */
  #choose(all: Field[], { required }: Shape, direction: Direction): Field[] {
    if (all.length <= this.style.maxFields) return all;
    const rankOf = (name: string): number => {
      const isLinkInResult = direction === "output" && isLink(name);
      return 2 * Number(isLinkInResult) + Number(!required.has(name));
    };
    const needed = direction === "input" ? all.filter(([name]) => required.has(name)).length : 0;
    const byRank: Field[][] = [[], [], [], []];
    for (const field of all) byRank[rankOf(field[0])].push(field);
    const kept = new Set(byRank.flat().slice(0, Math.max(needed, this.style.maxFields)));
    this.cut ||= kept.size < all.length;
    return all.filter((field) => kept.has(field));
  }

  #note(schema: unknown, { root }: Scope): string {
    const { noteChars } = this.style;
    if (!noteChars) return "";
    const { facts, named } = shapeOf(schema, root);
    const fallback = facts.default;
    const aboutItsType = named && facts.properties &&
      shapeOf(named.schema, root).facts.description === facts.description;
    const note = [
      facts.deprecated === true ? "Deprecated." : "",
      aboutItsType ? "" : commentText(withoutHtml(stringOf(facts.description)), noteChars),
      /^(date|date-time)$/.test(stringOf(facts.format)) && !facts.description ? facts.format : "",
      fallback === undefined || typeof fallback === "object"
        ? ""
        : commentText(`Default ${literal(fallback)}.`, 50),
    ].filter(Boolean).join(" ");
    return note && `/** ${note} */ `;
  }
}
