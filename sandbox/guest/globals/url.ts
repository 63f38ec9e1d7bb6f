import type { Ask } from "../types.ts";

/** Creates `URL` and `URLSearchParams`. Their state lives in the context, and the Worker's classes do the parsing. */
export function createUrlClasses(ask: Ask): Record<string, unknown> {
  type Pair = [string, string];
  type Parts = Record<string, string>;
  const PART_NAMES = "href origin protocol username password host hostname port pathname search hash".split(
    " ",
  );
  const urlParts = new WeakMap<object, Parts>();
  const owners = new WeakMap<object, object>();

  function change(url: object, part: string, value: unknown): void {
    urlParts.set(url, ask("url", urlParts.get(url)!.href, null, part, String(value)));
  }

  class URLSearchParams {
    #own: Pair[];

    constructor(init: string | Iterable<unknown[]> | Record<string, unknown> = "") {
      if (typeof init !== "object") {
        this.#own = init ? ask("parseQuery", String(init)) : [];
      } else {
        const pairs = Symbol.iterator in init ? [...init] : Object.entries(init);
        this.#own = pairs.map(([name, value]) => [String(name), String(value)]);
      }
    }
    get #pairs(): Pair[] {
      const url = owners.get(this);
      return url ? ask("parseQuery", urlParts.get(url)!.search) : this.#own;
    }
    set #pairs(pairs: Pair[]) {
      const url = owners.get(this);
      if (url) change(url, "search", ask("formatQuery", pairs));
      else this.#own = pairs;
    }
    get size(): number {
      return this.#pairs.length;
    }
    append(name: unknown, value: unknown): void {
      this.#pairs = [...this.#pairs, [String(name), String(value)]];
    }
    set(name: unknown, value: unknown): void {
      const at = this.#pairs.findIndex(([key]) => key === String(name));
      const others = this.#pairs.filter(([key]) => key !== String(name));
      this.#pairs = others.toSpliced(at < 0 ? others.length : at, 0, [String(name), String(value)]);
    }
    delete(name: unknown, value?: unknown): void {
      this.#pairs = this.#pairs.filter(([key, held]) =>
        key !== String(name) || held !== String(value ?? held)
      );
    }
    getAll(name: unknown): string[] {
      return this.#pairs.filter(([key]) => key === String(name)).map(([, value]) => value);
    }
    get(name: unknown): string | null {
      return this.getAll(name)[0] ?? null;
    }
    has(name: unknown, value?: unknown): boolean {
      return this.getAll(name).some((held) => held === String(value ?? held));
    }
    sort(): void {
      this.#pairs = this.#pairs.toSorted(([a], [b]) => a < b ? -1 : Number(a > b));
    }
    entries(): IteratorObject<Pair> {
      return this.#pairs.values().map(([name, value]) => [name, value]);
    }
    keys(): IteratorObject<string> {
      return this.entries().map(([name]) => name);
    }
    values(): IteratorObject<string> {
      return this.entries().map(([, value]) => value);
    }
    forEach(visit: (value: string, name: string, all: this) => void): void {
      for (const [name, value] of this.#pairs) visit(value, name, this);
    }
    [Symbol.iterator](): IteratorObject<Pair> {
      return this.entries();
    }
    toString(): string {
      return ask("formatQuery", this.#pairs);
    }
    toJSON(): string {
      return this.toString();
    }
  }

  class URL {
    readonly searchParams = new URLSearchParams();

    constructor(href: unknown, base?: unknown) {
      urlParts.set(this, ask("url", String(href), base === undefined ? null : String(base)));
      owners.set(this.searchParams, this);
    }
    static parse(href: unknown, base?: unknown): URL | null {
      try {
        return new URL(href, base);
      } catch {
        // `URL.parse` is specified to give null where the constructor throws.
        return null;
      }
    }
    static canParse(href: unknown, base?: unknown): boolean {
      return URL.parse(href, base) !== null;
    }
    toString(): string {
      return urlParts.get(this)!.href;
    }
    toJSON(): string {
      return this.toString();
    }
  }

  for (const part of PART_NAMES) {
    Object.defineProperty(URL.prototype, part, {
      get(): string {
        return urlParts.get(this)![part];
      },
      set(value: unknown): void {
        change(this, part, value);
      },
    });
  }

  return { URL, URLSearchParams };
}
