import type { NetGrant, Sandbox } from "../sandbox/types.ts";
import { Catalog, type CatalogSettings } from "./catalog/catalog.ts";
import type { Domain } from "./catalog/domain.ts";
import type { DomainConfig, Project } from "./config/types.ts";
import { fingerprint } from "./config/variables.ts";
import type { AdapterDefinitions } from "./definition.ts";
import type { Executor, SharedState } from "./execute/executor.ts";
import { CredentialStore } from "./privacy/credentials.ts";
import { netGrant } from "./privacy/net.ts";
import type { Secrets } from "./privacy/secrets.ts";
import type { RunObservers } from "./run/observers/mod.ts";
import { SealedPaths } from "./sealed.ts";
import { SearchIndex } from "./search/index/search_index.ts";

/** The core imports neither the adapters nor the sandbox, so it is given these. */
export interface Platform {
  adapters: AdapterDefinitions;
  createSandbox(limits: Project["limits"]): Sandbox;
}

/** The parts that last as long as the server does, through every reload. */
export interface SharedAcrossReloads {
  platform: Platform;
  secrets: Secrets;
  observers: RunObservers;
  /** The ports that this server listens on. Scripts may never reach them. */
  ownPorts: number[];
  /** Whether every source is to be read for real, whatever the cache has. */
  afresh?: boolean;
  /** It settles once a client has had its first answer. */
  greeted?: Promise<void>;
  /** It is made for the first run. */
  shared?: SharedState;
}

/** Everything that follows from one reading of the config. A run stays with the generation that it began in. */
export class Generation {
  readonly catalog: Catalog;
  readonly index: SearchIndex;
  readonly sandbox: Sandbox;
  readonly credentials: CredentialStore;
  readonly #sealed: SealedPaths;
  readonly #fingerprints: Map<string, string>;
  #executor: Promise<Executor> | undefined;

  /** A domain that would load just as it did in the `previous` generation is taken over from that generation. */
  constructor(readonly project: Project, readonly lasting: SharedAcrossReloads, previous?: Generation) {
    const { platform: { adapters, createSandbox }, secrets, afresh, greeted } = lasting;
    this.credentials = new CredentialStore(secrets);
    this.sandbox = createSandbox(project.limits);
    this.#sealed = previous ? previous.#sealed : new SealedPaths(adapters);
    this.#sealed.learn(project);
    this.#fingerprints = new Map(project.domains.map((config) => [config.name, fingerprint(config)]));
    const findUnchanged = ({ name }: DomainConfig): Domain | undefined => {
      const isUnchanged = previous && previous.#fingerprints.get(name) === this.#fingerprints.get(name);
      return isUnchanged ? previous.catalog.domain(name) : undefined;
    };
    const settings: CatalogSettings = {
      project: { dir: project.dir, limits: project.limits, sealed: this.#sealed.current.bind(this.#sealed) },
      adapters,
      strict: project.strict === true,
      greeted,
      cache: { afresh, reveals: (text) => secrets.isIn(text) },
      credentials: this.credentials,
      checkScript: async (code, options) => (await this.executor).check(code, options),
    };
    this.catalog = new Catalog(project.domains, settings, findUnchanged);
    this.index = new SearchIndex(this.catalog, previous?.index);
  }

  get net(): NetGrant {
    return netGrant(this.project, this.catalog.domains, this.lasting.ownPorts);
  }

  /** The executor is loaded on demand, because the first search does not need its parser. */
  get executor(): Promise<Executor> {
    this.#executor ??= this.#loadExecutor();
    return this.#executor;
  }

  /** Ends its processes, and its domains apart from those that are still in use. */
  async close(inUse: Domain[] = []): Promise<void> {
    await Promise.all([
      this.sandbox.close(),
      this.catalog.close(inUse),
      this.credentials.close(),
      this.index.close(inUse),
    ]);
  }

  async #loadExecutor(): Promise<Executor> {
    const { Executor, SharedState } = await import("./execute/executor.ts");
    const { project, index, sandbox, credentials, lasting } = this;
    lasting.shared ??= new SharedState(project.limits);
    const { secrets, observers, shared } = lasting;
    return new Executor({
      project,
      index,
      sandbox,
      credentials,
      secrets,
      observers,
      shared,
      net: () => this.net,
    });
  }
}
