/** Long work on the main thread, done a few milliseconds at a time so that the server goes on answering. */
import { setImmediate } from "node:timers";

/** A generator that yields wherever it may be interrupted. */
export type Work<T = void> = Generator<void, T>;

const SLICE_MS = 8;

let lastTurn = Promise.resolve();

/** However many are waiting, each gets a turn of the event loop to itself, with input and output in between. */
function nextTurn(): Promise<void> {
  return lastTurn = lastTurn.then(() => new Promise((resolve) => setImmediate(resolve)));
}

export async function inSlices<T>(work: Work<T>, signal?: AbortSignal): Promise<T> {
  while (true) {
    signal?.throwIfAborted();
    const until = performance.now() + SLICE_MS;
    do {
      const step = work.next();
      if (step.done) return step.value;
    } while (performance.now() < until);
    await nextTurn();
  }
}

/** Like `Array.from` with a function, as work. */
export function* mapping<T, U>(items: Iterable<T>, change: (item: T, index: number) => U): Work<U[]> {
  const changed: U[] = [];
  for (const item of items) {
    changed.push(change(item, changed.length));
    yield;
  }
  return changed;
}
