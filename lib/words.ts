/** Splits names into words, and joins them again. Method names come from these rules: do not change them. */

export function isIdentifier(name: string): boolean {
  return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name);
}

/** Splits at separators and at changes of case: `listHTTPRoutes_v2` is list, HTTP, Routes, v2. */
export function words(name: string): string[] {
  return name.normalize("NFC")
    .replace(/['’\p{Default_Ignorable_Code_Point}]/gu, "")
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, "$1 $2")
    .replace(/(\p{Lu})(\p{Lu}(?!s(?!\p{Ll}))\p{Ll})/gu, "$1 $2")
    .match(/(?:(?![_·])\p{ID_Continue})+/gu) ?? [];
}

function capitalise(word: string): string {
  const [first] = word;
  return first.toUpperCase() + word.slice(first.length);
}

function joined(name: string, start: (word: string) => string): string {
  // A name that is all in capitals is only written that way, and is not made of acronyms.
  const [first = "unnamed", ...rest] = words(/\p{Ll}/u.test(name) ? name : name.toLowerCase());
  const text = start(first) + rest.map(capitalise).join("");
  return isIdentifier(text) ? text : `_${text}`;
}

/** Most names match this and take a faster path, which matters because a catalog may have tens of thousands. */
const PLAIN_WORDS = /^[a-z][a-z\d]*(?:[-_/ .][a-z\d]+)*$/;

export function camelCase(name: string): string {
  const text = PLAIN_WORDS.test(name)
    ? name.replace(/[-_/ .]./g, (start) => start[1].toUpperCase())
    : joined(name, (word) => word.toLowerCase());
  // A script's runtime looks these two up on any object that it awaits or prints.
  return text === "then" || text === "toJSON" ? `${text}_` : text;
}

export function pascalCase(name: string): string {
  return joined(name, capitalise);
}
