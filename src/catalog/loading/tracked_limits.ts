import type { Limits } from "../../config/limits.ts";

/** Records which limits an adapter has read, so that a reload restarts its domain only if one of those has changed. */
export class TrackedLimits {
  /** The limits to hand to the adapter. */
  readonly view: Limits;
  #current: Limits;
  readonly #read = new Set<keyof Limits>();

  constructor(limits: Limits) {
    this.#current = limits;
    this.view = new Proxy(limits, {
      get: (_, name: keyof Limits) => {
        this.#read.add(name);
        return this.#current[name];
      },
    });
  }

  /** Whether each limit that has been read has the same value in `next`. */
  agreeWith(next: Limits): boolean {
    return this.#read.values().every((name) =>
      JSON.stringify(this.#current[name]) === JSON.stringify(next[name])
    );
  }

  replace(next: Limits): void {
    this.#current = next;
  }
}
