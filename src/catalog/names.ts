/** How a source's tools get distinct method names. Scripts depend on these rules: do not change them. */
import { mapping, type Work } from "../../lib/time/slices.ts";
import { camelCase } from "../../lib/words.ts";

interface Nameable {
  name: string;
  route?: string;
  aliases?: string[];
  readOnly?: unknown;
}

/**
 * A distinct method name for each tool, whatever order the source lists them in. Where several want one name,
 * the tool already spelt that way keeps it, and the others are numbered in the order of their own spellings.
 */
export function* assignNames(tools: readonly Nameable[]): Work<string[]> {
  const wishes = new Map<string, number[]>();
  const names = yield* mapping(tools, ({ name }, index) => {
    const wanted = camelCase(name);
    wishes.getOrInsert(wanted, []).push(index);
    return wanted;
  });
  const numbered = new Set<string>();
  const key = (index: number): string =>
    `${Number(tools[index].name !== names[index])} ${tools[index].name} ${tools[index].route}`;
  for (const [wanted, rivals] of wishes) {
    if (rivals.length === 1) continue;
    rivals.sort((a, b) => key(a) < key(b) ? -1 : Number(key(a) > key(b)));
    let count = 2;
    for (const index of rivals.slice(1)) {
      while (wishes.has(wanted + count) || numbered.has(wanted + count)) count++;
      numbered.add(names[index] = wanted + count);
    }
    yield;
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
export function* assignAliases(tools: readonly Nameable[], names: readonly string[]): Work<Aliases[]> {
  if (!tools.some(({ aliases }) => aliases?.length)) {
    return new Array(tools.length).fill({ claimed: [], granted: [] });
  }
  const taken = new Set<string>();
  yield* mapping(tools, ({ name }, index) => taken.add(name).add(names[index]));
  const claims = new Map<string, number[]>();
  const assigned = yield* mapping(tools, ({ aliases = [] }, index): Aliases => {
    for (const alias of new Set(aliases.flatMap((each) => [each, camelCase(each)]))) {
      if (!taken.has(alias)) claims.getOrInsert(alias, []).push(index);
    }
    return { claimed: aliases.filter((alias) => !taken.has(alias)), granted: [] };
  });
  for (const [alias, rivals] of claims) {
    const alike = rivals.every((index) => tools[index].name === tools[rivals[0]].name);
    if (!alike && rivals.some((index) => tools[index].readOnly !== true)) continue;
    const holder = rivals.find((index) => alike && names[index] === camelCase(tools[index].name));
    assigned[holder ?? rivals[0]].granted.push(alias);
    yield;
  }
  return assigned;
}
