/** Passes a bridged server's questions to the person whose call raised them. */
import { sleep } from "../../lib/async.ts";
import { CodedError, messageOf } from "../../lib/errors.ts";
import { type JsonObject, objectOf, stringOf } from "../../lib/json.ts";
import type { Answer, CallContext, Question } from "../../src/adapter.ts";

const MAX_ROUNDS = 20;
/** A server may return its state with no question, to be called again. */
const POLL_MS = 250;

type Asker = Pick<CallContext, "deadline" | "report">;

function questionIn(params: unknown): Question {
  const { _meta, task: _task, ...question } = objectOf(params);
  return { ...question, message: stringOf(question.message) };
}

/** Under 2026-07-28 a question is a result, and is answered by sending the request again with the answer. */
export async function untilComplete(
  send: (extra: JsonObject) => Promise<JsonObject>,
  asker: Asker | undefined,
): Promise<JsonObject> {
  let result = await send({});
  for (let round = 1; result.resultType === "input_required"; round++) {
    const requests = Object.entries(objectOf(result.inputRequests)).map(([key, request]) =>
      [key, objectOf(request)] as const
    );
    const strange = requests.find(([, { method }]) => method !== "elicitation/create");
    if (strange || !asker) {
      throw new CodedError(
        "UPSTREAM_ERROR",
        `the server needs ${strange?.[1].method ?? "an answer"}, which the bridge cannot give`,
      );
    }
    if (round > MAX_ROUNDS) {
      throw new CodedError("UPSTREAM_ERROR", `the server was still asking after ${MAX_ROUNDS} rounds`);
    }
    if (!requests.length) await sleep(POLL_MS, asker.deadline.signal);
    const answers = await Promise.all(
      requests.map(async ([key, { params }]) => [key, await asker.report.ask(questionIn(params))]),
    );
    result = await send({
      inputResponses: answers.length ? Object.fromEntries(answers) : undefined,
      requestState: result.requestState,
    });
  }
  return result;
}

/**
 * Before 2026-07-28 a question is a request that does not say which call it belongs to. It is passed on only while
 * every call is of one run, so that it cannot reach the wrong person.
 */
export async function answerRequest(
  params: unknown,
  calls: Asker[],
  withdrawn: AbortSignal,
): Promise<Answer> {
  const question = questionIn(params);
  const runs = new Set(calls.map(({ deadline }) => deadline.signal));
  try {
    if (runs.size !== 1) {
      throw new Error(
        "the server asked a question while another run was calling it, or had just given up on it, so nobody could be asked",
      );
    }
    return await calls.at(-1)!.report.ask(question, withdrawn);
  } catch (error) {
    for (const { report } of withdrawn.aborted ? [] : calls) {
      report.note(`${messageOf(error)}. It was told that the question was cancelled.`);
    }
    return { action: "cancel" };
  }
}
