/** The last step of a call: adds the credentials, hands it to its adapter, and redacts the result. */
import { Buffer } from "node:buffer";
import { asCoded, CodedError } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import type { CallContext, CallingScript, CallReport } from "../adapter.ts";
import type { Method } from "../catalog/method.ts";
import type { CredentialStore } from "../privacy/credentials.ts";
import type { Disclosure } from "../privacy/disclosure.ts";
import { fillParameters } from "../privacy/filled.ts";
import type { Approvals } from "../run/approvals.ts";
import type { CallRecord } from "../run/calls.ts";
import type { PreparedCall } from "../run/prepared_call.ts";
import type { Run } from "../run/run.ts";

export interface PerformParts {
  run: Run;
  record: CallRecord;
  script: Pick<CallingScript, "language" | "runScript">;
  credentials: CredentialStore;
  disclosure: Disclosure;
  approvals: Approvals;
}

/** Everything that an adapter says about a call is redacted on its way to the model or the person. */
function reportFor(method: Method, { run, record, disclosure, approvals }: PerformParts): CallReport {
  const progress = (message: string): void => {
    if (!run.signal.aborted) run.observers.callProgressed(run, record, disclosure.text(message));
  };
  return {
    note: (text) => run.output.notes.add(`${method.id}: ${disclosure.text(text)}`),
    progress: run.onProgress ? progress : undefined,
    ifStalled: (advice) => {
      record.advice = () => disclosure.text(advice());
    },
    ask: (question, withdrawn) => approvals.forward(method, disclosure.forPerson(question), withdrawn),
  };
}

/** An error without a code is taken for the source's. The dispatcher still checks whether a bug of ours caused it. */
async function send({ tool }: Method, args: JsonObject, context: CallContext): Promise<unknown> {
  try {
    return await tool.call(args, context);
  } catch (error) {
    throw asCoded(error, "UPSTREAM_ERROR");
  }
}

function checkSize(json: string, maxBytes: number): void {
  if (json.length <= maxBytes) return;
  const message = `it ran, but its result is over ${maxBytes} bytes (executor.maxMessageBytes)`;
  throw new CodedError("UPSTREAM_ERROR", message, { hint: "Ask for less at a time." });
}

/** Resolves to the result as the JSON text that the script may see. */
export async function performCall(call: PreparedCall, parts: PerformParts): Promise<string> {
  const { method, write, origins } = call;
  const { run, record, script, disclosure } = parts;
  const credentials = await parts.credentials.get(method.domain, run.signal);
  const args = fillParameters(method, call.args, parts.credentials.variables);
  const context: CallContext = {
    deadline: { signal: run.signal, remainingMs: () => run.clock.remainingMs },
    access: {
      user: run.caller.user?.id,
      readOnly: !write,
      credentials: { ...credentials, reveals: (text) => disclosure.hasSecret(text) },
      conceal: (secrets) => disclosure.conceal(method.domain.name, secrets),
    },
    report: reportFor(method, parts),
    script: { language: script.language, runScript: script.runScript, originOf: (text) => origins.get(text) },
  };

  run.signal.throwIfAborted();
  if (call.mayWrite) {
    await run.observers.beforeWrite(run, record);
    run.signal.throwIfAborted();
  }
  record.sent = true;
  for (const note of call.notes) context.report.note(note);
  const result = await send(method, args, context);

  const json = disclosure.result(result, method.domain.config.mask, context.report.note);
  checkSize(json, run.project.limits.maxMessageBytes);
  method.observe(call.args, json, run.caller.user?.id ?? "");
  run.output.addSample(json);
  // What a saved script returns has been counted already, in its own calls.
  if (!method.runsScript) record.bytes = Buffer.byteLength(json);
  return json;
}
