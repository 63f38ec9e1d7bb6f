/** A run's deadline, which stands still while the run waits for something that is not its script's doing. */
export class Clock {
  readonly #expire: () => void;
  #leftMs: number;
  #since: number | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** It starts with one, until `start`. */
  #pauses = 1;

  constructor(ms: number, expire: () => void) {
    this.#leftMs = ms;
    this.#expire = expire;
  }

  get remainingMs(): number {
    return this.#leftMs - (this.#since === undefined ? 0 : performance.now() - this.#since);
  }

  /** Undoes one `stop`. */
  start(): void {
    if (--this.#pauses) return;
    this.#since = performance.now();
    this.#timer = setTimeout(this.#expire, Math.max(this.#leftMs, 0));
  }

  stop(): void {
    this.#pauses++;
    this.#leftMs = this.remainingMs;
    this.#since = undefined;
    clearTimeout(this.#timer);
  }

  /** Stands still until `work` settles. */
  without<T>(work: Promise<T>): Promise<T> {
    this.stop();
    return work.finally(() => this.start());
  }
}
