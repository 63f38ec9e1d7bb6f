/** The ways in which common libraries escape a text, so that a private value is recognised when a source echoes it. */

const HTML_ESCAPES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

function hexOf(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, "0");
}

/** The first is that of `encodeURIComponent`. */
export function urlSpellings(text: string): string[] {
  const wellFormed = text.toWellFormed();
  const encoded = encodeURIComponent(wellFormed);
  const strict = encoded.replace(/[!'()*]/g, (mark) => `%${hexOf(mark, 2).toUpperCase()}`);
  const form = String(new URLSearchParams({ "": text })).slice(1);
  // Python leaves slashes as they are, and .NET writes the digits in lower case.
  const spellings = [encoded, strict, strict.replaceAll("%2F", "/"), form, encodeURI(wellFormed)];
  return [...spellings, ...spellings.map((each) => each.replace(/%../g, (escape) => escape.toLowerCase()))];
}

export function jsonSpellings(text: string): string[] {
  const escaped = JSON.stringify(text).slice(1, -1);
  const escaping = (special: RegExp): string => escaped.replace(special, (unit) => `\\u${hexOf(unit, 4)}`);
  const inUpperCase = (text: string): string =>
    text.replace(/(?<=\\u)[\da-f]{4}/g, (digits) => digits.toUpperCase());
  return [
    escaped,
    // This is JSON inside a JSON string.
    JSON.stringify(escaped).slice(1, -1),
    // These are the ways of PHP, Python, Go, Gson and .NET.
    escaped.replaceAll("/", "\\/"),
    escaping(/[^ -~]/g),
    escaping(/[<>&]/g),
    escaping(/[<>&=']/g),
    inUpperCase(escaping(/[^ -~]|[<>&'+`]/g).replaceAll('\\"', "\\u0022")),
  ];
}

export function htmlSpellings(text: string): string[] {
  const escaped = text.replace(/[&<>"']/g, (mark) => HTML_ESCAPES[mark]);
  return [escaped, escaped.replaceAll("&#39;", "&#x27;")];
}
