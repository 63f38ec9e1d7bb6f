/** The Worker's side of task.ts. */
import { messageOf } from "../errors.ts";
import type { TaskMessage } from "./task.ts";

const port = self as unknown as {
  postMessage(message: TaskMessage, transfer?: unknown[]): void;
  onmessage(event: MessageEvent<TaskMessage>): void;
};
const waiting: PromiseWithResolvers<unknown>[] = [];

function ask(value: unknown): Promise<unknown> {
  port.postMessage({ id: waiting.push(Promise.withResolvers()) - 1, value });
  return waiting.at(-1)!.promise;
}

port.onmessage = async ({ data: { id, value, error } }) => {
  if (id !== undefined) {
    return error === undefined ? waiting[id].resolve(value) : waiting[id].reject(new Error(error));
  }
  const { module, input } = value as { module: string; input: unknown };
  try {
    const result = await (await import(module)).work(input, ask);
    // Bytes in the result are handed over, not copied.
    const bytes = Object.values(result).filter((each) => each instanceof Uint8Array);
    port.postMessage({ value: result }, bytes.map(({ buffer }) => buffer));
  } catch (thrown) {
    port.postMessage({ error: messageOf(thrown) });
  }
};
