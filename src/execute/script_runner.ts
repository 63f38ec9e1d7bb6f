import { CodedError } from "../../lib/errors.ts";
import { plural } from "../../lib/text.ts";
import type { Language, NetGrant, Outcome, Sandbox, Script } from "../../sandbox/types.ts";
import type { CredentialStore } from "../privacy/credentials.ts";
import { Disclosure } from "../privacy/disclosure.ts";
import type { Secrets } from "../privacy/secrets.ts";
import { Approvals, type Asking } from "../run/approvals.ts";
import type { Run } from "../run/run.ts";
import { languageOf } from "../script/language.ts";
import { typecheckPython } from "../script/typecheck.ts";
import { describeMisreading } from "../script/watch.ts";
import type { SearchIndex } from "../search/index/search_index.ts";
import { type Compiled, Compiler } from "./compiler.ts";
import { Dispatcher } from "./dispatcher.ts";
import { Leases } from "./leases.ts";
import { Resolver } from "./resolver.ts";
import type { SharedState } from "./shared_state.ts";

/** The parts of a running project that every run uses. */
export interface RunnerParts {
  index: SearchIndex;
  sandbox: Sandbox;
  secrets: Secrets;
  credentials: CredentialStore;
  shared: SharedState;
  net(): NetGrant;
}

interface Invocation {
  /** The global `input` of a saved script. */
  input?: unknown;
  /** The run's own script has depth 0, and a saved script has one more than the script that called it. */
  depth: number;
  /** It is set if the script is only to be checked. The script may call this method, which need not exist yet. */
  savingAs?: string;
}

const RUN_ENDED = new CodedError("CANCELLED", "The run has ended");

/** Runs one run's script, and the saved scripts that it calls, in the sandbox. Their sdk calls go to the dispatcher. */
export class ScriptRunner {
  readonly #run: Run;
  readonly #parts: RunnerParts;
  readonly #leases: Leases;
  readonly #compiler: Compiler;
  readonly #dispatcher: Dispatcher;

  constructor(
    run: Run,
    parts: RunnerParts,
    { person, pageApprover }: Pick<Asking, "person" | "pageApprover">,
  ) {
    const { index, sandbox, secrets, credentials, shared, net } = parts;
    const { project, caller, signal } = run;
    const resolver = new Resolver(index, run);
    const hasMasks = project.domains.some(({ mask }) => mask?.length);
    const disclosure = new Disclosure({ secrets, masks: shared.masks, markers: shared.markers }, {
      user: caller.user?.id ?? "",
      hasMasks,
    });
    const waitMs = project.limits.approvalMs;
    const approvals = new Approvals({ person, pageApprover, signal, waitMs, park: () => this.#park() });
    this.#run = run;
    this.#parts = parts;
    this.#leases = new Leases(run, sandbox, net);
    this.#compiler = new Compiler({ index, limits: project.limits, net }, run, resolver);
    this.#dispatcher = new Dispatcher({ run, resolver, approvals, credentials, disclosure });
  }

  /** Runs the script, and then ends the run. With `savingAs`, it only checks the script. */
  async run(language: Language, savingAs?: string): Promise<Outcome> {
    const run = this.#run;
    try {
      run.signal.throwIfAborted();
      run.clock.resume();
      const compiled = await this.#compiler.compile(run.code, language);
      if (savingAs !== undefined) compiled.check = "only";
      return await this.#start(compiled, { depth: 0, savingAs });
    } finally {
      this.#leases.release();
      run.abort(RUN_ENDED);
    }
  }

  async #start(compiled: Compiled, { input, depth, savingAs }: Invocation): Promise<Outcome> {
    const { index, shared: { recall } } = this.#parts;
    const { output, caller } = this.#run;
    const { code, language } = compiled;
    const lease = await this.#leases.get(language, { skipQueue: depth > 0 || savingAs !== undefined });
    const runScript = (saved: string, savedInput: unknown, savedLanguage: Language): Promise<unknown> =>
      this.#runSaved(saved, savedLanguage, { input: savedInput, depth: depth + 1 });
    let typecheckError: unknown;
    const script: Script = {
      ...compiled,
      input,
      domains: index.catalog.domains.map(({ name }) => name),
      recalled: recall.mentionedIn(code + JSON.stringify(input), caller.user?.id),
      call: (call) => this.#dispatcher.dispatch(call, { language, runScript }),
      foresee(calls): void {
        try {
          typecheckPython(calls, { source: code, index, exempt: savingAs });
        } catch (error) {
          typecheckError = error;
          throw error;
        }
      },
      log: (line) => output.log(line),
      note: (text) => output.notes.add(text),
      keep(handle, json): void {
        output.kept.push(recall.keep(json, caller.user?.id, handle));
      },
      misread: (misreading) => output.notes.add(`Got undefined from ${describeMisreading(misreading)}.`),
    };
    try {
      return await lease.run(script);
    } catch (error) {
      // The copy of that error which comes back from the sandbox has lost its line.
      throw typecheckError ?? error;
    }
  }

  async #runSaved(code: string, savedLanguage: Language, invocation: Invocation): Promise<unknown> {
    const run = this.#run;
    const { maxScriptDepth, languages } = run.project.limits;
    if (invocation.depth > maxScriptDepth) {
      const message = `Saved scripts are nested more than ${maxScriptDepth} deep (executor.maxScriptDepth)`;
      run.abort(new CodedError("LIMIT_EXCEEDED", message, { hint: "Use a loop instead of recursion." }));
    }
    // A script that was saved in TypeScript runs whichever languages the config offers the model.
    const language = languageOf(code, savedLanguage, ["typescript", ...languages]);
    const compiled = await this.#compiler.compile(code, language);
    run.signal.throwIfAborted();
    const { value, unanswered } = await this.#start(compiled, invocation);
    if (unanswered) {
      run.output.notes.add(
        `A saved script ended without waiting for ${
          plural(unanswered, "call")
        }, which may not have been made; await every call in it.`,
      );
    }
    return value;
  }

  /** While a run waits for a person, its clock is paused and it does not count as running. */
  #park(): (() => void) | undefined {
    const { clock, caller } = this.#run;
    const releasePlace = this.#parts.shared.parkingQuota.take(caller.user?.id);
    if (!releasePlace) return undefined;
    clock.pause();
    const resumeLeases = this.#leases.suspend();
    return () => {
      releasePlace();
      resumeLeases();
      clock.resume();
    };
  }
}
