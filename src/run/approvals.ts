import { abortable, Semaphore, sleep } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import type { Method } from "../catalog/method.ts";
import type { Clock } from "./clock.ts";
import { shrink } from "./shrink.ts";

/** One call that a person must allow. */
export interface ApprovalRequest {
  /** `domain.method` */
  method: string;
  args: Record<string, unknown>;
  /** The method and its arguments, ready to show. */
  message: string;
  /** Aborts when the answer is no longer wanted. */
  signal: AbortSignal;
}

/** Asks a person. "always" allows the method for the rest of the run. */
export type Approver = (request: ApprovalRequest) => Promise<"accept" | "always" | "decline" | "cancel">;

const SHOWN_CHARS = 6_000;
/** After a refusal the script usually ends. This gives it time to, before the next question appears. */
const PAUSE_AFTER_REFUSAL_MS = 100;

function question({ id, tool }: Method, args: JsonObject, write: boolean): string {
  const whole = JSON.stringify(args, null, 2);
  const shown = whole.length <= SHOWN_CHARS
    ? whole
    : `${shrink(args, SHOWN_CHARS)}\n(shortened from ${JSON.stringify(args).length} characters)`;
  // Invisible and direction-changing characters could make the arguments read as something else.
  const visible = shown.replace(
    /[\p{Cf}\u007f-\u009f\u2028\u2029]/gu,
    (mark) => `\\u${mark.codePointAt(0)!.toString(16).padStart(4, "0")}`,
  );
  const route = tool.route ? ` [${tool.route}]` : "";
  return `Allow this ${write ? "write" : "read"}? sdk.${id}${route}\n${visible}`;
}

/** The questions of one run. They are put one at a time, so that "always" also covers calls that are waiting. */
export class Approvals {
  readonly #turn = new Semaphore(1);
  readonly #allowed = new Set<string>();

  constructor(readonly run: { approve?: Approver; clock: Clock; signal: AbortSignal; waitMs: number }) {}

  /** Resolves if the call may go ahead, and throws `DECLINED` if not. */
  async ask(method: Method, args: JsonObject, write: boolean): Promise<void> {
    const { signal } = this.run;
    await this.#turn.acquire(signal);
    const refusal = this.#allowed.has(method.id) ? undefined : await this.#refusal(method, args, write);
    if (!refusal) return this.#turn.release();
    if (this.#turn.waiting && this.run.approve) {
      sleep(PAUSE_AFTER_REFUSAL_MS, signal).catch(() => {}).then(() => this.#turn.release());
    } else this.#turn.release();
    throw new CodedError("DECLINED", `Cannot call "${method.id}": ${refusal}`, {
      hint: "Nothing was sent. Do not try again unless the user asks you to.",
    });
  }

  async #refusal(method: Method, args: JsonObject, write: boolean): Promise<string | undefined> {
    const { approve, clock, waitMs } = this.run;
    if (!approve) {
      return "it needs a person's approval, and this client cannot ask (that takes MCP elicitation over stdio, or a terminal)";
    }
    const waiting = new AbortController();
    const giveUp = (): void => waiting.abort();
    const timer = setTimeout(giveUp, waitMs);
    this.run.signal.addEventListener("abort", giveUp);
    clock.stop();
    try {
      const request = {
        method: method.id,
        args,
        message: question(method, args, write),
        signal: waiting.signal,
      };
      const answer = await abortable(approve(request), waiting.signal);
      if (answer === "always") this.#allowed.add(method.id);
      if (answer === "always" || answer === "accept") return undefined;
      return answer === "decline" ? "the user declined" : "the user cancelled the question";
    } catch (error) {
      return waiting.signal.aborted
        ? `no answer came within ${waitMs} ms (executor.approvalMs)`
        : `the client could not ask: ${messageOf(error)}`;
    } finally {
      clearTimeout(timer);
      this.run.signal.removeEventListener("abort", giveUp);
      if (!this.run.signal.aborted) clock.start();
    }
  }
}
