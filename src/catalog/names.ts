/** How a source's names become method and type names. Scripts depend on these rules: do not change them. */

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
  // Capitals throughout are a way of writing, not acronyms.
  const [first = "unnamed", ...rest] = words(/\p{Ll}/u.test(name) ? name : name.toLowerCase());
  const text = start(first) + rest.map(capitalise).join("");
  return isIdentifier(text) ? text : `_${text}`;
}

export function camelCase(name: string): string {
  const text = joined(name, (word) => word.toLowerCase());
  // A script's runtime looks these two up on any object that it awaits or prints.
  return text === "then" || text === "toJSON" ? `${text}_` : text;
}

export function pascalCase(name: string): string {
  return joined(name, capitalise);
}

interface Nameable {
  name: string;
  route?: string;
}

/**
 * A distinct method name for each tool, whatever order the source lists them in. Where several want one name,
 * the tool already spelt that way keeps it, and the others are numbered in the order of their own spellings.
 */
export function assignNames(tools: readonly Nameable[]): string[] {
  const names = tools.map(({ name }) => camelCase(name));
  const taken = new Set(names);
  const key = (index: number): string =>
    `${Number(tools[index].name !== names[index])} ${tools[index].name} ${tools[index].route}`;
  for (const [wanted, rivals] of Map.groupBy(names.keys(), (index) => names[index])) {
    rivals.sort((a, b) => key(a) < key(b) ? -1 : Number(key(a) > key(b)));
    let count = 2;
    for (const index of rivals.slice(1)) {
      while (taken.has(wanted + count)) count++;
      taken.add(names[index] = wanted + count);
    }
  }
  return names;
}
