import { abortable } from "../../lib/async.ts";
import { CodedError } from "../../lib/errors.ts";
import { codedOrInternal } from "../../lib/log/internal_error.ts";
import type { ScriptChecks } from "../adapter.ts";
import type { Project } from "../config/types.ts";
import { ANONYMOUS_CLIENT, type Caller } from "../privacy/caller.ts";
import type { Approver, Person } from "../run/approvals.ts";
import { emptyResultNotes, withNameAdvice } from "../run/hints.ts";
import { type ObservedRun, type RunEnding, RunObservers } from "../run/observers/mod.ts";
import { errorReply, type Reply, successReply } from "../run/reply.ts";
import { Run } from "../run/run.ts";
import { languageOf } from "../script/language.ts";
import { domainsNamed } from "../script/typecheck.ts";
import { checkTypeScript } from "./compiler.ts";
import { type RunnerParts, ScriptRunner } from "./script_runner.ts";

export { SharedState } from "./shared_state.ts";

/** Options for one run. */
export interface ExecuteOptions {
  /** One of `executor.languages`. The first of them is the default. */
  language?: string;
  /** Cancels the run and its calls. */
  signal?: AbortSignal;
  /** Asks a person. Without it, calls that need approval are declined. */
  approve?: Approver;
  /** It is called about once a second while the run lasts. */
  onProgress?(message: string): void;
}

/** The further options that the server's own front ends can give. */
export interface RunOptions extends ExecuteOptions, Person {
  caller?: Caller;
  /** It is present if the inspector is on. It gives a way to ask there while a page is open. */
  pageApprover?(run: ObservedRun): Approver | undefined;
  /** Whether we wrote the script. It is then TypeScript, whichever languages the config offers the model. */
  isGenerated?: boolean;
}

export interface ExecutorParts extends RunnerParts {
  project: Project;
  observers: RunObservers;
}

type Ending = RunEnding & { reply: Reply };

/** Observers get this ending if even the reply about a failure cannot be made. */
const NO_REPLY: Ending = { outcome: "INTERNAL_ERROR", reply: { text: "", isError: true, images: [] } };

/** Has the signal cancel the run, until the function that it returns is called. */
function cancelOn(signal: AbortSignal | undefined, run: Run): () => void {
  const cancel = (): void => {
    const reason = signal?.reason;
    run.abort(reason instanceof CodedError ? reason : new CodedError("CANCELLED", "The run was cancelled"));
  };
  if (signal?.aborted) cancel();
  signal?.addEventListener("abort", cancel);
  return () => signal?.removeEventListener("abort", cancel);
}

/** `cmx_execute`: begins a run, has its script run, and words the reply. */
export class Executor {
  readonly #parts: ExecutorParts;

  constructor(parts: ExecutorParts) {
    this.#parts = parts;
  }

  async execute(code: string, options: RunOptions = {}): Promise<Reply> {
    const { project, observers } = this.#parts;
    const { caller = ANONYMOUS_CLIENT, onProgress, signal } = options;
    const run = new Run({ project, code, caller, onProgress }, observers);
    const stopListening = cancelOn(signal, run);
    let ending = NO_REPLY;
    try {
      observers.runBegan(run);
      ending = await this.#runScript(run, options);
    } catch (error) {
      ending = this.#failure(run, codedOrInternal(error, "running a script"));
    } finally {
      stopListening();
      observers.runEnded(run, ending);
    }
    return ending.reply;
  }

  /** Throws unless a script that is to be saved parses and its sdk calls check. The script is not run. */
  readonly check: ScriptChecks["check"] = async (code, { self, language, signal }) => {
    const { project, index, net } = this.#parts;
    if (signal) {
      const loading = domainsNamed(code, index.catalog).map(({ loaded }) => loaded);
      await abortable(Promise.all(loading), signal);
    }
    if (language !== "python") {
      return await checkTypeScript(code, self, { index, limits: project.limits, net });
    }
    // This throws if the config does not offer Python.
    languageOf(code, language, project.limits.languages);
    if (!signal) return;
    // Only a sandbox can parse Python. The check is part of another run, so no observer is told of it.
    const run = new Run({ project, code, caller: ANONYMOUS_CLIENT }, new RunObservers());
    const stopListening = cancelOn(signal, run);
    try {
      await new ScriptRunner(run, this.#parts, { person: {} }).run(language, self);
    } finally {
      stopListening();
    }
  };

  async #runScript(run: Run, options: RunOptions): Promise<Ending> {
    const { project: { limits }, shared: { recall } } = this.#parts;
    const { approve, ask, together, pageApprover } = options;
    const language = options.isGenerated
      ? "typescript"
      : languageOf(run.code, options.language, limits.languages);
    run.language = language;
    const runner = new ScriptRunner(run, this.#parts, {
      person: { approve, ask, together },
      pageApprover: pageApprover && (() => pageApprover(run)),
    });
    const result = await runner.run(language);
    for (const note of emptyResultNotes(run.code, run.output, result)) run.output.notes.add(note);
    return { outcome: "ok", reply: successReply(run, result, { recall, maxChars: limits.maxResultChars }) };
  }

  #failure(run: Run, error: CodedError): Ending {
    const domainNames = run.project.domains.map(({ name }) => name);
    return { outcome: error.code, error, reply: errorReply(run, withNameAdvice(error, domainNames)) };
  }
}
