/**
 * Keeps the runs that are waiting for a 2026-07-28 client to call again. Each is found by the `requestState` that the
 * client was given.
 */
import { LRUCache } from "../../deps/lru_cache.ts";
import { type ClientCapabilities, ProtocolError, ProtocolErrorCode } from "../../deps/mcp_server.ts";
import { CodedError } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import type { Question } from "../adapter.ts";
import type { RunOptions } from "../execute/executor.ts";
import type { Caller } from "../privacy/caller.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import { type ActiveRequest, Conversation, type Turn } from "./conversation.ts";

interface Parked {
  conversation: Conversation;
  code: string;
  caller: Caller;
}

export interface ExecuteRequest extends ActiveRequest {
  code: string;
  language?: string;
  caller: Caller;
  client: ClientCapabilities;
  state?: string;
  responses: JsonObject;
}

export type ExecuteOutcome = { reply: Reply } | { questions: Record<string, Question>; state: string };

/** A `requestState` has the form `<server>.<run>.<round>`. */
const STATE = /^([\da-f]{8})\.([\da-f]{32})\.([1-9]\d?)$/;
/** Ended runs are remembered, so that a last request which is sent again gets its reply. */
const ENDED = { max: 200, maxSize: 32 * 2 ** 20, ttl: 600_000 };

const ELSEWHERE =
  "This answer is for a run in another server process. Either the server has restarted, or it has replicas and needs sticky routing.";
const UNKNOWN =
  "This answer is for no run that is waiting: that has expired, or was another script's or user's.";

const randomHex = (bytes: number): string => crypto.getRandomValues(new Uint8Array(bytes)).toHex();

function runNotFound(reason: string): ExecuteOutcome {
  debug?.("server", `Refused a client's answer: ${reason}`);
  const advice =
    "This request ran nothing. Earlier calls of the script may have been made, and so may this one if it was answered before. Check before running the script again.";
  return { reply: { text: `UNAVAILABLE: ${reason}\n${advice}`, isError: true, images: [] } };
}

function lacksWriteRight(reason: string): ExecuteOutcome {
  debug?.("server", `Refused a client's answer: ${reason}`);
  const text =
    `FORBIDDEN: Cannot answer for a run that may write: ${reason}\nThis request ran nothing. The run still waits for an answer with a token that may write.`;
  return { reply: { text, isError: true, images: [] } };
}

export class ParkedRuns {
  readonly #server = randomHex(4);
  readonly #running = new Map<string, Parked>();
  readonly #ended = new LRUCache<string, Parked>(ENDED);

  constructor(readonly runtime: Runtime) {}

  execute(request: ExecuteRequest): Promise<ExecuteOutcome> {
    return request.state === undefined ? this.#start(request) : this.#resume(request.state, request);
  }

  /** Ends every run that is waiting for its client. */
  endAll(): Promise<unknown> {
    const parked = Array.from(this.#running.values(), ({ conversation }) => conversation)
      .filter((conversation) => conversation.parked);
    for (const conversation of parked) {
      conversation.abort(new CodedError("CANCELLED", "The server is stopping"));
    }
    return Promise.all(parked.map(({ finished }) => finished));
  }

  async #start(request: ExecuteRequest): Promise<ExecuteOutcome> {
    const { code, language, caller, client, onProgress } = request;
    const start = (options: RunOptions): Promise<Reply> =>
      this.runtime.execute(code, { ...options, caller, language });
    const conversation = new Conversation({
      start,
      client,
      waitMs: this.runtime.project.limits.approvalMs,
      wantsProgress: Boolean(onProgress),
    });
    const turn = await conversation.turn(0, {}, request)!;
    if ("reply" in turn) return turn;
    const id = randomHex(16);
    const parked: Parked = { conversation, code, caller };
    this.#running.set(id, parked);
    conversation.finished.then((reply) => {
      this.#running.delete(id);
      this.#ended.set(id, parked, {
        size: code.length + conversation.askedChars + JSON.stringify(reply).length,
      });
    });
    return this.#outcome(id, turn);
  }

  async #resume(state: string, request: ExecuteRequest): Promise<ExecuteOutcome> {
    const [, server, id, round] = STATE.exec(state) ?? [];
    if (!id) {
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        "Invalid requestState: send it back exactly as it was given",
      );
    }
    if (server !== this.#server) return runNotFound(ELSEWHERE);
    const parked = this.#running.get(id) ?? this.#ended.get(id);
    const isOwn = parked?.code === request.code && parked.caller.user?.id === request.caller.user?.id;
    if (!isOwn) return runNotFound(UNKNOWN);
    // Whatever the answer is, the run would go on with the rights of the token that began it.
    const reason = request.caller.user?.cannotWrite;
    if (reason && !parked.caller.user?.cannotWrite && this.#running.has(id)) return lacksWriteRight(reason);
    const turn = parked.conversation.turn(Number(round), request.responses, request);
    return turn ? this.#outcome(id, await turn) : runNotFound(UNKNOWN);
  }

  #outcome(id: string, turn: Turn): ExecuteOutcome {
    return "reply" in turn
      ? turn
      : { questions: turn.questions, state: `${this.#server}.${id}.${turn.round}` };
  }
}
