import { abortable, Semaphore } from "../async.ts";
import { CodedError, messageOf } from "../errors.ts";
import { debug, logFailure, type Topic } from "../log/mod.ts";

const BASE_DELAY_MS = 125;
const MAX_DELAY_MS = 10_000;

/** One failed start may be chance. After a second, attempts get the same error until a growing delay has passed. */
export class Backoff {
  #failures = 0;
  #until = 0;
  #error: unknown;

  /** A refused attempt is logged under `topic`. */
  constructor(readonly topic: Topic = "child") {}

  async attempt<T>(start: () => Promise<T>): Promise<T> {
    const leftMs = this.#until - Date.now();
    if (leftMs > 0) {
      debug?.(
        this.topic,
        `Not trying again for ${leftMs} ms, after ${this.#failures} failures in a row: ${
          messageOf(this.#error)
        }`,
      );
      throw this.#error;
    }
    try {
      const started = await start();
      this.#failures = 0;
      return started;
    } catch (error) {
      this.#error = new CodedError("UNAVAILABLE", messageOf(error), { retryable: true, cause: error });
      this.#failures++;
      const delayMs = Math.min(BASE_DELAY_MS * 2 ** this.#failures, MAX_DELAY_MS);
      if (this.#failures > 1) this.#until = Date.now() + delayMs;
      throw this.#error;
    }
  }
}

export interface Member {
  /** It resolves when the member can take work, and rejects if it never will. */
  readonly ready: Promise<void>;
  readonly exited: Promise<unknown>;
  /** It is false once the member must not be given more work. */
  readonly usable: boolean;
  kill(): void;
}

/** Members beyond the first are stopped after this long without work. */
const SPARE_IDLE_MS = 10_000;

/**
 * A pool of processes that each do one job at a time. They start on demand, at most `size` are busy, and one is kept
 * ready.
 */
export class Pool<T extends Member> {
  readonly slots: Semaphore;
  readonly #create: () => T;
  readonly #backoff = new Backoff();
  readonly #members = new Set<T>();
  readonly #idle: T[] = [];
  #warming: Promise<T> | undefined;
  #sparesTimer: ReturnType<typeof setTimeout> | undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #usedAt = 0;
  #closed = false;
  #starting = 0;

  /** Several pools may share their slots. After `idleMs` without work, the last member is stopped too. */
  constructor(size: number | Semaphore, create: () => T, readonly idleMs?: number) {
    this.slots = typeof size === "number" ? new Semaphore(size) : size;
    this.#create = create;
  }

  /** Starts a member ahead of need, unless one is already waiting or starting. */
  warm(): void {
    this.#noteUse();
    if (this.#closed || this.#warming || this.#starting || this.#idle.some((member) => member.usable)) return;
    const starting = this.#start();
    this.#warming = starting;
    // Nobody is waiting for this member. The next `take` starts its own, and reports the failure.
    starting.catch((error) => {
      if (!this.#closed) debug?.("child", `Cannot start a process ahead of need: ${messageOf(error)}`);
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
    this.#keepIdle(member);
    this.slots.release();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#sparesTimer);
    clearTimeout(this.#idleTimer);
    for (const member of this.#members) member.kill();
    await Promise.all([...this.#members].map((member) => member.exited));
  }

  #noteUse(): void {
    this.#usedAt = performance.now();
    if (this.idleMs && !this.#closed) this.#idleTimer ??= setTimeout(() => this.#stopIfIdle(), this.idleMs);
  }

  #stopIfIdle(): void {
    const leftMs = this.#usedAt + this.idleMs! - performance.now();
    if (leftMs > 0) {
      this.#idleTimer = setTimeout(() => this.#stopIfIdle(), leftMs);
      return;
    }
    this.#idleTimer = undefined;
    this.#warming?.then((member) => member.kill(), logFailure("child", "An idle process never started"));
    this.#warming = undefined;
    for (const member of this.#idle.splice(0)) member.kill();
  }

  async #next(signal: AbortSignal | undefined): Promise<T> {
    const starting = this.#warming?.catch((error) => this.#startAgain(error)) ?? this.#start();
    this.#warming = undefined;
    try {
      return await abortable(starting, signal);
    } catch (error) {
      if (signal?.aborted) {
        starting.then((member) => this.#keepIdle(member), logFailure("child", "An abandoned start failed"));
      }
      throw error;
    }
  }

  /** A member that was started ahead of need may have been killed in the meantime, so its failure is not final. */
  #startAgain(error: unknown): Promise<T> {
    debug?.("child", `Starting another process, because the one started ahead failed: ${messageOf(error)}`);
    return this.#start();
  }

  #keepIdle(member: T): void {
    if (!member.usable || this.#closed) {
      member.kill();
      return;
    }
    this.#idle.push(member);
    if (this.#idle.length < 2 && !this.#warming) return;
    clearTimeout(this.#sparesTimer);
    this.#sparesTimer = setTimeout(() => {
      const keptCount = this.#warming ? 0 : 1;
      const spares = this.#idle.splice(0, this.#idle.length - keptCount);
      for (const spare of spares) spare.kill();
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
