import { abortable, Semaphore } from "../async.ts";
import { CodedError, messageOf } from "../errors.ts";

/** One failed start may be chance. After a second, attempts get the same error until a growing delay has passed. */
export class Backoff {
  #failures = 0;
  #until = 0;
  #error: unknown;

  async attempt<T>(start: () => Promise<T>): Promise<T> {
    if (Date.now() < this.#until) throw this.#error;
    try {
      const started = await start();
      this.#failures = 0;
      return started;
    } catch (error) {
      this.#error = new CodedError("UNAVAILABLE", messageOf(error), { retryable: true, cause: error });
      if (this.#failures++) this.#until = Date.now() + Math.min(125 * 2 ** this.#failures, 10_000);
      throw this.#error;
    }
  }
}

export interface Member {
  /** Settles when it can take work, or rejects if it never will. */
  readonly ready: Promise<void>;
  readonly exited: Promise<unknown>;
  /** False once it must not be given more work. */
  readonly usable: boolean;
  kill(): void;
}

/** Members beyond the first are let go after this long without work. */
const SPARE_IDLE_MS = 10_000;

/** Processes that each do one job at a time: started on demand, at most `size` busy, one kept warm. */
export class Pool<T extends Member> {
  readonly slots: Semaphore;
  readonly #create: () => T;
  readonly #backoff = new Backoff();
  readonly #members = new Set<T>();
  readonly #idle: T[] = [];
  #warming: Promise<T> | undefined;
  #trim: ReturnType<typeof setTimeout> | undefined;
  #rest: ReturnType<typeof setTimeout> | undefined;
  #usedAt = 0;
  #closed = false;
  #starting = 0;

  /** Several pools may share their slots. After `idleMs` without work, the last member is let go too. */
  constructor(size: number | Semaphore, create: () => T, readonly idleMs?: number) {
    this.slots = typeof size === "number" ? new Semaphore(size) : size;
    this.#create = create;
  }

  /** Starts a member ahead of need, unless one is already waiting or starting. */
  warm(): void {
    this.#noteUse();
    if (this.#closed || this.#warming || this.#starting || this.#idle.some((member) => member.usable)) return;
    const starting = this.#warming = this.#start();
    // Nobody is waiting for it: the next `take` starts its own and reports the failure.
    starting.catch(() => {
      if (this.#warming === starting) this.#warming = undefined;
    });
  }

  async take(signal?: AbortSignal, { overdraw = false } = {}): Promise<T> {
    if (overdraw) this.slots.overdraw();
    else await this.slots.acquire(signal);
    try {
      while (true) {
        const member = this.#idle.pop() ?? await this.#next(signal);
        if (member.usable) return member;
        member.kill();
      }
    } catch (error) {
      this.slots.release();
      throw error;
    }
  }

  give(member: T): void {
    this.#noteUse();
    this.#park(member);
    this.slots.release();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#trim);
    clearTimeout(this.#rest);
    for (const member of this.#members) member.kill();
    await Promise.all([...this.#members].map((member) => member.exited));
  }

  #noteUse(): void {
    this.#usedAt = performance.now();
    if (this.idleMs && !this.#closed) this.#rest ??= setTimeout(() => this.#restIfIdle(), this.idleMs);
  }

  #restIfIdle(): void {
    const leftMs = this.#usedAt + this.idleMs! - performance.now();
    this.#rest = leftMs > 0 ? setTimeout(() => this.#restIfIdle(), leftMs) : undefined;
    if (this.#rest) return;
    this.#warming?.then((member) => member.kill(), () => {});
    this.#warming = undefined;
    for (const member of this.#idle.splice(0)) member.kill();
  }

  async #next(signal: AbortSignal | undefined): Promise<T> {
    // One that was started ahead may have been killed in the meantime.
    const starting = this.#warming?.catch(() => this.#start()) ?? this.#start();
    this.#warming = undefined;
    try {
      return await abortable(starting, signal);
    } catch (error) {
      if (signal?.aborted) starting.then((member) => this.#park(member), () => {});
      throw error;
    }
  }

  #park(member: T): void {
    if (!member.usable || this.#closed) return member.kill();
    this.#idle.push(member);
    if (this.#idle.length < 2 && !this.#warming) return;
    clearTimeout(this.#trim);
    this.#trim = setTimeout(() => {
      for (const spare of this.#idle.splice(0, this.#idle.length - (this.#warming ? 0 : 1))) spare.kill();
    }, SPARE_IDLE_MS);
  }

  #start(): Promise<T> {
    return this.#backoff.attempt(async () => {
      if (this.#closed) throw new Error("The server is shutting down");
      const member = this.#create();
      this.#members.add(member);
      member.exited.then(() => this.#members.delete(member));
      this.#starting++;
      try {
        await member.ready;
        return member;
      } catch (error) {
        member.kill();
        throw error;
      } finally {
        this.#starting--;
      }
    });
  }
}
