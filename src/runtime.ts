import { reportInternalError } from "../lib/log/internal_error.ts";
import { debug, elapsedSince, logFailure, startLoggingIfEnvironmentAsks } from "../lib/log/mod.ts";
import { addRedactor } from "../lib/log/redact.ts";
import { isIdentifier } from "../lib/words.ts";
import type { NetGrant, Sandbox } from "../sandbox/types.ts";
import type { Catalog } from "./catalog/catalog.ts";
import type { Project } from "./config/types.ts";
import type { RunOptions } from "./execute/executor.ts";
import { Generation, type Platform, type SharedAcrossReloads } from "./generation.ts";
import { ANONYMOUS_CLIENT, type Caller } from "./privacy/caller.ts";
import { Secrets } from "./privacy/secrets.ts";
import { AuditObserver } from "./run/observers/audit.ts";
import { logObserver } from "./run/observers/log.ts";
import { RunObservers } from "./run/observers/mod.ts";
import { ProgressObserver } from "./run/observers/progress.ts";
import type { Reply } from "./run/reply.ts";
import { search, type SearchRequest } from "./search/search.ts";

export type { Platform };

/** Warming up begins this long after a search, so that it does not delay the search's reply. */
const WARM_AFTER_MS = 20;

/** The answer to a search or a run that a bug of ours has kept from giving its own. */
function internalErrorReply(error: unknown, during: string): Reply {
  const { code, message, details } = reportInternalError(error, during);
  return { text: `${code}: ${message}\n${details.hint}`.toWellFormed(), isError: true, images: [] };
}

