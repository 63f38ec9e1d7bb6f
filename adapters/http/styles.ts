/** OpenAPI's parameter styles. */
import { isObject, own } from "../../lib/json.ts";
import type { Parameter } from "./route.ts";

type Styled = Pick<Parameter, "name" | "style" | "explode" | "allowReserved">;
type Encode = (text: string) => string;

const DELIMITERS: Record<string, string> = {
  spaceDelimited: "%20",
  pipeDelimited: "%7C",
  tabDelimited: "%09",
};

export function percentEncode(text: string): string {
  return encodeURIComponent(text.toWellFormed()).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** Leaves the reserved characters that cannot end a value or start another. */
function encodeLightly(text: string): string {
  return percentEncode(text).replace(/%(3A|2F|3F|40|21|24|27|28|29|2A|2C|5B|5D|3D)/g, decodeURIComponent);
}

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
  return explode
    ? parts.map((part) => isObject(value) ? `;${part}` : `;${key}=${part}`).join("")
    : `;${key}=${parts.join(",")}`;
}

/** `a[b][0]=c`, as most servers read nested data. */
function bracketed(key: string, value: unknown): string[] {
  if (typeof value !== "object" || value === null) {
    return [`${percentEncode(key)}=${percentEncode(asText(value))}`];
  }
  return Object.entries(value).flatMap(([inner, item]) => bracketed(`${key}[${inner}]`, item));
}

/** For a query, a form or cookies: encoded `key=value` pairs. */
export function pairs(
  { name, style = "form", explode = style === "form", allowReserved }: Styled,
  value: unknown,
): string[] {
  const encode = allowReserved ? encodeLightly : percentEncode;
  const key = percentEncode(name);
  const nested = Array.isArray(value) && value.some((item) => typeof item === "object" && item !== null);
  if (style === "deepObject" || explode && nested) return bracketed(name, value);
  if (explode && isObject(value)) {
    return Object.entries(value).flatMap(([inner, item]) =>
      pairs({ name: inner, style: isObject(item) ? "deepObject" : "form" }, item)
    );
  }
  const parts = pieces(value, false, encode);
  if (explode) return parts.map((part) => `${key}=${part}`);
  return parts.length ? [`${key}=${parts.join(own(DELIMITERS, style) ?? ",")}`] : [];
}
