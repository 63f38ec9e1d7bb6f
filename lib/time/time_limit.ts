import process from "node:process";
import { createContext, Script } from "node:vm";

/** Deno has this function, although its type declarations leave it out. */
const { threadCpuUsage } = process as unknown as { threadCpuUsage(): { user: number; system: number } };
/** Processor time is counted in ticks, so an attempt that had this share of the limit has had it all. */
const NEARLY_ALL = 0.9;

let runner: { context: { task?: () => unknown }; script: Script } | undefined;

function processorMs(): number {
  const { user, system } = threadCpuUsage();
  return (user + system) / 1000;
}

/** Gives `undefined` if the task had to be interrupted. */
function attempt<T>(task: () => T, wallMs: number): { value: T } | undefined {
  runner ??= { context: createContext({}), script: new Script("task()") };
  runner.context.task = task;
  try {
    return { value: runner.script.runInContext(runner.context, { timeout: wallMs, displayErrors: false }) };
  } catch (error) {
    if ((error as { code?: string })?.code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return undefined;
    throw error;
  } finally {
    runner.context.task = undefined;
  }
}

/**
 * Runs synchronous work whose cost a script controls (parsing, regular expressions), so that it cannot stall the
 * server. Throws what `late` returns once the work has had `ms` of processor time.
 *
 * V8 can interrupt only by the wall clock. When that runs out because the machine was busy with something else,
 * the task starts again with twice as long. So it must be safe to interrupt anywhere, and to repeat.
 */
export function withTimeLimit<T>(task: () => T, ms: number, late: () => Error): T {
  for (let wallMs = ms;; wallMs *= 2) {
    const before = processorMs();
    const finished = attempt(task, wallMs);
    if (finished) return finished.value;
    if (processorMs() - before >= ms * NEARLY_ALL) throw late();
  }
}
