/**
 * Manages one run under protocol 2026-07-28, where a server cannot send requests. A question is a result of its own,
 * and the client answers it by calling again. The run is parked (paused) in between, so nothing is ever done twice.
 */
import type { ClientCapabilities } from "../../deps/mcp_server.ts";
import { sleep } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, objectOf, own } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import type { Answer, Question } from "../adapter.ts";
import type { RunOptions } from "../execute/executor.ts";
import { type ApprovalRequest, type Approver, type CallKind, StandingApprovals } from "../run/approvals.ts";
import type { Reply } from "../run/reply.ts";
import { approvalOf, approvalQuestion, personBehind } from "./elicitation.ts";

/** How one request ends: with the run's reply, or with questions by their keys. */
export type Turn = { reply: Reply } | { questions: Record<string, Question>; round: number };

/** The request that is waiting for the run at present. */
export interface ActiveRequest {
  signal: AbortSignal;
  onProgress?(message: string): void;
}

interface Waiting extends PromiseWithResolvers<Answer> {
  question: Question;
  /** This is the call that is to be approved. It is absent if the question is not an approval. */
  call?: CallKind;
}

interface ConversationOptions {
  start(options: RunOptions): Promise<Reply>;
  client: ClientCapabilities;
  /** How long the client has to answer a round. */
  waitMs: number;
  wantsProgress: boolean;
}

/** Clients give up after this many rounds of questions. */
const MAX_ROUNDS = 10;
const MAX_PER_ROUND = 50;
/** Calls that a script makes together arrive one by one, so a round waits for a pause this long. */
const QUIET_MS = 25;
const MAX_GATHER_MS = 250;
const ACCEPTED: Answer = { action: "accept" };

function readAnswer(response: unknown): Answer | undefined {
  const { action, content } = objectOf(response);
  if (action !== "accept" && action !== "decline" && action !== "cancel") return undefined;
  return { action, content: isObject(content) ? content : undefined };
}

/** Near the last round, an approval has to cover calls that are yet to come, and says so. */
function questionForRound({ question, call }: Waiting, round: number): Question {
  if (!call || round < MAX_ROUNDS - 1) return question;
  const kind = call.write ? "call" : "read";
  const scope = round < MAX_ROUNDS
    ? `every later ${kind} of ${call.method}`
    : `EVERY later ${kind}, of any method,`;
  const warning =
    `Your client allows only ${MAX_ROUNDS} rounds of questions, so accepting also allows ${scope} in this run. To see each call, decline and ask for smaller scripts.`;
  return {
    message: `${warning}\n\n${question.message}`,
    requestedSchema: { type: "object", properties: {} },
  };
}

export class Conversation {
  readonly finished: Promise<Reply>;
  /** The size of the questions that it remembers. */
  askedChars = 0;
  readonly #waitMs: number;
  readonly #controller = new AbortController();
  readonly #waiting = new Map<string, Waiting>();
  /** Each round's turn is kept, so that a request which is sent again gets the same result and changes nothing. */
  readonly #turns: Promise<Turn>[] = [];
  #shown: string[] = [];
  /** After the last round, this says which later calls are allowed, whatever their method. */
  #allowsAll: "reads" | "calls" | undefined;
  #lastKey = 0;
  #expiry: ReturnType<typeof setTimeout> | undefined;
  #request: ActiveRequest | undefined;
  #arrived = Promise.withResolvers<void>();

