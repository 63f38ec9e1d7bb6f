import { LRUCache } from "../../deps/lru_cache.ts";

const HANDLE = /r_[\da-f]{24}/g;

/** Whole results that had to be shrunk, and values that scripts asked to keep, in bounded memory for `recall`. The least recently used go first. */
export class RecallStore {
  readonly #results: LRUCache<string, string>;

  constructor(maxBytes: number) {
    this.#results = new LRUCache({ maxSize: maxBytes, sizeCalculation: (json) => 2 * json.length });
  }

  /** The handle, unless the result is larger than the whole store. */
  keep(
    json: string,
    user = "",
    handle = `r_${crypto.getRandomValues(new Uint8Array(12)).toHex()}`,
  ): string | undefined {
    if (this.#results.has(handle + user)) return undefined;
    return this.#results.set(handle + user, json).has(handle + user) ? handle : undefined;
  }

  /** The results of this user whose handles a script spells out. They travel with it, so `recall` needs no `await`. */
  mentionedIn(text: string, user = ""): Record<string, string> {
    return Object.fromEntries((text.match(HANDLE) ?? []).flatMap((handle) => {
      const json = this.#results.get(handle + user);
      return json === undefined ? [] : [[handle, json]];
    }));
  }
}
