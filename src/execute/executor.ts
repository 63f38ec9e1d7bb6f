import { resolve } from "node:path";
import { abortable, within } from "../../lib/async.ts";
import { asCoded, CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import type { Language, Lease, NetGrant, Outcome, Sandbox } from "../../sandbox/types.ts";
import type { CallContext, OpenContext } from "../adapter.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Project } from "../config/types.ts";
import type { CredentialStore } from "../privacy/credentials.ts";
import type { Secrets } from "../privacy/secrets.ts";
import type { Approver, Person } from "../run/approvals.ts";
import { AuditLog } from "../run/audit.ts";
import { emptyResultNotes, withNameAdvice } from "../run/hints.ts";
import { errorReply, type Reply, successReply } from "../run/reply.ts";
import { type Attendant, Run, type User } from "../run/run.ts";
import { languageOf } from "../script/language.ts";
import { domainsNamed, typecheckPython } from "../script/typecheck.ts";
import { describeMisreading } from "../script/watch.ts";
import type { SearchIndex } from "../search/index/search_index.ts";
import { type Compiled, Compiler, downloading } from "./compiler.ts";
import { Dispatcher } from "./dispatcher.ts";
import { Memory } from "./memory.ts";

export { Memory };

/** Options for one run. */
export interface ExecuteOptions {
  /** One of `executor.languages`. By default, the first. */
  language?: string;
  /** Cancels the run and its calls. */
  signal?: AbortSignal;
  /** Asks a person. Without it, calls that need approval are declined. */
  approve?: Approver;
  /** Called about once a second while the run lasts. */
  onProgress?(message: string): void;
}

/** What the server's own front ends can add. */
export interface RunOptions extends ExecuteOptions, Person {
  user?: User;
  /** Who started it, if not a client. */
  origin?: string;
  attendant?: Attendant;
  /** The script is TypeScript of our own, whatever the config offers the model. */
  isOurs?: boolean;
}

export interface ExecutorParts {
  project: Project;
  catalog: Catalog;
  index: SearchIndex;
  sandbox: Sandbox;
  secrets: Secrets;
  credentials: CredentialStore;
  memory: Memory;
  net(): NetGrant;
}

/** Where a script runs: its run, how many saved scripts deep, and a child for each language. */
interface Place {
  run: Run;
  depth: number;
  children: Map<Language, Promise<Lease>>;
  /** A method that need not exist yet. */
  self?: string;
}

const PROGRESS_MS = 1_000;
const ENDED = new CodedError("CANCELLED", "The run has ended");

/** `cmx_execute`: checks a script, runs it in the sandbox, and words the reply. */
export class Executor {
  readonly #parts: ExecutorParts;
  readonly #dispatcher: Dispatcher;
  readonly #compiler: Compiler;
  readonly #recall: Memory["recall"];
  readonly #room: Memory["room"];

  constructor(parts: ExecutorParts) {
    this.#parts = parts;
    this.#dispatcher = new Dispatcher({
      ...parts,
      limits: parts.project.limits,
      masks: parts.memory.masks,
      strict: parts.project.strict === true,
    });
    this.#compiler = new Compiler({
      ...parts,
      limits: parts.project.limits,
      prepare: (domain, run) => this.#dispatcher.prepare(domain, run),
    });
    this.#room = parts.memory.room;
    this.#recall = parts.memory.recall;
  }

  async execute(
    code: string,
    { signal, onProgress, user, language: asked, origin = "client", attendant, isOurs, ...person }:
      RunOptions = {},
  ): Promise<Reply> {
    const { project: { audit, dir, limits }, secrets } = this.#parts;
    const watched = { code: clip(code, 2 * limits.maxCodeChars), origin };
    const atPage = attendant && ((): Approver | undefined => attendant.approver(run, watched));
    const run = new Run(limits, { person, user, onProgress, atPage, room: this.#room });
    const onEnd = attendant?.watch(run, watched);
    const cancel = (): void => {
      const { reason } = signal!;
      run.abort(reason instanceof CodedError ? reason : new CodedError("CANCELLED", "The run was cancelled"));
    };
    if (signal?.aborted) cancel();
    signal?.addEventListener("abort", cancel);
    const progress = onProgress &&
      setInterval(() => onProgress(`Running; ${run.calls.length} calls so far`), PROGRESS_MS);
    let outcome = "ok";
    let reply: Reply = { text: "", isError: true, images: [] };
    try {
      if (audit) run.audit = new AuditLog(resolve(dir, audit), secrets);
      const language = run.language = isOurs ? "typescript" : languageOf(code, asked, limits.languages);
      const result = await this.#run(code, language, run).finally(() => run.abort(ENDED));
      for (const note of emptyResultNotes(code, run, result)) run.notes.add(note);
      return reply = successReply(run, result, { recall: this.#recall, maxChars: limits.maxResultChars });
    } catch (thrown) {
      const error = asCoded(thrown, "RUNTIME_ERROR");
      outcome = error.code;
      return reply = errorReply(
        run,
        withNameAdvice(error, this.#parts.catalog.domains.map(({ name }) => name)),
      );
    } finally {
      clearInterval(progress);
      signal?.removeEventListener("abort", cancel);
      const recorded = run.audit && clip(secrets.redactText(code), limits.maxCodeChars);
      run.audit?.write({
        type: "run",
        run: run.id,
        user: user?.id,
        code: recorded,
        language: run.language === "python" ? run.language : undefined,
        outcome,
        calls: run.calls.length,
        ms: run.elapsedMs,
      });
      run.audit?.close();
      onEnd?.({ outcome, reply });
    }
  }

  /** Throws unless the script parses and its sdk calls check. Nothing is run. */
  async check(
    code: string,
    { self, language, signal }: Parameters<OpenContext["checkScript"]>[1],
  ): Promise<void> {
    const { catalog, project: { limits } } = this.#parts;
    if (signal) await abortable(Promise.all(domainsNamed(code, catalog).map(({ loaded }) => loaded)), signal);
    if (language !== "python") return await this.#compiler.check(code, self);
    languageOf(code, language, limits.languages);
    if (!signal) return;
    const run = new Run(limits, { person: {}, room: this.#room });
    await abortable(this.#run(code, language, run, self), signal).finally(() => run.abort(ENDED));
  }

  /** With `self`, the script is only checked, as part of another run. */
  async #run(code: string, language: Language, run: Run, self?: string): Promise<Outcome> {
    const kill = (): void => run.leases.forEach((lease) => lease.abort(run.signal.reason));
    run.signal.throwIfAborted();
    run.clock.start();
    try {
      run.signal.addEventListener("abort", kill);
      const compiled = await this.#compiler.compile(code, language, run);
      return await this.#start(self ? { ...compiled, check: "only" } : compiled, undefined, {
        run,
        depth: 0,
        children: new Map(),
        self,
      });
    } finally {
      run.signal.removeEventListener("abort", kill);
      for (const lease of run.leases.splice(0)) lease.release();
    }
  }

  /** Waiting for a child is not the script's doing, so it has a limit of its own. */
  async #lease(language: Language, { run, depth, self }: Place): Promise<Lease> {
    const { sandbox, net, project: { limits } } = this.#parts;
    if (language === "python") await downloading(sandbox.install(language), run);
    const waitMs = limits.timeout + limits.startupMs;
    const leasing = sandbox.lease(net(), {
      language,
      signal: run.signal,
      second: depth > 0 || self !== undefined,
    });
    const lease = await run.clock.without(within(leasing, waitMs, () => {
      throw new CodedError("BUSY", `No sandbox came free within ${waitMs} ms`, {
        hint: "Nothing was run. Try again shortly.",
      });
    }));
    if (run.signal.aborted) lease.release();
    run.signal.throwIfAborted();
    run.leases.push(lease);
    return lease;
  }

  async #start(compiled: Compiled, input: unknown, place: Place): Promise<Outcome> {
    const { catalog, index } = this.#parts;
    const { run, children, self } = place;
    const { code, language } = compiled;
    // A child for Python runs either language.
    const lease = await (children.get("python") ??
      children.getOrInsertComputed(language, () => this.#lease(language, place)));
    const runScript: CallContext["runScript"] = (saved, args, its) => this.#runSaved(saved, args, its, place);
    let mistake: unknown;
    const running = lease.run({
      ...compiled,
      input,
      domains: catalog.domains.map(({ name }) => name),
      recalled: this.#recall.mentionedIn(code + JSON.stringify(input), run.user?.id),
      call: (call) => this.#dispatcher.dispatch(call, { run, runScript, language }),
      foresee(calls): void {
        try {
          typecheckPython(calls, { source: code, index, exempt: self });
        } catch (error) {
          throw mistake = error;
        }
      },
      log: (line) => run.log(line),
      note: (text) => run.notes.add(text),
      keep: (handle, json) => void run.kept.push(this.#recall.keep(json, run.user?.id, handle)),
      misread: (misreading) => run.notes.add(`Got undefined from ${describeMisreading(misreading)}.`),
    });
    // Only our own error has the mistake's line.
    return await running.catch((error) => Promise.reject(mistake ?? error));
  }

  async #runSaved(code: string, input: unknown, asked: Language, place: Place): Promise<unknown> {
    const { maxScriptDepth, languages } = this.#parts.project.limits;
    if (place.depth >= maxScriptDepth) {
      const message = `Saved scripts are nested more than ${maxScriptDepth} deep (executor.maxScriptDepth)`;
      place.run.abort(
        new CodedError("LIMIT_EXCEEDED", message, { hint: "Use a loop instead of recursion." }),
      );
    }
    // Scripts that were saved in TypeScript run whatever the config offers the model.
    const language = languageOf(code, asked, ["typescript", ...languages]);
    const compiled = await this.#compiler.compile(code, language, place.run);
    place.run.signal.throwIfAborted();
    return (await this.#start(compiled, input, { ...place, depth: place.depth + 1 })).value;
  }
}
