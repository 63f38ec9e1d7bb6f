/** Creates `AbortController` and `AbortSignal`. */
export function createAbortClasses(): Record<string, unknown> {
  type Listener = (event: { type: string; target: unknown }) => void;
  const namedError = (name: string, message: string): Error => Object.assign(new Error(message), { name });
  let fire: (signal: AbortSignal, reason: unknown) => void;

  class AbortSignal {
    aborted = false;
    reason: unknown;
    onabort: Listener | null = null;
    readonly #listeners = new Set<Listener>();

    static {
      fire = (signal, reason = namedError("AbortError", "This operation was aborted")) => {
        if (signal.aborted) return;
        signal.aborted = true;
        signal.reason = reason;
        for (const listener of [signal.onabort, ...signal.#listeners]) {
          listener?.call(signal, { type: "abort", target: signal });
        }
      };
    }
    static abort(reason?: unknown): AbortSignal {
      const signal = new AbortSignal();
      fire(signal, reason);
      return signal;
    }
    static timeout(ms: number): AbortSignal {
      const signal = new AbortSignal();
      setTimeout(() => fire(signal, namedError("TimeoutError", "The operation timed out")), ms);
      return signal;
    }
    static any(signals: Iterable<AbortSignal>): AbortSignal {
      const signal = new AbortSignal();
      for (const each of signals) {
        if (each.aborted) fire(signal, each.reason);
        each.addEventListener("abort", () => fire(signal, each.reason));
      }
      return signal;
    }
    throwIfAborted(): void {
      if (this.aborted) throw this.reason;
    }
    addEventListener(type: string, listener: Listener): void {
      if (type === "abort") this.#listeners.add(listener);
    }
    removeEventListener(_type: string, listener: Listener): void {
      this.#listeners.delete(listener);
    }
  }

  class AbortController {
    readonly signal = new AbortSignal();
    abort(reason?: unknown): void {
      fire(this.signal, reason);
    }
  }

  return { AbortController, AbortSignal };
}
