/** OpenAPI's parameter styles. */
import { byteSubstitution } from "../../../lib/encoding.ts";
import { isObject, own } from "../../../lib/json.ts";
import type { Parameter } from "../route.ts";

export type Styled = Pick<Parameter, "name" | "style" | "explode" | "allowReserved" | "json">;
type Encode = (text: string) => string;

const MAX_NOTES = 10;

const DELIMITERS: Record<string, string> = {
  spaceDelimited: "%20",
  pipeDelimited: "%7C",
  tabDelimited: "%09",
};

/** Makes a function that percent-encodes the bytes that the pattern matches. */
export function percentEncoder(encoded: RegExp): Encode {
  const encode = byteSubstitution((byte) =>
    encoded.test(String.fromCharCode(byte)) ? `%${Uint8Array.of(byte).toHex().toUpperCase()}` : undefined
  );
  return (text) => encoded.test(text) ? encode(text) : text;
}

export const percentEncode: Encode = percentEncoder(/[^\w.~-]/);

/** Leaves the reserved characters that cannot end a value or start another. */
const encodeLightly = percentEncoder(/[^\w.~:/?@!$'()*,[\]=-]/);

export function asText(value: unknown): string {
  return typeof value === "object" && value !== null ? JSON.stringify(value) : String(value ?? "");
}

/** The value as a list of encoded pieces: items, `key=value` pairs if exploded, or keys and values in turn. */
function pieces(value: unknown, explode: boolean, encode: Encode): string[] {
  if (!isObject(value)) return [value].flat().map((item) => encode(asText(item)));
  const pairs = Object.entries(value).map(([key, item]) => [encode(key), encode(asText(item))]);
  return explode ? pairs.map((pair) => pair.join("=")) : pairs.flat();
}

/** For a path or a header: `simple`, `label` or `matrix`. */
export function inlineValue(
  { name, style, explode = false }: Styled,
  value: unknown,
  encode: Encode,
): string {
  const parts = pieces(value, explode, encode);
  if (style === "label") return `.${parts.join(explode ? "." : ",")}`;
  if (style !== "matrix") return parts.join(own(DELIMITERS, style ?? "") ?? ",");
  const key = encode(name);
  if (!explode) return `;${key}=${parts.join(",")}`;
  return parts.map((part) => isObject(value) ? `;${part}` : `;${key}=${part}`).join("");
}

/** `a[b][0]=c`, as most servers read nested data. */
function bracketed(key: string, value: unknown): string[] {
  if (typeof value !== "object" || value === null) {
    return [`${percentEncode(key)}=${percentEncode(asText(value))}`];
  }
  return Object.entries(value).flatMap(([inner, item]) => bracketed(`${key}[${inner}]`, item));
}

/** The style and `explode` that apply to this value, with their defaults. */
function manner({ style = "form", explode }: Styled, value: unknown): { style: string; explode: boolean } {
  if (style === "express") return { style: isObject(value) ? "deepObject" : "form", explode: true };
  return { style, explode: explode ?? (style === "form" || style === "cookie") };
}

function encoderFor({ style, allowReserved }: Styled): Encode {
  if (style === "cookie") return String;
  return allowReserved ? encodeLightly : percentEncode;
}

/** For a query, a form or cookies: encoded `key=value` pairs. */
export function pairs(styled: Styled, value: unknown): string[] {
  const { style, explode } = manner(styled, value);
  const key = style === "cookie" ? styled.name : percentEncode(styled.name);
  const nested = Array.isArray(value) && value.some((item) => typeof item === "object" && item !== null);
  if (style === "deepObject" || explode && nested) return bracketed(styled.name, value);
  if (explode && isObject(value)) {
    const innerStyle = style === "cookie" ? style : "express";
    return Object.entries(value).flatMap(([name, item]) => pairs({ name, style: innerStyle }, item));
  }
  const parts = pieces(value, false, encoderFor(styled));
  if (explode) return parts.map((part) => `${key}=${part}`);
  return parts.length ? [`${key}=${parts.join(own(DELIMITERS, style) ?? ",")}`] : [];
}

function emptyListsIn(value: unknown, place: string): string[] {
  if (Array.isArray(value) && !value.length) return [place];
  const entries = typeof value === "object" && value !== null ? Object.entries(value) : [];
  return entries.flatMap(([key, item]) => emptyListsIn(item, `${place}.${key}`));
}

/** Says what `pairs` cannot carry of this value. */
export function noteLosses(styled: Styled, value: unknown, note: (text: string) => void): void {
  if (styled.json) return;
  for (const place of emptyListsIn(value, styled.name).slice(0, MAX_NOTES)) {
    note(
      `"${place}" is an empty list, which a query or a form cannot carry, so it was not sent and filters nothing.`,
    );
  }
  const { style, explode } = manner(styled, value);
  const delimiter = decodeURIComponent(own(DELIMITERS, style) ?? ",");
  if (
    !explode && style !== "deepObject" && Array.isArray(value) &&
    value.some((item) => asText(item).includes(delimiter))
  ) {
    note(
      `An item of "${styled.name}" has ${
        JSON.stringify(delimiter)
      } in it, which also separates the items, so the API may split it.`,
    );
  }
}
