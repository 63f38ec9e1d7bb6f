/** Settles like `promise`, or rejects with the signal's reason if that comes first. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Settles like `promise`, or after `ms` like `late`. */
export function within<T, U>(promise: Promise<T>, ms: number, late: () => U): Promise<T | U> {
  const timeout = Promise.withResolvers<void>();
  const timer = setTimeout(timeout.resolve, ms);
  return Promise.race([promise, timeout.promise.then(late)]).finally(() => clearTimeout(timer));
}

/** Waits for `promise`, but no longer than `ms`. */
export async function waitAtMost(promise: Promise<unknown>, ms: number): Promise<void> {
  await within(promise, ms, () => {});
}

/** Resolves once `promise` has settled, either way. It is for a promise whose rejection someone else reports. */
export async function settled(promise: Promise<unknown> | undefined): Promise<void> {
  await Promise.allSettled([promise]);
}

/** Waits for `ms`, or until the signal aborts. Unlike `sleep`, it never rejects. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return settled(sleep(ms, signal));
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, ms);
  return abortable(promise, signal).finally(() => clearTimeout(timer));
}

/** Lets `size` holders in at a time, first come first served. */
export class Semaphore {
  #free: number;
  readonly #queue = new Set<() => void>();

  constructor(size: number) {
    this.#free = size;
  }

  get free(): number {
    return Math.max(this.#free, 0);
  }

  get waiting(): number {
    return this.#queue.size;
  }

  acquire(signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (this.#free > 0) {
      this.#free--;
      return Promise.resolve();
    }
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        signal?.removeEventListener("abort", leave);
        resolve();
      };
      const leave = (): void => {
        this.#queue.delete(admit);
        reject(signal?.reason);
      };
      this.#queue.add(admit);
      signal?.addEventListener("abort", leave, { once: true });
    });
  }

  /** Takes a place at once, even if that is one too many for a while. */
  overdraw(): void {
    this.#free--;
  }

  release(): void {
    const [next] = this.#queue;
    if (!next || this.#free < 0) {
      this.#free++;
      return;
    }
    this.#queue.delete(next);
    next();
  }

  async run<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    await this.acquire(signal);
    try {
      return await task();
    } finally {
      this.release();
    }
  }
}