/** A running project: the two tools, with no transport. Domains start loading at once, in the background. */
export class Runtime {
  readonly secrets: Secrets;
  /** The ports that this server listens on. Scripts may never reach them. */
  readonly ownPorts: number[] = [];
  /** These are called when the config, or a domain's status or methods, have changed. */
  readonly listeners = new Set<() => void>();
  readonly observers: RunObservers;
  /** The inspector sets this, to ask for approvals that a run's own client cannot ask for. */
  pageApprover: RunOptions["pageApprover"];
  readonly #lasting: SharedAcrossReloads;
  /** The number of searches and runs that each open generation is serving. */
  readonly #inUse = new Map<Generation, number>();
  /** The masked fields of every config so far, because a run may outlast the config that it began under. */
  readonly #maskedFields = new Set<string>();
  readonly #removeRedactor: () => void;
  #current: Generation;
  #retiring: Promise<unknown> = Promise.resolve();
  #worksAhead = false;
  #warmTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    project: Project,
    platform: Platform,
    options: Pick<SharedAcrossReloads, "afresh" | "greeted"> = {},
  ) {
    startLoggingIfEnvironmentAsks();
    const secrets = new Secrets(project);
    this.secrets = secrets;
    this.observers = new RunObservers([logObserver, new AuditObserver(secrets), new ProgressObserver()]);
    this.#lasting = { ...options, platform, secrets, observers: this.observers, ownPorts: this.ownPorts };
    this.#removeRedactor = addRedactor((text) => this.#redactForLog(text));
    this.#current = this.#begin(project);
  }

  get project(): Project {
    return this.#current.project;
  }

  get catalog(): Catalog {
    return this.#current.catalog;
  }

  get sandbox(): Sandbox {
    return this.#current.sandbox;
  }

  get net(): NetGrant {
    return this.#current.net;
  }

  /**
   * A server calls this, to use the time in which its client is thinking. Domains are then indexed as soon as they have
   * methods, and after a search the sandbox and the parser are loaded for the script that is likely to follow.
   */
  workAhead(): void {
    this.#worksAhead = true;
    const { catalog, index } = this.#current;
    for (const domain of catalog.domains) {
      const indexing = domain.shown.then(() => index.catchUp([domain]));
      indexing.catch(logFailure("search", `${domain.name}: not indexed ahead of need`));
    }
  }

  async search(request: SearchRequest, caller: Caller = ANONYMOUS_CLIENT): Promise<Reply> {
    const startedAt = performance.now();
    try {
      const { text, isError } = await this.#using(({ index }) => search(index, request, caller));
      debug?.("search", `${isError ? `refused (${text})` : "answered"} in ${elapsedSince(startedAt)}`);
      if (this.#worksAhead) this.#warmTimer ??= setTimeout(() => this.#warm(), WARM_AFTER_MS);
      const redacted = this.secrets.redactorFor(caller.user?.id ?? "").message(text);
      return { text: redacted.toWellFormed(), isError, images: [] };
    } catch (error) {
      return internalErrorReply(error, "searching");
    }
  }

  async execute(code: string, options?: RunOptions): Promise<Reply> {
    const runOptions = { ...options, pageApprover: this.pageApprover };
    try {
      return await this.#using(async ({ executor }) => (await executor).execute(code, runOptions));
    } catch (error) {
      return internalErrorReply(error, "running a script");
    }
  }

  /** Calls `<domain>.<method>` as a script of one line, so that every rule applies to it. */
  call(method: string, args: Record<string, unknown>, options?: RunOptions): Promise<Reply> {
    const step = (name: string): string => isIdentifier(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
    const path = method.split(/\.(.*)/s, 2).map(step).join("");
    return this.execute(`return await sdk${path}(${JSON.stringify(args)})`, {
      ...options,
      isGenerated: true,
    });
  }

  /** `load` may change the environment. If it throws, everything stays as it was. */
  async reload(load: () => Promise<Project>): Promise<void> {
    const previous = this.#current;
    previous.credentials.pinVariables();
    this.secrets.pinVariables();
    const project = await load();
    this.secrets.learn(project);
    this.#current = this.#begin(project, previous);
    this.#retireIfUnused(previous);
    if (this.#worksAhead) this.workAhead();
    this.#announce();
  }

  async close(): Promise<void> {
    clearTimeout(this.#warmTimer);
    this.#worksAhead = false;
    this.listeners.clear();
    const generations = [...this.#inUse.keys()];
    this.#inUse.clear();
    await Promise.all([this.#retiring, ...generations.map((generation) => generation.close())]);
    // A line about this project may still be logged after it has closed.
    if (!debug) this.#removeRedactor();
  }

  /** Keeps this project's secrets and masked values out of the log. */
  #redactForLog(text: string): string {
    const redacted = this.secrets.redactForLog(text);
    return this.#lasting.shared?.masks.maskForLog(redacted, this.#maskedFields) ?? redacted;
  }

  #begin(project: Project, previous?: Generation): Generation {
    for (const field of project.domains.flatMap(({ mask = [] }) => mask)) this.#maskedFields.add(field);
    const generation = new Generation(project, this.#lasting, previous);
    generation.catalog.listeners.add(() => this.#announce());
    this.#inUse.set(generation, 0);
    return generation;
  }

  #announce(): void {
    for (const listener of this.listeners) listener();
  }

  /** Does the work with the current generation, and keeps that generation open until the work is over. */
  async #using<T>(work: (generation: Generation) => Promise<T>): Promise<T> {
    const generation = this.#current;
    this.#countUse(generation, 1);
    try {
      return await work(generation);
    } finally {
      this.#countUse(generation, -1);
      this.#retireIfUnused(generation);
    }
  }

  #countUse(generation: Generation, change: number): void {
    const count = this.#inUse.get(generation);
    if (count !== undefined) this.#inUse.set(generation, count + change);
  }

  /** Closes a generation that has been replaced, once its last run is over. */
  #retireIfUnused(generation: Generation): void {
    if (generation === this.#current || this.#inUse.get(generation) !== 0) return;
    this.#inUse.delete(generation);
    const domainsInUse = [...this.#inUse.keys()].flatMap(({ catalog }) => catalog.domains);
    const closing = generation.close(domainsInUse).catch(logFailure("config", "Cannot close the old config"));
    const earlier = this.#retiring;
    this.#retiring = closing.then(() => earlier);
  }

  #warm(): void {
    this.#warmTimer = undefined;
    for (const language of this.project.limits.languages) this.sandbox.warm(this.net, language);
    this.#current.executor.catch(logFailure("run", "Cannot load the executor ahead of need"));
  }
}
