import { resolve } from "node:path";
import { realPathOf } from "../lib/files/disk.ts";
import { cacheFolder, stateFolder } from "../lib/files/folders.ts";
import type { NetGrant, Sandbox } from "../sandbox/types.ts";
import { Catalog } from "./catalog/catalog.ts";
import type { Domain } from "./catalog/domain.ts";
import type { DomainConfig, Project } from "./config/types.ts";
import { fingerprint } from "./config/variables.ts";
import type { AdapterDefinitions } from "./definition.ts";
import type { Executor, Memory } from "./execute/executor.ts";
import { CredentialStore } from "./privacy/credentials.ts";
import { netGrant } from "./privacy/net.ts";
import type { Secrets } from "./privacy/secrets.ts";
import { SearchIndex } from "./search/index/search_index.ts";

/** What the core is given from outside: it imports neither adapters nor the sandbox. */
export interface Platform {
  adapters: AdapterDefinitions;
  createSandbox(limits: Project["limits"]): Sandbox;
}

/** What lasts as long as the server does. */
export interface Lasting {
  platform: Platform;
  secrets: Secrets;
  /** The ports that this server listens on. Scripts may never reach them. */
  ownPorts: number[];
  /** Whether every source is to be read for real, whatever the cache has. */
  afresh?: boolean;
  greeted?: Promise<void>;
  memory?: Memory;
}

function sealedPaths({ dir, domains }: Project, adapters: AdapterDefinitions): string[] {
  const ofDomains = domains.flatMap(({ adapter, source }) => {
    const { seals } = adapters[adapter];
    return seals ? resolve(dir, String(source), seals) : [];
  });
  return [stateFolder(), cacheFolder(), ...ofDomains].map(realPathOf);
}

/** Everything that follows from one reading of the config. A run stays with the generation that it began in. */
export class Generation {
  readonly catalog: Catalog;
  readonly index: SearchIndex;
  readonly sandbox: Sandbox;
  readonly credentials: CredentialStore;
  readonly #fingerprints: Map<string, string>;
  #executor: Promise<Executor> | undefined;

  /** Domains that would load just as they did in the `previous` one are taken over from it. */
  constructor(readonly project: Project, readonly lasting: Lasting, previous?: Generation) {
    const { platform: { adapters, createSandbox }, secrets, afresh, greeted } = lasting;
    this.credentials = new CredentialStore(secrets);
    this.sandbox = createSandbox(project.limits);
    this.#fingerprints = new Map(project.domains.map((config) => [config.name, fingerprint(config)]));
    const unchanged = ({ name }: DomainConfig): Domain | undefined =>
      previous && previous.#fingerprints.get(name) === this.#fingerprints.get(name)
        ? previous.catalog.domain(name)
        : undefined;
    this.catalog = new Catalog(project.domains, {
      dir: project.dir,
      limits: project.limits,
      adapters,
      sealed: sealedPaths(project, adapters),
      strict: project.strict === true,
      afresh,
      greeted,
      reveals: (text) => secrets.isIn(text),
      credentials: (domain, signal) => this.credentials.get(domain, signal),
      signInStamp: (domain) => this.credentials.stamp(domain),
      checkScript: async (code, options) => (await this.executor).check(code, options),
    }, unchanged);
    this.index = new SearchIndex(this.catalog, previous?.index);
  }

  get net(): NetGrant {
    return netGrant(this.project, this.catalog.domains, this.lasting.ownPorts);
  }

  /** Loaded on demand: the parser is not needed to answer the first search. */
  get executor(): Promise<Executor> {
    const { project, catalog, index, sandbox, credentials, lasting } = this;
    return this.#executor ??= import("./execute/executor.ts").then(({ Executor, Memory }) =>
      new Executor({
        project,
        catalog,
        index,
        sandbox,
        credentials,
        secrets: lasting.secrets,
        memory: lasting.memory ??= new Memory(project.limits),
        net: () => this.net,
      })
    );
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
}
