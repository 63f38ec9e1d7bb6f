import { Buffer } from "node:buffer";
import { abortable, within } from "../../lib/async.ts";
import { asCoded, CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import type { Call } from "../../sandbox/types.ts";
import type { CallContext } from "../adapter.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { type Domain, trouble } from "../catalog/domain.ts";
import type { Method } from "../catalog/method.ts";
import type { Limits } from "../config/limits.ts";
import type { CredentialStore } from "../privacy/credentials.ts";
import { Disclosure } from "../privacy/disclosure.ts";
import { fillParameters } from "../privacy/filled.ts";
import type { Masks } from "../privacy/masks.ts";
import type { Secrets } from "../privacy/secrets.ts";
import type { CallRecord, Run } from "../run/run.ts";
import { forbidden, readyToSuggest, unknownMethod, withSignature } from "../search/mistakes.ts";
import type { SearchIndex } from "../search/index/search_index.ts";
import { acceptArguments } from "./arguments.ts";
import { checkUserMayWrite, judgeCall } from "./rights.ts";

export interface Caller extends Pick<CallContext, "runScript" | "language"> {
  run: Run;
}

export interface DispatcherParts {
  catalog: Catalog;
  index: SearchIndex;
  limits: Limits;
  strict: boolean;
  secrets: Secrets;
  masks: Masks;
  credentials: CredentialStore;
}

/** The share of a run's remaining time that may go on waiting for a domain, leaving some to say so. */
const LOAD_WAIT_SHARE = 0.8;
/** Finding near names reads the whole catalog, which a script must not be able to ask for without end. */
const MAX_SUGGESTIONS = 20;

/** The one way from a script to a source: resolve, scope, validate, approve, authenticate, call, redact, record. */
export class Dispatcher {
  readonly #masks: Masks | undefined;

  constructor(readonly parts: DispatcherParts) {
    if (parts.catalog.domains.some(({ config }) => config.mask?.length)) this.#masks = parts.masks;
  }

  /** Resolves to the result as JSON text. */
  async dispatch(call: Call, caller: Caller): Promise<string> {
    const { domain, method: name } = call;
    const record = caller.run.begin(clip(`${domain}.${name}`, 200));
    const disclosure = new Disclosure(this.parts.secrets, this.#masks, caller.run.user?.id);
    let method: Method | undefined;
    try {
      method = await this.#resolve(domain, name, caller.run);
      const json = await this.#call(method, call, { ...caller, record, disclosure });
      caller.run.end(record, "ok");
      return json;
    } catch (thrown) {
      const error = asCoded(thrown, "UPSTREAM_ERROR");
      caller.run.end(record, error.code);
      throw disclosure.error(method ? withSignature(error, method) : error, {
        ...record,
        mask: method?.domain.config.mask,
      });
    }
  }

  /** Gives a domain its chance to finish loading, and to notice outside changes once in each run. */
  prepare(domain: Domain, run: Run): Promise<void> {
    return run.once(domain, async () => {
      await abortable(domain.refresh(), run.signal);
      if (domain.status === "ready") return;
      await abortable(
        within(domain.loaded.then(() => domain.refresh()), run.clock.remainingMs * LOAD_WAIT_SHARE, () => {}),
        run.signal,
      );
    });
  }

  async #resolve(domainName: string, name: string, run: Run): Promise<Method> {
    const domain = this.parts.catalog.domain(domainName);
    if (domain) await this.prepare(domain, run);
    if (domain && domain.status !== "ready") {
      const hint = domain.status === "failed"
        ? 'Other domains still work. "codemode-x test" shows the user more.'
        : undefined;
      throw new CodedError("UNAVAILABLE", trouble(domain)!, { retryable: domain.status === "loading", hint });
    }
    const method = domain?.find(name);
    if (method) return method;
    if (++run.misses <= MAX_SUGGESTIONS) {
      await abortable(readyToSuggest(this.parts.index), run.signal);
      throw unknownMethod(this.parts.index, domainName, name);
    }
    const called = clip(`${domainName}.${name}`, 120);
    throw new CodedError("UNKNOWN_METHOD", `Cannot call ${JSON.stringify(called)}: no such method`);
  }

  async #call(
    method: Method,
    call: Call,
    { run, runScript, language, record, disclosure }: Caller & { record: CallRecord; disclosure: Disclosure },
  ): Promise<string> {
    const { tool, domain: { config } } = method;
    const { signal } = run;
    Object.assign(record, { method: method.id, write: method.write });
    if (method.forbidden) throw forbidden(method);
    const { args, notes, originOf } = acceptArguments(method, call, {
      ...this.parts,
      disclosure,
      language,
    });
    const { write, asks } = judgeCall(method, args);
    record.write = write;
    if (write) checkUserMayWrite(method, run.user);
    if (asks) await run.approvals.approve(method, args, write);
    const credentials = await this.parts.credentials.get(method.domain, signal);
    const filled = fillParameters(method, args, this.parts.credentials.variables);

    signal.throwIfAborted();
    record.sent = true;
    const note = (text: string): void => run.notes.add(`${method.id}: ${disclosure.text(text)}`);
    notes.forEach(note);
    const context: CallContext = {
      user: run.user?.id,
      ask: (question, withdrawn) =>
        run.approvals.pass(method, JSON.parse(this.parts.secrets.toJson(question)), withdrawn),
      progress: run.setting.onProgress && ((text) => run.report(`${method.id}: ${disclosure.text(text)}`)),
      note,
      originOf,
      ifStalled: (advice) => record.advice = () => disclosure.text(advice()),
      signal,
      credentials,
      runScript,
      language,
      readOnly: !write,
      remainingMs: () => run.clock.remainingMs,
    };
    const result = await tool.call(filled, context);

    const json = disclosure.json(result, config.mask);
    const { maxMessageBytes } = this.parts.limits;
    if (json.length > maxMessageBytes) {
      throw new CodedError(
        "UPSTREAM_ERROR",
        `it ran, but its result is over ${maxMessageBytes} bytes (executor.maxMessageBytes)`,
        {
          hint: "Ask for less at a time.",
        },
      );
    }
    method.observe(args, json);
    run.saw(json);
    // What a saved script returns has been counted already, in its own calls.
    if (!method.runsScript) record.bytes = Buffer.byteLength(json);
    return json;
  }
}
