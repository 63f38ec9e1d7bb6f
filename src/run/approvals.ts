import { abortable, Semaphore, sleep } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { clip } from "../../lib/text.ts";
import type { Answer, Question } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";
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

/** Invisible and direction-changing characters could make a text read as something else. */
export function visible(text: string): string {
  const escape = (mark: string): string => `\\u${mark.codePointAt(0)!.toString(16).padStart(4, "0")}`;
  return text.toWellFormed().replace(/(?![\n\t])[\p{Cf}\p{Cc}\u2028\u2029]/gu, escape);
}

function question({ id, tool }: Method, args: JsonObject, write: boolean): string {
  const whole = JSON.stringify(args, null, 2);
  const shown = whole.length <= SHOWN_CHARS
    ? whole
    : `${shrink(args, SHOWN_CHARS)}\n(shortened from ${JSON.stringify(args).length} characters)`;
  const route = tool.route ? ` [${tool.route}]` : "";
  return `Allow this ${write ? "write" : "read"}? sdk.${id}${route}\n${visible(shown)}`;
}

/** What a run's client can do to reach the person. */
export interface Person {
  approve?: Approver;
  /** Passes on a source's question. It throws if the client cannot show that kind. */
  ask?(question: Question, signal: AbortSignal): Promise<Answer>;
  /** Whether it takes all the questions that are waiting at once, and times them itself. Otherwise they are put one at a time. */
  together?: boolean;
}

interface Asking {
  person: Person;
  /** Asks at the inspector, for a client that cannot. `undefined` while no page is open. */
  atPage?(): Approver | undefined;
  signal: AbortSignal;
  waitMs: number;
  /** Stops the run's clock until the function that it returns is called. `undefined` if too many runs are waiting. */
  park(): (() => void) | undefined;
}

const CANNOT_ASK =
  "this client cannot ask (that takes a terminal, or MCP elicitation: on stdio, or on HTTP with protocol 2026-07-28)";
const NO_ROOM = "too many runs are waiting for a person already (executor.maxParkedRuns)";

/** The questions of one run. Where they are put one at a time, "always" also covers calls that are waiting. */
export class Approvals {
  readonly #turn: Semaphore;
  readonly #allowed = new Set<string>();
  #open = 0;
  #unpark: (() => void) | undefined;

  constructor(readonly run: Asking) {
    this.#turn = new Semaphore(this.#together ? Infinity : 1);
  }

  get #together(): boolean {
    const { together, approve, ask } = this.run.person;
    return Boolean(together && (approve ?? ask));
  }

  /** Resolves if the call may go ahead, and throws `DECLINED` if not. */
  async approve(method: Method, args: JsonObject, write: boolean): Promise<void> {
    const { signal, person } = this.run;
    await this.#turn.acquire(signal);
    const refusal = this.#allowed.has(method.id)
      ? undefined
      : await this.#refusal(method, args, write).catch(messageOf);
    if (!refusal) return this.#turn.release();
    if (this.#turn.waiting && (person.approve ?? this.run.atPage?.())) {
      sleep(PAUSE_AFTER_REFUSAL_MS, signal).catch(() => {}).then(() => this.#turn.release());
    } else this.#turn.release();
    throw new CodedError("DECLINED", `Cannot call "${method.id}": ${refusal}`, {
      hint: "Nothing was sent. Do not try again unless the user asks you to.",
    });
  }

  /** Puts the question of a method's source to the person. */
  async pass({ id, domain }: Method, asked: Question, withdrawn?: AbortSignal): Promise<Answer> {
    const { ask } = this.run.person;
    const message = `The server behind sdk.${domain.name} asks, during sdk.${id}:\n${
      visible(clip(asked.message, SHOWN_CHARS))
    }`;
    try {
      if (!ask) throw new Error(CANNOT_ASK);
      return await this.#turn.run(
        () => this.#wait((signal) => ask({ ...asked, message }, signal), withdrawn),
        this.run.signal,
      );
    } catch (error) {
      throw new CodedError(
        "DECLINED",
        `the server asked ${JSON.stringify(clip(asked.message, 300))}, but ${messageOf(error)}`,
      );
    }
  }

  async #refusal(method: Method, args: JsonObject, write: boolean): Promise<string | undefined> {
    const { person, atPage } = this.run;
    const approve = person.approve ?? atPage?.();
    const setting = atPage ? "" : "set inspector: true in the config, restart, ";
    const remedy =
      `To approve in a browser, the user can ${setting}run "codemode-x inspect" and keep its page open.`;
    if (!approve) return `it needs a person's approval, and ${CANNOT_ASK}. ${remedy}`;
    const message = question(method, args, write);
    const answer = await this.#wait((signal) => approve({ method: method.id, args, message, signal }));
    if (answer === "always") this.#allowed.add(method.id);
    if (answer === "always" || answer === "accept") return undefined;
    return answer === "decline" ? "the user declined" : "the user cancelled the question";
  }

  async #wait<T>(ask: (signal: AbortSignal) => Promise<T>, withdrawn?: AbortSignal): Promise<T> {
    const { waitMs, park } = this.run;
    const signal = withdrawn ? AbortSignal.any([this.run.signal, withdrawn]) : this.run.signal;
    signal.throwIfAborted();
    this.#unpark ??= park();
    if (!this.#unpark) throw new Error(NO_ROOM);
    const waiting = new AbortController();
    const giveUp = (): void => waiting.abort();
    const timer = this.#together ? undefined : setTimeout(giveUp, waitMs);
    signal.addEventListener("abort", giveUp);
    this.#open++;
    try {
      return await abortable(ask(waiting.signal), waiting.signal);
    } catch (error) {
      const late = `no answer came within ${waitMs} ms (executor.approvalMs)`;
      throw new Error(waiting.signal.aborted ? late : `the client could not ask: ${messageOf(error)}`);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", giveUp);
      if (!--this.#open) {
        this.#unpark?.();
        this.#unpark = undefined;
      }
    }
  }
}
