/** Applies the patterns in a domain's options: which methods it keeps, which read or write, and which need approval. */
import { Patterns } from "../../lib/patterns.ts";
import type { DomainConfig, Tool } from "../adapter.ts";
import type { AdapterDefinition } from "../definition.ts";
import { optionOf } from "./access.ts";
import type { Aliases } from "./names.ts";

export interface Verdict {
  kept: boolean;
  /** Whether the config calls the method a read. It is absent if the config does not say. */
  readOnly?: boolean;
  alwaysAsk: boolean;
}

const UNFILTERED: Verdict = { kept: true, alwaysAsk: false };

export class Filters {
  readonly #patterns = new Map<string, Patterns>();
  readonly #keepOption: string;

  constructor(config: DomainConfig, { keepOption = "" }: AdapterDefinition) {
    this.#keepOption = keepOption;
    for (const option of [keepOption, "exclude", "readOnly", "writes", "approve"]) {
      const list = optionOf(config, option) as string[] | undefined;
      if (list) this.#patterns.set(option, new Patterns(list));
    }
  }

  /** Whether the config may leave any method out, or ask about one. */
  get restricts(): boolean {
    return this.#patterns.has(this.#keepOption) ||
      ["exclude", "approve"].some((option) => this.#patterns.get(option)?.size);
  }

  get warnings(): string[] {
    return [...this.#patterns].flatMap(([option, { unused }]) =>
      unused.map((pattern) => `options.${option}: "${pattern}" matches nothing`)
    );
  }

  excludes(...names: string[]): boolean {
    return this.#matches("exclude", names) ?? false;
  }

  judge(tool: Tool, name: string, { claimed, granted }: Aliases): Verdict {
    if (!this.#patterns.size) return UNFILTERED;
    const routes = tool.route ? [tool.route, tool.route.replace(/^\S+ /, "")] : [];
    const known = [name, tool.name, ...granted, ...tool.listing?.tags ?? [], ...routes];
    // An alias that several tools could mean restricts them all, and allows only the one that it resolves to.
    const possible = [...known, ...claimed];
    const wanted = this.#matches(this.#keepOption, known) ?? true;
    const excluded = this.#matches("exclude", possible);
    const reads = this.#matches("readOnly", known);
    const writes = this.#matches("writes", possible);
    const alwaysAsk = this.#matches("approve", possible) ?? false;
    const kept = wanted && !excluded;
    // A method that is named in both lists is a write, which is the safer mistake.
    if (writes) return { kept, readOnly: false, alwaysAsk };
    return { kept, readOnly: reads ? true : undefined, alwaysAsk };
  }

  /** Gives `undefined` if the config has no such list. */
  #matches(option: string, names: string[]): boolean | undefined {
    return this.#patterns.get(option)?.matches(...names);
  }
}
