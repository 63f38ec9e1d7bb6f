/** Asks a person to approve a call, or passes on a source's question to them. */
import { abortable, pause, Semaphore } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { debug, logOutcome } from "../../lib/log/mod.ts";
import { clip } from "../../lib/text.ts";
import type { Answer, Question } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";
import type { PreparedCall } from "./prepared_call.ts";
import { shrink } from "./shrink.ts";

/** One call that a person must allow. */
export interface ApprovalRequest {
  /** The method as `domain.method`. */
  method: string;
  args: Record<string, unknown>;
  /** Whether this call writes. Some methods, such as `rawQuery`, have calls of both kinds. */
  write: boolean;
  /** The method and its arguments, ready to show. */
  message: string;
  /** It aborts when the answer is no longer wanted. */
  signal: AbortSignal;
}

/** Asks a person. The answer "always" allows the method for the rest of the run, but after a read only its reads. */
export type Approver = (request: ApprovalRequest) => Promise<"accept" | "always" | "decline" | "cancel">;

/** The ways in which a run's client can reach the person. */
export interface Person {
  approve?: Approver;
  /** Passes on a source's question. It throws if the client cannot show that kind of question. */
  ask?(question: Question, signal: AbortSignal): Promise<Answer>;
  /**
   * Whether the client takes all the waiting questions at once, and enforces the time limit itself. Otherwise it gets
   * one question at a time.
   */
  together?: boolean;
}

/** What asking needs from the run. */
export interface Asking {
  person: Person;
  /** It is present if the inspector is on. It gives a way to ask there while a page is open. */
  pageApprover?(): Approver | undefined;
  signal: AbortSignal;
  waitMs: number;
  /** Pauses the run until the function that it returns is called. It returns `undefined` if too many runs are parked. */
  park(): (() => void) | undefined;
}

const SHOWN_CHARS = 6_000;
/** After a refusal the script usually ends. The next question waits this long, to give it time to. */
const PAUSE_AFTER_REFUSAL_MS = 100;
const CANNOT_ASK =
  "this client cannot ask (that takes a terminal, or MCP elicitation: on stdio, or on HTTP with protocol 2026-07-28)";
const TOO_MANY_PARKED = "too many runs are waiting for a person already (executor.maxParkedRuns)";

/** Escapes invisible and direction-changing characters, which could make a text read as something else. */
export function escapeInvisible(text: string): string {
  const escape = (mark: string): string => `\\u${mark.codePointAt(0)!.toString(16).padStart(4, "0")}`;
  return text.toWellFormed().replace(/(?![\n\t])[\p{Cf}\p{Cc}\u2028\u2029]/gu, escape);
}

function showArguments(args: JsonObject): string {
  const { length } = JSON.stringify(args);
  // Indenting can make a large value hundreds of times as long.
  const whole = length <= SHOWN_CHARS ? JSON.stringify(args, null, 2) : undefined;
  if (whole && whole.length <= SHOWN_CHARS) return whole;
  return `${shrink(args, SHOWN_CHARS)}\n(shortened from ${length} characters)`;
}

function questionAbout({ method: { id, tool }, args, write }: PreparedCall): string {
  const route = tool.route ? ` [${tool.route}]` : "";
  return `Allow this ${write ? "write" : "read"}? sdk.${id}${route}\n${escapeInvisible(showArguments(args))}`;
}

export type CallKind = Pick<ApprovalRequest, "method" | "write">;

/** Holds what the person has allowed for the rest of a run. Allowing a method's write allows its reads too. */
export class StandingApprovals {
  readonly #mayWrite = new Map<string, boolean>();

  add({ method, write }: CallKind): void {
    this.#mayWrite.set(method, write || this.#mayWrite.get(method) === true);
  }

  covers({ method, write }: CallKind): boolean {
    return write ? this.#mayWrite.get(method) === true : this.#mayWrite.has(method);
  }
}

/** The questions of one run. Where they are put one at a time, "always" also covers the calls that are waiting. */
export class Approvals {
  readonly #asking: Asking;
  readonly #asksTogether: boolean;
  readonly #turn: Semaphore;
  readonly #allowed = new StandingApprovals();
  #openQuestions = 0;
  #unpark: (() => void) | undefined;

  constructor(asking: Asking) {
    const { together, approve, ask } = asking.person;
    this.#asking = asking;
    this.#asksTogether = Boolean(together && (approve ?? ask));
    this.#turn = new Semaphore(this.#asksTogether ? Infinity : 1);
  }

