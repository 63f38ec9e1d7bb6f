/**
 * Runs long work in a Worker, so that the server goes on answering. When no more work is waiting, the Workers are ended
 * to free their memory.
 */
import { abortable, Semaphore } from "../async.ts";
import { fromSentError, type SentError, toSentError } from "../log/internal_error.ts";

type Work = (input: never, ask: never) => unknown;

interface Options {
  signal?: AbortSignal;
  /** Answers the work's requests for what only the main thread can do. */
  answer?(question: never): Promise<unknown>;
}

/** The Worker sends a question, or how the work ended. It receives the job, and then the answers. */
export interface TaskMessage {
  id?: number;
  value?: unknown;
  error?: SentError;
}

/** A config may have hundreds of sources, and each Worker takes time and memory to start. */
const workerSlots = new Semaphore(3);
const idle: Worker[] = [];

const WORKER = import.meta.resolve("./task_worker.ts");

/**
 * Has Deno download a module and its packages without running it, as it does for any `import()` that is written out.
 * Downloads share their connections, so one that a Worker had opened would end with it, and fail somebody else's.
 */
async function download(module: string): Promise<void> {
  if (Deno.build.standalone) return;
  const source = `export default () => [import(${JSON.stringify(WORKER)}), import(${
    JSON.stringify(module)
  })]`;
  await import(`data:text/javascript,${encodeURIComponent(source)}`);
}

/** Calls the function `work` that the module at this URL exports. */
export async function inWorker<W extends Work>(
  module: string,
  input: Parameters<W>[0],
  { signal, answer }: Options = {},
): Promise<Awaited<ReturnType<W>>> {
  await abortable(download(module), signal);
  await workerSlots.acquire(signal);
  let isOver = false;
  const worker = idle.pop() ?? new Worker(WORKER, { type: "module" });
  const { promise, resolve, reject } = Promise.withResolvers<unknown>();
  worker.onerror = (event) => {
    event.preventDefault();
    reject(new Error(event.message));
  };
  async function reply(id: number, question: unknown): Promise<void> {
    // Waiting for a slow server must keep no other work waiting.
    workerSlots.release();
    const outcome = await answer!(question as never).then(
      (value) => ({ value }),
      (error) => ({ error: toSentError(error) }),
    );
    workerSlots.overdraw();
    if (!isOver) worker.postMessage({ id, ...outcome });
  }
  worker.onmessage = ({ data: { id, value, error } }: MessageEvent<TaskMessage>) => {
    if (id !== undefined) reply(id, value);
    else if (error) reject(fromSentError(error));
    else resolve(value);
  };
  worker.postMessage({ value: { module, input } });
  try {
    const result = await abortable(promise, signal);
    idle.push(worker);
    return result as Awaited<ReturnType<W>>;
  } catch (error) {
    worker.terminate();
    throw error;
  } finally {
    isOver = true;
    for (const spare of idle.splice(workerSlots.waiting)) spare.terminate();
    workerSlots.release();
  }
}
