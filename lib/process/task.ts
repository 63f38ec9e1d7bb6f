/** Long work in a Worker of its own, so that the server goes on answering. All its memory is given back at the end. */
import { abortable } from "../async.ts";

type Work = (input: never, ask: never) => unknown;

interface Options {
  signal?: AbortSignal;
  /** Does for the work what only this thread can. */
  answer?(question: never): Promise<unknown>;
}

/** From the Worker: a question, or how the work ended. To it: the job, and then answers. */
export interface TaskMessage {
  id?: number;
  value?: unknown;
  error?: string;
}

/** Calls the function `work` that the module at this URL exports. */
export async function inWorker<W extends Work>(
  module: string,
  input: Parameters<W>[0],
  { signal, answer }: Options = {},
): Promise<Awaited<ReturnType<W>>> {
  const worker = new Worker(import.meta.resolve("./task_worker.ts"), { type: "module" });
  const { promise, resolve, reject } = Promise.withResolvers<unknown>();
  worker.onerror = (event) => {
    event.preventDefault();
    reject(new Error(event.message));
  };
  worker.onmessage = ({ data: { id, value, error } }: MessageEvent<TaskMessage>) => {
    if (id === undefined) return error === undefined ? resolve(value) : reject(new Error(error));
    answer!(value as never).then(
      (value) => worker.postMessage({ id, value }),
      (error) => worker.postMessage({ id, error: error.message }),
    );
  };
  worker.postMessage({ value: { module, input } });
  try {
    return await abortable(promise, signal) as Awaited<ReturnType<W>>;
  } finally {
    worker.terminate();
  }
}