  /** Resolves if the person allows the call, and throws `DECLINED` if they do not or cannot be asked. */
  async approve(call: PreparedCall): Promise<void> {
    await this.#turn.acquire(this.#asking.signal);
    try {
      if (!this.#allowed.covers({ method: call.method.id, write: call.write })) await this.#askAbout(call);
    } catch (error) {
      this.#releaseAfterRefusal();
      throw new CodedError("DECLINED", `Cannot call "${call.method.id}": ${messageOf(error)}`, {
        hint: "Nothing was sent. Do not try again unless the user asks you to.",
        cause: error,
      });
    }
    this.#turn.release();
  }

  /** Puts the question of a method's source to the person. */
  async forward({ id, domain }: Method, question: Question, withdrawn?: AbortSignal): Promise<Answer> {
    const { person: { ask }, signal } = this.#asking;
    const shown = escapeInvisible(clip(question.message, SHOWN_CHARS));
    const message = `The server behind sdk.${domain.name} asks, during sdk.${id}:\n${shown}`;
    try {
      if (!ask) throw new Error(CANNOT_ASK);
      const send = (waiting: AbortSignal): Promise<Answer> => ask({ ...question, message }, waiting);
      return await this.#turn.run(() => this.#waitForAnswer(send, withdrawn), signal);
    } catch (error) {
      const asked = JSON.stringify(clip(question.message, 300));
      throw new CodedError("DECLINED", `the server asked ${asked}, but ${messageOf(error)}`, {
        cause: error,
      });
    }
  }

  #approver(): Approver | undefined {
    return this.#asking.person.approve ?? this.#asking.pageApprover?.();
  }

  /** Throws the reason if the call is not allowed. */
  async #askAbout(call: PreparedCall): Promise<void> {
    const approver = this.#approver();
    if (!approver) {
      const setUp = this.#asking.pageApprover ? "" : "set inspector: true in the config, restart, ";
      const remedy =
        `To approve in a browser, the user can ${setUp}run "codemode-x inspect" and keep its page open.`;
      throw new Error(`it needs a person's approval, and ${CANNOT_ASK}. ${remedy}`);
    }
    const request = {
      method: call.method.id,
      args: call.args,
      write: call.write,
      message: questionAbout(call),
    };
    debug?.("call", `${request.method}: waiting for a person's approval`);
    const answer = await logOutcome(
      "call",
      () => `${request.method}: approval`,
      () => this.#waitForAnswer((signal) => approver({ ...request, signal })),
      String,
    );
    if (answer === "always") this.#allowed.add(request);
    if (answer === "always" || answer === "accept") return;
    throw new Error(answer === "decline" ? "the user declined" : "the user cancelled the question");
  }

  #releaseAfterRefusal(): void {
    const anotherQuestionFollows = this.#turn.waiting > 0 && this.#approver() !== undefined;
    if (anotherQuestionFollows) {
      pause(PAUSE_AFTER_REFUSAL_MS, this.#asking.signal).then(() => this.#turn.release());
    } else {
      this.#turn.release();
    }
  }

  /** Keeps the run parked for as long as any of its questions is open. */
  async #waitForAnswer<T>(ask: (signal: AbortSignal) => Promise<T>, withdrawn?: AbortSignal): Promise<T> {
    const { waitMs, park, signal: runSignal } = this.#asking;
    const signal = withdrawn ? AbortSignal.any([runSignal, withdrawn]) : runSignal;
    signal.throwIfAborted();
    this.#unpark ??= park();
    if (!this.#unpark) throw new Error(TOO_MANY_PARKED);
    const waiting = new AbortController();
    const giveUp = (): void => waiting.abort();
    const timer = this.#asksTogether ? undefined : setTimeout(giveUp, waitMs);
    signal.addEventListener("abort", giveUp);
    this.#openQuestions++;
    try {
      return await abortable(ask(waiting.signal), waiting.signal);
    } catch (error) {
      if (waiting.signal.aborted) throw new Error(`no answer came within ${waitMs} ms (executor.approvalMs)`);
      throw new Error(`the client could not ask: ${messageOf(error)}`, { cause: error });
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", giveUp);
      this.#openQuestions--;
      if (this.#openQuestions === 0) {
        this.#unpark?.();
        this.#unpark = undefined;
      }
    }
  }
}