  constructor({ start, client, waitMs, wantsProgress }: ConversationOptions) {
    this.#waitMs = waitMs;
    const person = personBehind(client, (question, signal) => this.#ask({ question }, signal), this.#approve);
    const onProgress = wantsProgress
      ? (message: string): void => this.#request?.onProgress?.(message)
      : undefined;
    this.finished = start({ ...person, together: true, signal: this.#controller.signal, onProgress });
  }

  /**
   * Gives the turn that follows these answers to a round, or `undefined` if there was no such round. Round 0 is the
   * first request.
   */
  turn(round: number, responses: JsonObject, request: ActiveRequest): Promise<Turn> | undefined {
    // A round can be answered only once it has been asked.
    if (round === this.#turns.length && this.parked) {
      this.#turns.push(this.#runTurn(round, responses, request));
    }
    return this.#turns[round];
  }

  abort(reason: CodedError): void {
    this.#controller.abort(reason);
  }

  /** Whether it is waiting for the client to call again. */
  get parked(): boolean {
    return this.#request === undefined;
  }

  readonly #approve: Approver = async (request: ApprovalRequest) => {
    const call = { method: request.method, write: request.write };
    if (this.#isAllowedByLastRound(call)) return "accept";
    return approvalOf(await this.#ask({ question: approvalQuestion(request), call }, request.signal));
  };

  #isAllowedByLastRound({ write }: CallKind): boolean {
    return this.#allowsAll === "calls" || this.#allowsAll === "reads" && !write;
  }

  async #ask(asked: Pick<Waiting, "question" | "call">, signal: AbortSignal): Promise<Answer> {
    this.#lastKey++;
    const key = `q${this.#lastKey}`;
    const waiting = { ...asked, ...Promise.withResolvers<Answer>() };
    const withdraw = (): void => this.#settle(key, { action: "cancel" });
    signal.addEventListener("abort", withdraw);
    this.#waiting.set(key, waiting);
    this.#arrived.resolve();
    try {
      return await waiting.promise;
    } finally {
      signal.removeEventListener("abort", withdraw);
    }
  }

  #settle(key: string, answer: Answer): void {
    this.#waiting.get(key)?.resolve(answer);
    this.#waiting.delete(key);
  }

  /** A question that got no usable answer stays waiting, and is asked again. */
  #takeAnswers(round: number, responses: JsonObject): void {
    const answers = this.#shown.map((key) => ({
      key,
      call: this.#waiting.get(key)?.call,
      answer: readAnswer(own(responses, key)),
    }));
    const approvals = answers.flatMap(({ call, answer }) => call ? [{ call, answer }] : []);
    const refusals = approvals.filter(({ answer }) => answer?.action !== "accept");
    const refused = new Set(refusals.map(({ call }) => call.method));
    const allowed = new StandingApprovals();
    for (const { call, answer } of approvals) {
      if (refused.has(call.method)) continue;
      if (round >= MAX_ROUNDS - 1 || approvalOf(answer!) === "always") allowed.add(call);
    }
    if (round >= MAX_ROUNDS && approvals.length > 0 && !refused.size) {
      this.#allowsAll = approvals.some(({ call }) => call.write) ? "calls" : "reads";
    }

    for (const { key, call, answer } of answers) {
      if (!answer) continue;
      if (call) this.#settle(key, { action: answer.action, content: { always: allowed.covers(call) } });
      else this.#settle(key, answer);
    }
    for (const [key, { call }] of this.#waiting) {
      if (call && (this.#isAllowedByLastRound(call) || allowed.covers(call))) this.#settle(key, ACCEPTED);
    }
  }

  /** Resolves once questions are waiting and no more seem to be coming. */
  async #gathered(): Promise<void> {
    while (!this.#waiting.size) {
      this.#arrived = Promise.withResolvers();
      await this.#arrived.promise;
    }
    let count = 0;
    for (let waitedMs = 0; waitedMs < MAX_GATHER_MS && count < this.#waiting.size; waitedMs += QUIET_MS) {
      count = this.#waiting.size;
      await sleep(QUIET_MS);
    }
  }

  async #runTurn(round: number, responses: JsonObject, request: ActiveRequest): Promise<Turn> {
    // The signal of an HTTP request also aborts once it has been answered, so it counts only until then.
    const cancel = (): void => this.abort(new CodedError("CANCELLED", "The run was cancelled"));
    if (request.signal.aborted) cancel();
    request.signal.addEventListener("abort", cancel);
    this.#request = request;
    clearTimeout(this.#expiry);
    try {
      this.#takeAnswers(round, responses);
      const turn = await this.#next(round + 1);
      if ("questions" in turn) this.#park(turn);
      return turn;
    } finally {
      request.signal.removeEventListener("abort", cancel);
      this.#request = undefined;
    }
  }

  /** If the client does not come back, the run must not go on to make calls that nobody will hear of. */
  #park(turn: Turn): void {
    this.askedChars += JSON.stringify(turn).length;
    const late = `No answer came within ${this.#waitMs} ms (executor.approvalMs), so the run was ended`;
    const expiry = setTimeout(() => {
      debug?.("server", late);
      this.abort(new CodedError("DECLINED", late));
    }, this.#waitMs);
    this.#expiry = expiry;
    this.finished.then(() => clearTimeout(expiry));
  }

  async #next(round: number): Promise<Turn> {
    while (true) {
      const reply = await Promise.race([this.finished, this.#gathered()]);
      if (reply) return { reply };
      if (round <= MAX_ROUNDS) break;
      for (const { reject } of this.#waiting.values()) {
        reject(new Error(`it allows only ${MAX_ROUNDS} rounds of questions; do less in one script`));
      }
      this.#waiting.clear();
    }
    const shown = [...this.#waiting].slice(0, MAX_PER_ROUND);
    this.#shown = shown.map(([key]) => key);
    return {
      round,
      questions: Object.fromEntries(shown.map(([key, waiting]) => [key, questionForRound(waiting, round)])),
    };
  }
}
