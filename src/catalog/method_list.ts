/** Turns a source's tools into methods: it names them, filters them, and judges each a read or a write. */
import type { Work } from "../../lib/time/slices.ts";
import { fold } from "../../lib/suggest.ts";
import type { Tool } from "../adapter.ts";
import type { Filters } from "./filters.ts";
import { guessAccess } from "./guess.ts";
import { type Access, Method, type Owner } from "./method.ts";
import { type Aliases, assignAliases, assignNames } from "./names.ts";

export interface Rules {
  domain: Owner;
  filters: Filters;
  /** Whether a method with no evidence of being a read counts as a write. */
  strict: boolean;
}

/** Gives `undefined` if a filter leaves the tool out. */
function accessOf(
  tool: Tool,
  name: string,
  aliases: Aliases,
  { filters, strict }: Rules,
): Access | undefined {
  const verdict = filters.judge(tool, name, aliases);
  if (!verdict.kept) return undefined;
  const stated = verdict.readOnly ?? tool.readOnly;
  const { alwaysAsk } = verdict;
  if (stated !== undefined) return { write: stated !== true, guess: undefined, alwaysAsk };
  const guess = guessAccess(tool);
  const write = guess === "write" || (guess === "unknown" && strict);
  return { write, guess, alwaysAsk };
}

export class MethodList {
  /** The methods that are not hidden, in the source's order. */
  readonly listed: Method[] = [];
  readonly #byName = new Map<string, Method>();
  /** A spelling that several tools share maps to `undefined`. */
  readonly #byFoldedName = new Map<string, Method | undefined>();

  /** What was learnt of results carries over from the `previous` list. */
  static *of(tools: Tool[], rules: Rules, previous: MethodList): Work<MethodList> {
    const list = new MethodList();
    // Tools are named before they are filtered, so that changing a filter renames nothing.
    const names = yield* assignNames(tools);
    const aliases = yield* assignAliases(tools, names);
    const kept: [Method, Aliases][] = [];
    for (const [index, tool] of tools.entries()) {
      const name = names[index];
      const access = accessOf(tool, name, aliases[index], rules);
      const method = access && new Method(rules.domain, name, tool, access);
      // Loose spellings count the filtered tools too, so that a hidden tool's name never reaches a neighbour.
      const folded = fold(name);
      list.#byFoldedName.set(folded, list.#byFoldedName.has(folded) ? undefined : method);
      if (method) {
        method.observed = previous.#byName.get(name)?.observed;
        list.#byName.set(name, method);
        kept.push([method, aliases[index]]);
      }
      yield;
    }
    for (const [method, { granted }] of kept) {
      list.#byName.getOrInsert(method.tool.name, method);
      for (const alias of granted) list.#byName.getOrInsert(alias, method);
      if (!method.tool.listing?.hidden) list.listed.push(method);
      yield;
    }
    return list;
  }

  /** Finds a method by its name, the source's spelling, an alias, or any spelling that can mean only one method. */
  find(name: string): Method | undefined {
    return this.#byName.get(name) ?? this.#byFoldedName.get(fold(name));
  }
}
