import { resolve } from "node:path";
import { abortable, within } from "../../lib/async.ts";
import { asCoded, CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import type { Lease, NetGrant, Outcome, Sandbox, Script } from "../../sandbox/types.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Project } from "../config/types.ts";
import type { CredentialStore } from "../privacy/credentials.ts";
import type { Secrets } from "../privacy/secrets.ts";
import type { Approver, Person } from "../run/approvals.ts";
import { AuditLog } from "../run/audit.ts";
import { RecallStore } from "../run/recall.ts";
import { errorReply, type Reply, successReply } from "../run/reply.ts";
import { Run, type User } from "../run/run.ts";
import { WaitingRoom } from "../run/waiting_room.ts";
import { toAsyncFunction } from "../script/entry.ts";
import { parseScript } from "../script/parse.ts";
import { Scopes } from "../script/scopes.ts";
import { screen } from "../script/screen.ts";
import { domainsNamed, mayWrite, typecheck } from "../script/typecheck.ts";
import { describeMisreading, roundedIntegers, watchReads } from "../script/watch.ts";
import type { SearchIndex } from "../search/search_index.ts";
import { Dispatcher } from "./dispatcher.ts";

/** Options for one run. */
export interface ExecuteOptions {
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
}

export interface ExecutorParts {
  project: Project;
  catalog: Catalog;
  index: SearchIndex;
  sandbox: Sandbox;
  secrets: Secrets;
  credentials: CredentialStore;
  net(): NetGrant;
}

/** Where a script runs: its run, its child, and how many saved scripts deep. */
interface Place {
  run: Run;
  lease: Lease;
  depth: number;
}

type Compiled = Pick<Script, "code" | "watchlist">;

const PROGRESS_MS = 1_000;
const ENDED = new CodedError("CANCELLED", "The run has ended");

/** `cmx_execute`: checks a script, runs it in the sandbox, and words the reply. */
export class Executor {
  readonly #parts: ExecutorParts;
  readonly #dispatcher: Dispatcher;
  readonly #recall: RecallStore;
  readonly #room: WaitingRoom;

  constructor(parts: ExecutorParts) {
    this.#parts = parts;
    this.#dispatcher = new Dispatcher({
      ...parts,
      limits: parts.project.limits,
      strict: parts.project.strict === true,
    });
    this.#room = new WaitingRoom(parts.project.limits.maxParkedRuns);
    this.#recall = new RecallStore(parts.project.limits.maxRecallBytes);
  }

  async execute(code: string, { signal, onProgress, user, ...person }: RunOptions = {}): Promise<Reply> {
    const { project: { audit, dir, limits }, secrets } = this.#parts;
    const run = new Run(limits, { person, user, onProgress, room: this.#room });
    const cancel = (): void => {
      const { reason } = signal!;
      run.abort(reason instanceof CodedError ? reason : new CodedError("CANCELLED", "The run was cancelled"));
    };
    if (signal?.aborted) cancel();
    signal?.addEventListener("abort", cancel);
    const progress = onProgress &&
      setInterval(() => onProgress(`Running; ${run.calls.length} calls so far`), PROGRESS_MS);
    let outcome = "ok";
    try {
      if (audit) run.audit = new AuditLog(resolve(dir, audit), secrets);
      const result = await this.#run(code, run).finally(() => run.abort(ENDED));
      return successReply(run, result, { recall: this.#recall, maxChars: limits.maxResultChars });
    } catch (thrown) {
      const error = asCoded(thrown, "RUNTIME_ERROR");
      outcome = error.code;
      return errorReply(run, error);
    } finally {
      clearInterval(progress);
      signal?.removeEventListener("abort", cancel);
      const recorded = run.audit && clip(secrets.redactText(code), limits.maxCodeChars);
      run.audit?.write({
        type: "run",
        run: run.id,
        user: user?.id,
        code: recorded,
        outcome,
        calls: run.calls.length,
        ms: run.elapsedMs,
      });
      run.audit?.close();
    }
  }

  /** Throws unless the script parses and its sdk calls check. Nothing is run. */
  async check(code: string, { self, signal }: { self: string; signal?: AbortSignal }): Promise<void> {
    const { catalog, index, project } = this.#parts;
    const parsed = await parseScript(code, project.limits);
    const scopes = new Scopes(parsed.program);
    if (signal) await abortable(Promise.all(domainsNamed(code, catalog).map(({ loaded }) => loaded)), signal);
    screen(parsed, scopes, { canFetch: this.#parts.net().allow.length > 0 });
    typecheck(parsed, scopes, index, self);
  }

  /** The script as the sandbox takes it. */
  async #compile(code: string, run: Run): Promise<Compiled> {
    const { catalog, index, project, net } = this.#parts;
    const parsed = await parseScript(code, project.limits);
    const scopes = new Scopes(parsed.program);
    const fetches = /\bfetch\b/.test(parsed.source);
    if (fetches) await abortable(catalog.loaded(run.clock.remainingMs / 2), run.signal);
    try {
      screen(parsed, scopes, { canFetch: fetches && net().allow.length > 0 });
      if (catalog.domains.some(({ writable }) => writable)) {
        await Promise.all(
          domainsNamed(parsed.source, catalog).map((domain) => this.#dispatcher.prepare(domain, run)),
        );
      }
      if (mayWrite(parsed.source, catalog)) typecheck(parsed, scopes, index);
      for (const note of roundedIntegers(parsed)) run.notes.add(note);
      const { edits, watchlist } = watchReads(parsed, scopes);
      return { code: toAsyncFunction(parsed, scopes, edits), watchlist };
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw new CodedError("LIMIT_EXCEEDED", "The script nests too deeply to check", {
        hint: "Write it flatter, with named steps.",
      });
    }
  }

  async #run(code: string, run: Run): Promise<Outcome> {
    const { sandbox, net, project: { limits } } = this.#parts;
    run.signal.throwIfAborted();
    run.clock.start();
    const compiled = await this.#compile(code, run);
    // Waiting for a child is not the script's doing, so it has a limit of its own.
    run.clock.stop();
    const waitMs = limits.timeout + limits.startupMs;
    const lease = await within(sandbox.lease(net(), run.signal), waitMs, () => {
      throw new CodedError("BUSY", `No sandbox came free within ${waitMs} ms`, {
        hint: "Nothing was run. Try again shortly.",
      });
    });
    run.lease = lease;
    const kill = (): void => lease.abort(run.signal.reason);
    try {
      run.signal.throwIfAborted();
      run.signal.addEventListener("abort", kill);
      run.clock.start();
      return await this.#start(compiled, undefined, { run, lease, depth: 0 });
    } finally {
      run.signal.removeEventListener("abort", kill);
      run.lease = undefined;
      lease.release();
    }
  }

  #start({ code, watchlist }: Compiled, input: unknown, place: Place): Promise<Outcome> {
    const { run, lease } = place;
    const runScript = (saved: string, args: unknown): Promise<unknown> => this.#runSaved(saved, args, place);
    return lease.run({
      code,
      watchlist,
      input,
      domains: this.#parts.catalog.domains.map(({ name }) => name),
      recalled: this.#recall.mentionedIn(code + JSON.stringify(input), run.user?.id),
      call: (call) => this.#dispatcher.dispatch(call, { run, runScript }),
      log: (line) => run.log(line),
      misread: (misreading) => run.notes.add(`Got undefined from ${describeMisreading(misreading)}.`),
    });
  }

  async #runSaved(code: string, input: unknown, place: Place): Promise<unknown> {
    const { maxScriptDepth } = this.#parts.project.limits;
    if (place.depth >= maxScriptDepth) {
      const message = `Saved scripts are nested more than ${maxScriptDepth} deep (executor.maxScriptDepth)`;
      place.run.abort(
        new CodedError("LIMIT_EXCEEDED", message, { hint: "Use a loop instead of recursion." }),
      );
    }
    const compiled = await this.#compile(code, place.run);
    place.run.signal.throwIfAborted();
    return (await this.#start(compiled, input, { ...place, depth: place.depth + 1 })).value;
  }
}
