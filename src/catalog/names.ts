/** Gives a source's tools distinct method names. Scripts depend on these rules, so do not change them. */
import { mapping, type Work } from "../../lib/time/slices.ts";
import { camelCase } from "../../lib/words.ts";

interface Nameable {
  name: string;
  route?: string;
  aliases?: string[];
  readOnly?: unknown;
}

/**
 * Gives each tool a distinct method name, whatever order the source lists them in. Where several want one name,
 * the tool already spelt that way keeps it, and the others are numbered in the order of their own spellings.
 */
export function* assignNames(tools: readonly Nameable[]): Work<string[]> {
  const toolsByName = new Map<string, number[]>();
  const names = yield* mapping(tools, ({ name }, index) => {
    const wanted = camelCase(name);
    toolsByName.getOrInsert(wanted, []).push(index);
    return wanted;
  });
  const numbered = new Set<string>();
  const sortKey = (index: number): string =>
    `${Number(tools[index].name !== names[index])} ${tools[index].name} ${tools[index].route}`;
  for (const [wanted, candidates] of toolsByName) {
    if (candidates.length === 1) continue;
    candidates.sort((a, b) => sortKey(a) < sortKey(b) ? -1 : Number(sortKey(a) > sortKey(b)));
    let count = 2;
    for (const index of candidates.slice(1)) {
      while (toolsByName.has(wanted + count) || numbered.has(wanted + count)) count++;
      names[index] = wanted + count;
      numbered.add(names[index]);
    }
    yield;
  }
  return names;
}

export interface Aliases {
  /** These aliases could mean the tool, though other tools may claim them too. */
  claimed: string[];
  /** These aliases resolve to the tool. */
  granted: string[];
}

/**
 * Works out each tool's aliases, given the names from `assignNames`. An alias that is a tool's name means that tool.
 * When tools that wanted the same name share an alias, the tool that got the name gets the alias. Any other shared
 * alias goes to the first tool if they all read. If one may write it goes to none, as a wrong guess cannot be undone.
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
  for (const [alias, candidates] of claims) {
    const alike = candidates.every((index) => tools[index].name === tools[candidates[0]].name);
    if (!alike && candidates.some((index) => tools[index].readOnly !== true)) continue;
    const holder = candidates.find((index) => alike && names[index] === camelCase(tools[index].name));
    assigned[holder ?? candidates[0]].granted.push(alias);
    yield;
  }
  return assigned;
}
