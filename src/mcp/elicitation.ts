/** Puts approvals and sources' questions to a client as MCP's elicitation, in either era of the protocol. */
import type { ClientCapabilities } from "../../deps/mcp_server.ts";
import type { Answer, Question } from "../adapter.ts";
import type { ApprovalRequest, Person } from "../run/approvals.ts";

export type Elicit = (question: Question, signal: AbortSignal) => Promise<Answer>;

export function approvalQuestion({ method, write, message }: ApprovalRequest): Question {
  const allowed = write ? method : `reads by ${method}`;
  const always = { type: "boolean", title: `Allow ${allowed} for the rest of this run`, default: false };
  return { message, requestedSchema: { type: "object", properties: { always } } };
}

export function approvalOf({ action, content }: Answer): Answer["action"] | "always" {
  return action === "accept" && content?.always === true ? "always" : action;
}

/** Gives the ways to reach the person behind a client with these capabilities. */
export function personBehind(
  { elicitation }: ClientCapabilities,
  elicit: Elicit,
  approve?: Person["approve"],
): Person {
  if (!elicitation) return {};
  const showsForms = Boolean(elicitation.form || !elicitation.url);
  const askPlainly: Person["approve"] = async (request) =>
    approvalOf(await elicit(approvalQuestion(request), request.signal));
  return {
    approve: showsForms ? approve ?? askPlainly : undefined,
    ask(question, signal): Promise<Answer> {
      const isUrl = question.mode === "url";
      const isSupported = isUrl ? elicitation.url : showsForms;
      if (isSupported) return elicit(question, signal);
      return Promise.reject(new Error(isUrl ? `it cannot open ${question.url}` : "it shows no forms"));
    },
  };
}
