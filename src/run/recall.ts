import { LRUCache } from "../../deps/lru_cache.ts";

const HANDLE = /r_[\da-f]{24}/g;

/**
 * Holds what `recall` can fetch: whole results that had to be shrunk, and values that scripts asked to keep. Its memory
 * is bounded, and the least recently used go first.
 */
export class RecallStore {
  readonly #results: LRUCache<string, string>;

  constructor(maxBytes: number) {
    this.#results = new LRUCache({ maxSize: maxBytes, sizeCalculation: (json) => 2 * json.length });
  }

  /**
   * Stores a result and gives its handle. It gives `undefined` if the handle is taken, or the result is larger than the
   * whole store.
   */
  keep(
    json: string,
    user = "",
    handle = `r_${crypto.getRandomValues(new Uint8Array(12)).toHex()}`,
  ): string | undefined {
    const key = handle + user;
    if (this.#results.has(key)) return undefined;
    this.#results.set(key, json);
    return this.#results.has(key) ? handle : undefined;
  }

  /**
   * Gives this user's results whose handles a script spells out. They are sent with the script, so `recall` needs no
   * `await`.
   */
  mentionedIn(text: string, user = ""): Record<string, string> {
    return Object.fromEntries((text.match(HANDLE) ?? []).flatMap((handle) => {
      const json = this.#results.get(handle + user);
      return json === undefined ? [] : [[handle, json]];
    }));
  }
}
