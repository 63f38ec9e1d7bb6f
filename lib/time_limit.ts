import { createContext, Script } from "node:vm";

let runner: { context: { task?: () => unknown }; script: Script } | undefined;

/**
 * Runs synchronous work whose cost a script controls (parsing, regular expressions) and interrupts it
 * after `ms`, so that it cannot stall the server. Throws what `late` returns.
 */
export function withTimeLimit<T>(task: () => T, ms: number, late: () => Error): T {
  runner ??= { context: createContext({}), script: new Script("task()") };
  runner.context.task = task;
  try {
    return runner.script.runInContext(runner.context, { timeout: ms, displayErrors: false });
  } catch (error) {
    throw (error as { code?: string })?.code === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? late() : error;
  } finally {
    runner.context.task = undefined;
  }
}
