const FIRST_DELAY_MS = 2_000;
const MAX_DELAY_MS = 300_000;

/** Decides when a domain that failed to load is tried again. The delay doubles with each failure. */
export class RetrySchedule {
  #nextDelayMs = FIRST_DELAY_MS;
  /** It is `undefined` while no retry is planned, as during an attempt. */
  #dueAt: number | undefined;

  get isPlanned(): boolean {
    return this.#dueAt !== undefined;
  }

  get isDue(): boolean {
    return this.#dueAt !== undefined && Date.now() >= this.#dueAt;
  }

  /** Plans a retry, and returns how many milliseconds from now it is due. */
  plan(): number {
    const delayMs = this.#nextDelayMs;
    this.#dueAt = Date.now() + delayMs;
    this.#nextDelayMs = Math.min(2 * delayMs, MAX_DELAY_MS);
    return delayMs;
  }

  cancel(): void {
    this.#dueAt = undefined;
  }
}
