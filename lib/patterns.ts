/** Turns a config pattern into a regular expression: `*` is any text, `?` is one character, and case is ignored. */
export function wildcard(pattern: string): RegExp {
  const [first, ...others] = pattern.replace(/[.+^${}()|[\]\\]/g, "\\$&").replaceAll("?", ".").split(/\*+/);
  const last = others.length ? `.*${others.pop()}` : "";
  // A lookahead is never tried again, so each middle part stays at its first match. Backtracking takes exponential time.
  const middle = others.map((part, index) => `(?=(.*?${part}))\\${index + 1}`).join("");
  return new RegExp(`^${first}${middle}${last}$`, "is");
}

/** A list of config patterns that remembers which of them have matched, so that a typo can be reported. */
export class Patterns {
  readonly #patterns: [string, RegExp][];
  readonly #unused: Set<string>;

  constructor(patterns: readonly string[] = []) {
    this.#patterns = patterns.map((pattern) => [pattern, wildcard(pattern)]);
    this.#unused = new Set(patterns);
  }

  get size(): number {
    return this.#patterns.length;
  }

  get unused(): string[] {
    return [...this.#unused];
  }

  matches(...names: string[]): boolean {
    const matching = this.#patterns.filter(([, regex]) => names.some((name) => regex.test(name)));
    for (const [pattern] of matching) this.#unused.delete(pattern);
    return matching.length > 0;
  }
}
