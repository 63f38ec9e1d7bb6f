import type { Ask } from "../types.ts";

type Callback = (...args: unknown[]) => unknown;

/** Creates the timer globals, and `fire`, which the Worker's timers call. `fail` ends the script with an error. */
export function createTimers(
  ask: Ask,
  fail: (error: unknown) => void,
): { globals: object; fire(id: number): void } {
  const timers = new Map<number, () => void>();
  let lastId = 0;

  function set(repeat: boolean, callback: Callback, ms: unknown, args: unknown[]): number {
    if (typeof callback !== "function") throw new TypeError("A timer needs a function");
    lastId++;
    const id = lastId;
    const arm = (): void => ask("setTimer", id, Math.min(Math.max(Number(ms) || 0, 0), 2 ** 31 - 1));
    timers.set(id, () => {
      if (repeat) arm();
      else timers.delete(id);
      Promise.resolve().then(() => callback(...args)).catch(fail);
    });
    arm();
    return id;
  }

  function clear(id: number): void {
    if (timers.delete(id)) ask("clearTimer", id);
  }

  return {
    fire: (id) => timers.get(id)?.(),
    globals: {
      setTimeout: (callback: Callback, ms: unknown, ...args: unknown[]) => set(false, callback, ms, args),
      setInterval: (callback: Callback, ms: unknown, ...args: unknown[]) => set(true, callback, ms, args),
      clearTimeout: clear,
      clearInterval: clear,
      queueMicrotask: (callback: Callback): void => {
        Promise.resolve().then(callback).catch(fail);
      },
    },
  };
}
