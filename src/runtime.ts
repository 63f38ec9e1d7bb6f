import { isIdentifier } from "../lib/words.ts";
import type { NetGrant, Sandbox } from "../sandbox/types.ts";
import type { Catalog } from "./catalog/catalog.ts";
import type { Project } from "./config/types.ts";
import type { RunOptions } from "./execute/executor.ts";
import { Generation, type Lasting, type Platform } from "./generation.ts";
import { Secrets } from "./privacy/secrets.ts";
import type { Reply } from "./run/reply.ts";
import type { Attendant } from "./run/run.ts";
import { search, type SearchRequest } from "./search/search.ts";

export type { Platform };

/** Long enough for the reply to be on its way. */
const WARM_AFTER_MS = 20;

/** A running project: the two tools, with no transport. Domains start loading at once, in the background. */
export class Runtime {
  readonly secrets: Secrets;
  /** The ports that this server listens on. Scripts may never reach them. */
  readonly ownPorts: number[] = [];
  /** Called when the config, or a domain's status or methods, have changed. */
  readonly listeners = new Set<() => void>();
  attendant: Attendant | undefined;
  readonly #lasting: Lasting;
  /** How many searches and runs each generation is serving. */
  readonly #inUse = new Map<Generation, number>();
  #current: Generation;
  #closing: Promise<unknown> = Promise.resolve();
  #worksAhead = false;
  #warming: ReturnType<typeof setTimeout> | undefined;

  constructor(project: Project, platform: Platform, options: Pick<Lasting, "afresh" | "greeted"> = {}) {
    this.secrets = new Secrets(project);
    this.#lasting = { ...options, platform, secrets: this.secrets, ownPorts: this.ownPorts };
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
   * For a server, whose client is mostly thinking. Domains are indexed as soon as they have methods, and after a search
   * the sandbox and the parser are readied for the script that is likely to follow.
   */
  workAhead(): void {
    this.#worksAhead = true;
    const { catalog, index } = this.#current;
    for (const domain of catalog.domains) domain.shown.then(() => index.catchUp([domain])).catch(() => {});
  }

  async search(request: SearchRequest): Promise<Reply> {
    const { text, isError } = await this.#using(({ index }) => search(index, request));
    if (this.#worksAhead) this.#warming ??= setTimeout(() => this.#warm(), WARM_AFTER_MS);
    return { text: this.secrets.redactText(text).toWellFormed(), isError, images: [] };
  }

  execute(code: string, options?: RunOptions): Promise<Reply> {
    return this.#using(async ({ executor }) =>
      (await executor).execute(code, { ...options, attendant: this.attendant })
    );
  }

  /** Calls `<domain>.<method>` as a script of one line, so that every rule applies to it. */
  call(method: string, args: Record<string, unknown>, options?: RunOptions): Promise<Reply> {
    const step = (name: string): string => isIdentifier(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
    const path = method.split(/\.(.*)/s, 2).map(step).join("");
    return this.execute(`return await sdk${path}(${JSON.stringify(args)})`, { ...options, isOurs: true });
  }

  /** `load` may change the environment. If it throws, everything stays as it was. */
  async reload(load: () => Promise<Project>): Promise<void> {
    const previous = this.#current;
    previous.credentials.pinVariables();
    this.secrets.pinVariables();
    const project = await load();
    this.secrets.learn(project);
    this.#current = this.#begin(project, previous);
    this.#retire(previous);
    if (this.#worksAhead) this.workAhead();
    this.#announce();
  }

  async close(): Promise<void> {
    clearTimeout(this.#warming);
    this.#worksAhead = false;
    this.listeners.clear();
    const all = [...this.#inUse.keys()];
    this.#inUse.clear();
    await Promise.all([this.#closing, ...all.map((generation) => generation.close())]);
  }

  #begin(project: Project, previous?: Generation): Generation {
    const generation = new Generation(project, this.#lasting, previous);
    generation.catalog.listeners.add(() => this.#announce());
    this.#inUse.set(generation, 0);
    return generation;
  }

  #announce(): void {
    for (const listener of this.listeners) listener();
  }

  async #using<T>(work: (generation: Generation) => Promise<T>): Promise<T> {
    const generation = this.#current;
    const count = (change: number): unknown =>
      this.#inUse.has(generation) && this.#inUse.set(generation, this.#inUse.get(generation)! + change);
    count(1);
    try {
      return await work(generation);
    } finally {
      count(-1);
      this.#retire(generation);
    }
  }

  /** Closes a generation that has been replaced, once its last run is over. */
  #retire(generation: Generation): void {
    if (generation === this.#current || this.#inUse.get(generation) !== 0) return;
    this.#inUse.delete(generation);
    const inUse = [...this.#inUse.keys()].flatMap(({ catalog }) => catalog.domains);
    this.#closing = Promise.allSettled([this.#closing, generation.close(inUse)]).then(() => {});
  }

  #warm(): void {
    this.#warming = undefined;
    for (const language of this.project.limits.languages) this.sandbox.warm(this.net, language);
    this.#current.executor.catch(() => {});
  }
}
