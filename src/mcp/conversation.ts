/**
 * One run under protocol 2026-07-28, where a server cannot send requests. A question is a result of its own, and the
 * client answers it by calling again. The run stays parked in between, so nothing that it did is ever done again.
 */
import type { ClientCapabilities } from "../../deps/mcp_server.ts";
import { sleep } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { isObject, type JsonObject, objectOf, own } from "../../lib/json.ts";
import type { Answer, Question } from "../adapter.ts";
import type { RunOptions } from "../execute/executor.ts";
import type { ApprovalRequest, Approver } from "../run/approvals.ts";
import type { Reply } from "../run/reply.ts";
import { approvalOf, approvalQuestion, personBehind } from "./elicitation.ts";

/** How one request ends: with the run's reply, or with questions by their keys. */
export type Turn = { reply: Reply } | { questions: Record<string, Question>; round: number };

/** One request's part in the run. */
export interface Leg {
  signal: AbortSignal;
  onProgress?(message: string): void;
}

interface Waiting extends PromiseWithResolvers<Answer> {
  question: Question;
  /** For an approval: the method. */
  method?: string;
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
function worded({ question, method }: Waiting, round: number): Question {
  if (method === undefined || round < MAX_ROUNDS - 1) return question;
  const scope = round < MAX_ROUNDS ? `every later call of ${method}` : "EVERY later call, of any method,";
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
  readonly #controller = new AbortController();
  readonly #waiting = new Map<string, Waiting>();
  /** Each round's turn, so that a request which is sent again gets the same result and changes nothing. */
  readonly #turns: Promise<Turn>[] = [];
  #shown: string[] = [];
  #allowsAll = false;
  #lastKey = 0;
  #expiry: ReturnType<typeof setTimeout> | undefined;
  #leg: Leg | undefined;
  #arrived = Promise.withResolvers<void>();

  constructor(
    start: (options: RunOptions) => Promise<Reply>,
    client: ClientCapabilities,
    readonly waitMs: number,
    wantsProgress: boolean,
  ) {
    const person = personBehind(client, (question, signal) => this.#ask({ question }, signal), this.#approve);
    const onProgress = wantsProgress
      ? (message: string): void => this.#leg?.onProgress?.(message)
      : undefined;
    this.finished = start({ ...person, together: true, signal: this.#controller.signal, onProgress });
  }

  /** The turn that follows these answers to a round. Round 0 is the first request. `undefined` if there was no such round. */
  turn(round: number, responses: JsonObject, leg: Leg): Promise<Turn> | undefined {
    // A round can be answered only once it has been asked.
    if (round === this.#turns.length && this.parked) this.#turns.push(this.#play(round, responses, leg));
    return this.#turns[round];
  }

  abort(reason: CodedError): void {
    this.#controller.abort(reason);
  }

  /** Whether it is waiting for the client to call again. */
  get parked(): boolean {
    return this.#leg === undefined;
  }

  readonly #approve: Approver = async (request: ApprovalRequest) => {
    if (this.#allowsAll) return "accept";
    return approvalOf(
      await this.#ask({ question: approvalQuestion(request), method: request.method }, request.signal),
    );
  };

  async #ask(asked: Pick<Waiting, "question" | "method">, signal: AbortSignal): Promise<Answer> {
    const key = `q${++this.#lastKey}`;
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
      method: this.#waiting.get(key)?.method,
      answer: readAnswer(own(responses, key)),
    }));
    const approvals = answers.filter(({ method }) => method !== undefined);
    const refused = new Set(
      approvals.filter(({ answer }) => answer?.action !== "accept").map(({ method }) => method),
    );
    const isWide = ({ method, answer }: (typeof answers)[number]): boolean =>
      !refused.has(method) && (round >= MAX_ROUNDS - 1 || approvalOf(answer!) === "always");
    const allowed = new Set(approvals.filter(isWide).map(({ method }) => method));
    this.#allowsAll ||= round >= MAX_ROUNDS && approvals.length > 0 && !refused.size;

    for (const { key, method, answer } of answers) {
      if (answer) {
        this.#settle(
          key,
          method === undefined ? answer : { action: answer.action, content: { always: allowed.has(method) } },
        );
      }
    }
    for (const [key, { method }] of this.#waiting) {
      if (method !== undefined && (this.#allowsAll || allowed.has(method))) this.#settle(key, ACCEPTED);
    }
  }

  /** Resolves once questions are waiting and no more seem to be coming. */
  async #gathered(): Promise<void> {
    while (!this.#waiting.size) {
      this.#arrived = Promise.withResolvers();
      await this.#arrived.promise;
    }
    for (
      let count = 0, waited = 0;
      count < this.#waiting.size && waited < MAX_GATHER_MS;
      waited += QUIET_MS
    ) {
      count = this.#waiting.size;
      await sleep(QUIET_MS);
    }
  }

  async #play(round: number, responses: JsonObject, leg: Leg): Promise<Turn> {
    // The signal of an HTTP request also aborts once it has been answered, so it counts only until then.
    const cancel = (): void => this.abort(new CodedError("CANCELLED", "The run was cancelled"));
    if (leg.signal.aborted) cancel();
    leg.signal.addEventListener("abort", cancel);
    this.#leg = leg;
    clearTimeout(this.#expiry);
    try {
      this.#takeAnswers(round, responses);
      const turn = await this.#next(round + 1);
      if ("questions" in turn) this.#park(turn);
      return turn;
    } finally {
      leg.signal.removeEventListener("abort", cancel);
      this.#leg = undefined;
    }
  }

  /** If the client does not come back, the run must not go on to make calls that nobody will hear of. */
  #park(turn: Turn): void {
    this.askedChars += JSON.stringify(turn).length;
    const late = `No answer came within ${this.waitMs} ms (executor.approvalMs), so the run was ended`;
    const expiry = this.#expiry = setTimeout(() => this.abort(new CodedError("DECLINED", late)), this.waitMs);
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
      questions: Object.fromEntries(shown.map(([key, waiting]) => [key, worded(waiting, round)])),
    };
  }
}
