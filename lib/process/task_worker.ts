/** This is the Worker's side of task.ts. */
import { fromSentError, toSentError } from "../log/internal_error.ts";
import type { TaskMessage } from "./task.ts";

const port = self as unknown as {
  postMessage(message: TaskMessage, transfer?: unknown[]): void;
  onmessage(event: MessageEvent<TaskMessage>): void;
};
/** The questions that have been put to the main thread. The index of each is its id. */
const questions: PromiseWithResolvers<unknown>[] = [];

function ask(value: unknown): Promise<unknown> {
  const question = Promise.withResolvers();
  port.postMessage({ id: questions.length, value });
  questions.push(question);
  return question.promise;
}

async function runJob({ module, input }: { module: string; input: unknown }): Promise<void> {
  try {
    const { work } = await import(module);
    const result = await work(input, ask);
    // Bytes in the result are handed over, not copied.
    const bytes = Object.values(result).filter((each) => each instanceof Uint8Array);
    port.postMessage({ value: result }, bytes.map(({ buffer }) => buffer));
  } catch (error) {
    port.postMessage({ error: toSentError(error) });
  }
}

port.onmessage = ({ data: { id, value, error } }) => {
  if (id === undefined) runJob(value as { module: string; input: unknown });
  else if (error) questions[id].reject(fromSentError(error));
  else questions[id].resolve(value);
};
