/** The runs that are waiting for a 2026-07-28 client to call again, found by the `requestState` that it was given. */
import { LRUCache } from "../../deps/lru_cache.ts";
import { type ClientCapabilities, ProtocolError, ProtocolErrorCode } from "../../deps/mcp_server.ts";
import { CodedError } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import type { Question } from "../adapter.ts";
import type { RunOptions } from "../execute/executor.ts";
import type { Caller } from "../privacy/caller.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import { Conversation, type Leg, type Turn } from "./conversation.ts";

interface Parked {
  conversation: Conversation;
  code: string;
  user: string | undefined;
}

export interface ExecuteRequest extends Leg {
  code: string;
  language?: string;
  caller: Caller;
  client: ClientCapabilities;
  state?: string;
  responses: JsonObject;
}

export type Progressed = { reply: Reply } | { questions: Record<string, Question>; state: string };

/** `<server>.<run>.<round>` */
const STATE = /^([\da-f]{8})\.([\da-f]{32})\.([1-9]\d?)$/;
/** Ended runs are remembered, so that a last request which is sent again gets its reply. */
const ENDED = { max: 200, maxSize: 32 * 2 ** 20, ttl: 600_000 };

const ELSEWHERE =
  "This answer is for a run in another server process. Either the server has restarted, or it has replicas and needs sticky routing.";
const UNKNOWN =
  "This answer is for no run that is waiting: that has expired, or was another script's or user's.";

const randomHex = (bytes: number): string => crypto.getRandomValues(new Uint8Array(bytes)).toHex();

function lost(reason: string): Progressed {
  const advice =
    "This request ran nothing. Earlier calls of the script may have been made, and so may this one if it was answered before. Check before running the script again.";
  return { reply: { text: `UNAVAILABLE: ${reason}\n${advice}`, isError: true, images: [] } };
}

export class ParkedRuns {
  readonly #server = randomHex(4);
  readonly #running = new Map<string, Parked>();
  readonly #ended = new LRUCache<string, Parked>(ENDED);

  constructor(readonly runtime: Runtime) {}

  execute(request: ExecuteRequest): Promise<Progressed> {
    return request.state === undefined ? this.#start(request) : this.#resume(request.state, request);
  }

  /** Ends every run that is waiting for its client. */
  endAll(): Promise<unknown> {
    const parked = [...this.#running.values()].map(({ conversation }) => conversation).filter(({ parked }) =>
      parked
    );
    for (const conversation of parked) {
      conversation.abort(new CodedError("CANCELLED", "The server is stopping"));
    }
    return Promise.all(parked.map(({ finished }) => finished));
  }

  async #start(request: ExecuteRequest): Promise<Progressed> {
    const { code, language, caller, client, onProgress } = request;
    const start = (options: RunOptions): Promise<Reply> =>
      this.runtime.execute(code, { ...options, caller, language });
    const conversation = new Conversation(
      start,
      client,
      this.runtime.project.limits.approvalMs,
      Boolean(onProgress),
    );
    const turn = await conversation.turn(0, {}, request)!;
    if ("reply" in turn) return turn;
    const [id, parked] = [randomHex(16), { conversation, code, user: caller.user?.id }];
    this.#running.set(id, parked);
    conversation.finished.then((reply) => {
      this.#running.delete(id);
      this.#ended.set(id, parked, {
        size: code.length + conversation.askedChars + JSON.stringify(reply).length,
      });
    });
    return this.#outcome(id, turn);
  }

  async #resume(state: string, request: ExecuteRequest): Promise<Progressed> {
    const [, server, id, round] = STATE.exec(state) ?? [];
    if (!id) {
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        "Invalid requestState: send it back exactly as it was given",
      );
    }
    if (server !== this.#server) return lost(ELSEWHERE);
    const parked = this.#running.get(id) ?? this.#ended.get(id);
    const isOwn = parked?.code === request.code && parked.user === request.caller.user?.id;
    const turn = isOwn && parked.conversation.turn(Number(round), request.responses, request);
    return turn ? this.#outcome(id, await turn) : lost(UNKNOWN);
  }

  #outcome(id: string, turn: Turn): Progressed {
    return "reply" in turn
      ? turn
      : { questions: turn.questions, state: `${this.#server}.${id}.${turn.round}` };
  }
}
