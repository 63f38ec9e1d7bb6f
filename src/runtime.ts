import type { NetGrant, Sandbox } from "../sandbox/types.ts";
import { Catalog } from "./catalog/catalog.ts";
import type { Project } from "./config/types.ts";
import type { AdapterDefinitions } from "./definition.ts";
import type { Executor, RunOptions } from "./execute/executor.ts";
import { CredentialStore } from "./privacy/credentials.ts";
import { netGrant } from "./privacy/net.ts";
import { Secrets } from "./privacy/secrets.ts";
import type { Reply } from "./run/reply.ts";
import { search, type SearchRequest } from "./search/search.ts";
import { SearchIndex } from "./search/index/search_index.ts";

/** What the core is given from outside: it imports neither adapters nor the sandbox. */
export interface Platform {
  adapters: AdapterDefinitions;
  createSandbox(limits: Project["limits"]): Sandbox;
}

/** Long enough for the reply to be on its way. */
const WARM_AFTER_MS = 20;

/** A running project: the two tools, with no transport. Domains start loading at once, in the background. */
export class Runtime {
  readonly catalog: Catalog;
  readonly index: SearchIndex;
  readonly sandbox: Sandbox;
  readonly secrets: Secrets;
  /** The port this server listens on, if it does. Scripts may never reach it. */
  ownPort: number | undefined;
  readonly #credentials: CredentialStore;
  #executor: Promise<Executor> | undefined;
  #worksAhead = false;
  #warming: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly project: Project, { adapters, createSandbox }: Platform, { afresh = false } = {}) {
    this.secrets = new Secrets(project);
    this.#credentials = new CredentialStore(this.secrets);
    this.sandbox = createSandbox(project.limits);
    this.catalog = new Catalog(project.domains, {
      dir: project.dir,
      limits: project.limits,
      adapters,
      strict: project.strict === true,
      afresh,
      reveals: (text) => this.secrets.isIn(text),
      credentials: (domain, signal) => this.#credentials.get(domain, signal),
      signInStamp: (domain) => this.#credentials.stamp(domain),
      checkScript: async (code, options) => (await this.#loadExecutor()).check(code, options),
    });
    this.index = new SearchIndex(this.catalog);
  }

  get net(): NetGrant {
    return netGrant(this.project, this.catalog.domains, this.ownPort);
  }

  /**
   * For a server, whose client is mostly thinking. Domains are indexed as soon as they have methods, and after a search
   * the sandbox and the parser are readied for the script that is likely to follow.
   */
  workAhead(): void {
    this.#worksAhead = true;
    for (const domain of this.catalog.domains) {
      domain.shown.then(() => this.index.catchUp([domain])).catch(() => {});
    }
  }

  async search(request: SearchRequest): Promise<Reply> {
    const { text, isError } = await search(this.index, request);
    if (this.#worksAhead) this.#warming ??= setTimeout(() => this.#warm(), WARM_AFTER_MS);
    return { text: this.secrets.redactText(text).toWellFormed(), isError, images: [] };
  }

  async execute(code: string, options?: RunOptions): Promise<Reply> {
    return await (await this.#loadExecutor()).execute(code, options);
  }

  async close(): Promise<void> {
    clearTimeout(this.#warming);
    await Promise.all([
      this.sandbox.close(),
      this.catalog.close(),
      this.#credentials.close(),
      this.index.close(),
    ]);
  }

  #warm(): void {
    this.#warming = undefined;
    for (const language of this.project.limits.languages) this.sandbox.warm(this.net, language);
    this.#loadExecutor().catch(() => {});
  }

  // Loaded on demand: the parser is not needed to answer the first search.
  #loadExecutor(): Promise<Executor> {
    const { project, catalog, index, sandbox, secrets } = this;
    return this.#executor ??= import("./execute/executor.ts").then(({ Executor }) =>
      new Executor({
        project,
        catalog,
        index,
        sandbox,
        secrets,
        credentials: this.#credentials,
        net: () => this.net,
      })
    );
  }
}
