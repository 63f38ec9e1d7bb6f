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
  aliases?: string[];
  readOnly?: boolean;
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

export interface Aliases {
  /** Those that could mean the tool. */
  claimed: string[];
  /** Those that resolve to it. */
  granted: string[];
}

/**
 * Each tool's aliases, given the names from `assignNames`. One that is a tool's name means that
 * tool. Of tools that wanted the same name, a shared alias goes with the name. Any other shared alias goes to the
 * first if they all read, and to none if one may write: a wrong guess there cannot be undone.
 */
export function assignAliases(tools: readonly Nameable[], names: readonly string[]): Aliases[] {
  const taken = new Set([...names, ...tools.map(({ name }) => name)]);
  const claims = new Map<string, number[]>();
  tools.forEach(({ aliases = [] }, index) => {
    for (const alias of new Set(aliases.flatMap((each) => [each, camelCase(each)]))) {
      if (!taken.has(alias)) claims.getOrInsert(alias, []).push(index);
    }
  });
  const assigned = tools.map(({ aliases = [] }): Aliases => ({
    claimed: aliases.filter((alias) => !taken.has(alias)),
    granted: [],
  }));
  for (const [alias, rivals] of claims) {
    const alike = rivals.every((index) => tools[index].name === tools[rivals[0]].name);
    if (!alike && rivals.some((index) => !tools[index].readOnly)) continue;
    const holder = rivals.find((index) => alike && names[index] === camelCase(tools[index].name));
    assigned[holder ?? rivals[0]].granted.push(alias);
  }
  return assigned;
}
