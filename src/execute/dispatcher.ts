import { asCoded, type CodedError } from "../../lib/errors.ts";
import { codedOrInternal } from "../../lib/log/internal_error.ts";
import { clip } from "../../lib/text.ts";
import { WorkQueue } from "../../lib/time/slices.ts";
import type { Call } from "../../sandbox/types.ts";
import type { Method } from "../catalog/method.ts";
import type { CredentialStore } from "../privacy/credentials.ts";
import type { Disclosure } from "../privacy/disclosure.ts";
import type { Approvals } from "../run/approvals.ts";
import type { CallRecord } from "../run/calls.ts";
import type { PreparedCall } from "../run/prepared_call.ts";
import type { Run } from "../run/run.ts";
import { withSignature } from "../search/mistakes.ts";
import { checkWriteRight, prepareCall } from "./accept.ts";
import { performCall, type PerformParts } from "./perform.ts";
import type { Resolver } from "./resolver.ts";

export interface DispatcherParts {
  run: Run;
  resolver: Resolver;
  approvals: Approvals;
  credentials: CredentialStore;
  disclosure: Disclosure;
}

function codedFailure(thrown: unknown, record: CallRecord): CodedError {
  // A source can send a schema or a value that is too deep or too long for the engine.
  if (thrown instanceof RangeError) return asCoded(thrown, "UPSTREAM_ERROR");
  const error = codedOrInternal(thrown, `calling ${record.method}`);
  // A bug may have struck after the source had acted.
  return error.code === "INTERNAL_ERROR" ? error.with({ unsure: record.sent }) : error;
}

/**
 * The only way from a run's scripts to a source. Each call is accepted, approved and performed, in that order. A step
 * that needs the whole call and may stop it goes in `dispatch`. A step that only watches is a `RunObserver`.
 */
export class Dispatcher {
  readonly #parts: DispatcherParts;
  /** Checking arguments can take up to a second, and a script can make a thousand calls at once. */
  readonly #checks = new WorkQueue();

  constructor(parts: DispatcherParts) {
    this.#parts = parts;
  }

  /** Resolves to the result as JSON text. It rejects only with a `CodedError` that the script may see. */
  async dispatch(call: Call, script: PerformParts["script"]): Promise<string> {
    const { run, resolver, approvals, credentials, disclosure } = this.#parts;
    const record = run.beginCall(clip(`${call.domain}.${call.method}`, 200));
    let method: Method | undefined;
    try {
      method = await resolver.methodOf(call);
      const prepared = await this.#checks.run(() => this.#accept(method!, call, script, record), run.signal);
      if (prepared.needsApproval) await approvals.approve(prepared);
      const json = await performCall(prepared, { run, record, script, credentials, disclosure, approvals });
      run.calls.end(record);
      return json;
    } catch (thrown) {
      const error = this.#errorForScript(codedFailure(thrown, record), method, record);
      run.calls.end(record, error);
      throw error;
    }
  }

  /** The record is kept up to date on the way, so that it says what a refused call would have been. */
  #accept(
    method: Method,
    call: Call,
    { language }: PerformParts["script"],
    record: CallRecord,
  ): PreparedCall {
    const { run: { caller, project }, disclosure } = this.#parts;
    record.method = method.id;
    record.write = method.write;
    const rules = { limits: project.limits, strict: project.strict === true, disclosure, language };
    const prepared = prepareCall(method, call, caller, rules);
    record.write = prepared.write;
    checkWriteRight(prepared, caller);
    return prepared;
  }

  #errorForScript(error: CodedError, method: Method | undefined, record: CallRecord): CodedError {
    const { disclosure } = this.#parts;
    const failedCall = { ...record, mask: method?.domain.config.mask };
    try {
      return disclosure.error(method ? withSignature(error, method) : error, failedCall);
    } catch (thrown) {
      // Redacting the error's body can fail in the same ways as redacting a result.
      return disclosure.error(codedFailure(thrown, record), failedCall);
    }
  }
}
