import { LRUCache } from "../../deps/lru_cache.ts";

const HANDLE = /r_[\da-f]{24}/g;

/** Whole results that had to be shrunk, kept in bounded memory for `recall`. The least recently used go first. */
export class RecallStore {
  readonly #results: LRUCache<string, string>;

  constructor(maxBytes: number) {
    this.#results = new LRUCache({ maxSize: maxBytes, sizeCalculation: (json) => 2 * json.length });
  }

  /** The handle, unless the result is larger than the whole store. */
  keep(json: string, user = ""): string | undefined {
    const handle = `r_${crypto.getRandomValues(new Uint8Array(12)).toHex()}`;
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
