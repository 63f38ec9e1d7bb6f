/** Does long work on the main thread a few milliseconds at a time, so that the server goes on answering. */
import { Semaphore, sleep } from "../async.ts";

/** A generator that yields wherever it may be interrupted. */
export type Work<T = void> = Generator<void, T>;

const SLICE_MS = 12;

let lastTurn = Promise.resolve();
let sliceEnd: number | undefined;
/** Every call adds to this, because the timer that a slice needs would make small calls slower. */
let countedMs = 0;

/** All work in one turn of the event loop shares one slice. */
function endOfSlice(): number {
  if (sliceEnd === undefined) {
    setTimeout(() => {
      sliceEnd = undefined;
    });
    sliceEnd = performance.now() + SLICE_MS;
  }
  return sliceEnd;
}

/**
 * Each piece of work that is waiting gets a turn of the event loop to itself. Only a timer is sure to let input in:
 * under `setImmediate`, a request can wait for hundreds of milliseconds.
 */
function nextTurn(): Promise<void> {
  lastTurn = lastTurn.then(() => sleep(0));
  return lastTurn;
}

/** Resolves when the current slice has time left. Await it before a short piece of work that may come many times over. */
export async function spareTime(): Promise<void> {
  while (performance.now() >= endOfSlice()) await nextTurn();
}

/** Runs work that cannot be interrupted, and counts its time towards the next pause of a `WorkQueue`. */
export function counted<T>(work: () => T): T {
  const startedAt = performance.now();
  try {
    return work();
  } finally {
    countedMs += performance.now() - startedAt;
  }
}

async function pauseAfterCountedWork(): Promise<void> {
  await nextTurn();
  countedMs = 0;
}

/** Runs pieces of work in order, and lets other things in between them. Many may arrive in one turn of the event loop. */
export class WorkQueue {
  readonly #turn = new Semaphore(1);

  run<T>(work: () => T, signal?: AbortSignal): Promise<T> {
    return this.#turn.run(async () => {
      if (countedMs >= SLICE_MS) await pauseAfterCountedWork();
      const result = counted(work);
      // Whoever waits for the result goes on to more work of the same size.
      if (countedMs >= SLICE_MS) await pauseAfterCountedWork();
      return result;
    }, signal);
  }
}

export async function inSlices<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
  while (true) {
    signal?.throwIfAborted();
    const until = endOfSlice();
    do {
      const step = work.next();
      if (step.done) return step.value;
    } while (performance.now() < until);
    await nextTurn();
  }
}

/** This is like `Array.from` with a function, but it may be interrupted after each item. */
export function* mapping<T, U>(items: Iterable<T>, change: (item: T, index: number) => U): Work<U[]> {
  const changed: U[] = [];
  for (const item of items) {
    changed.push(change(item, changed.length));
    yield;
  }
  return changed;
}
