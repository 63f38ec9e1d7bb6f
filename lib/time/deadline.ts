const TICK_MS = 100;

/** Aborts work that takes too long. Time for which something else held this thread is not counted. */
export class Deadline {
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #ended = false;

  /** Replaces the time that was left. */
  allow(ms: number, reason: string): void {
    clearTimeout(this.#timer);
    if (this.#ended) return;
    if (ms <= 0) {
      this.abort(reason);
      return;
    }
    this.#timer = setTimeout(() => this.allow(ms - TICK_MS, reason), Math.min(ms, TICK_MS));
  }

  abort(reason: string): void {
    this.end();
    this.#controller.abort(new Error(reason));
  }

  /** Stops the clock for good, because the work is over. */
  end(): void {
    this.#ended = true;
    clearTimeout(this.#timer);
  }
}
