/** A run's deadline. The clock is paused while the run waits for something that its script did not cause. */
export class Clock {
  readonly #onExpiry: () => void;
  #leftMs: number;
  #runningSince: number | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** Pauses can overlap, so they are counted. A new clock is paused until `resume` is called. */
  #pauses = 1;

  constructor(ms: number, onExpiry: () => void) {
    this.#leftMs = ms;
    this.#onExpiry = onExpiry;
  }

  get remainingMs(): number {
    return this.#runningSince === undefined
      ? this.#leftMs
      : this.#leftMs - (performance.now() - this.#runningSince);
  }

  /** Ends one pause. The clock runs again when the last pause has ended. */
  resume(): void {
    this.#pauses--;
    if (this.#pauses > 0) return;
    this.#runningSince = performance.now();
    this.#timer = setTimeout(this.#onExpiry, Math.max(this.#leftMs, 0));
  }

  pause(): void {
    this.#pauses++;
    this.#leftMs = this.remainingMs;
    this.#runningSince = undefined;
    clearTimeout(this.#timer);
  }

  /** Pauses the clock until `work` settles. */
  pauseFor<T>(work: Promise<T>): Promise<T> {
    this.pause();
    return work.finally(() => this.resume());
  }
}
