/** A run's deadline, which stands still while a person is being asked. */
export class Clock {
  readonly #expire: () => void;
  #leftMs: number;
  #since: number | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(ms: number, expire: () => void) {
    this.#leftMs = ms;
    this.#expire = expire;
  }

  get remainingMs(): number {
    return this.#leftMs - (this.#since === undefined ? 0 : performance.now() - this.#since);
  }

  start(): void {
    this.#since = performance.now();
    this.#timer = setTimeout(this.#expire, Math.max(this.#leftMs, 0));
  }

  stop(): void {
    this.#leftMs = this.remainingMs;
    this.#since = undefined;
    clearTimeout(this.#timer);
  }
}
