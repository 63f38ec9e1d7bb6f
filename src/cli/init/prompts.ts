/** Asks the questions of `init` and `add` on a terminal. */
import { confirm, isCancel, multiselect, text } from "../../../deps/clack.ts";
import type { Finding } from "../../detection.ts";
import type { Flags } from "../arguments.ts";

export class Cancelled extends Error {
  override message = "Cancelled; nothing was written";
}

export function canAsk({ yes }: Flags): boolean {
  return !yes && Deno.stdin.isTerminal() && Deno.stdout.isTerminal();
}

function answer<T>(value: T): Exclude<T, symbol> {
  if (isCancel(value)) throw new Cancelled();
  return value as Exclude<T, symbol>;
}

export interface Option<T> {
  value: T;
  label: string;
  hint?: string;
  chosen?: boolean;
}

export async function choose<T>(message: string, options: Option<T>[]): Promise<T[]> {
  if (!options.length) return [];
  const indexes = await multiselect({
    message,
    options: options.map(({ label, hint }, value) => ({ value, label, hint })),
    initialValues: options.flatMap(({ chosen }, at) => chosen ? at : []),
    required: false,
  });
  return options.filter((_, at) => answer(indexes).includes(at)).map(({ value }) => value);
}

export async function agree(message: string): Promise<boolean> {
  return answer(await confirm({ message }));
}

export async function askBaseUrl({ domain, label }: Finding): Promise<void> {
  const validate = (url = ""): string | undefined =>
    !url || /^https?:\/\//.test(url) && URL.canParse(url) ? undefined : "Give an http(s) URL, or nothing";
  const message = `Where does the API of ${label} run?`;
  const url = answer(await text({ message, placeholder: "http://localhost:3000", validate }));
  domain.baseUrl = url || undefined;
}
