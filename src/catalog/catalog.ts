import { waitAtMost } from "../../lib/async.ts";
import { logFailure } from "../../lib/log/mod.ts";
import type { ScriptChecks } from "../adapter.ts";
import type { DomainConfig } from "../config/types.ts";
import { Domain, type DomainHost } from "./domain.ts";

/** For this long after start-up, a search waits for slow domains. After that it answers without them. */
const STARTUP_WAIT_MS = 5_000;
/** A search waits this long at most for domains to look for outside changes. */
const REFRESH_MS = 1_000;

/** It counts the changes to any domain. All catalogs share it, because a domain may move from one to the next. */
let revision = 0;

export interface CatalogSettings extends Omit<DomainHost, "changed" | "scripts"> {
  checkScript: ScriptChecks["check"];
}

function hasNothingToShowYet({ status, methods }: Domain): boolean {
  return status === "loading" && methods.length === 0;
}

function canAnswer({ status, methods }: Domain): boolean {
  return status === "ready" || status === "loading" && methods.length > 0;
}

/** All the domains of a project. They load side by side. */
export class Catalog {
  readonly domains: Domain[];
  /** These are called when a domain's status or methods have changed. */
  readonly listeners = new Set<(domain: Domain) => void>();
  readonly started = Date.now();

  /** `findRunning` gives the domain that is running already with this same config, if there is one. */
  constructor(
    configs: DomainConfig[],
    { checkScript, ...settings }: CatalogSettings,
    findRunning: (config: DomainConfig) => Domain | undefined,
  ) {
    revision++;
    const changed = (domain: Domain): void => {
      revision++;
      for (const listener of this.listeners) listener(domain);
    };
    const host = { ...settings, changed, scripts: { check: checkScript, revision: () => revision } };
    this.domains = configs.map((config) => {
      const running = findRunning(config);
      if (!running?.canMoveTo(host)) return new Domain(config, host);
      running.moveTo(host);
      return running;
    });
  }

  domain(name: string): Domain | undefined {
    return this.domains.find((domain) => domain.name === name);
  }

  /** Waits until every domain is ready or has failed, but no longer than `ms`. */
  async loaded(ms?: number): Promise<void> {
    if (this.domains.every(({ status }) => status !== "loading")) return;
    const all = Promise.all(this.domains.map((domain) => domain.loaded));
    await (ms === undefined ? all : waitAtMost(all, Math.max(ms, 0)));
  }

  /** Brings these domains up to date for a search. It waits for a slow domain only while none of them can answer. */
  async searchable(domains: Domain[]): Promise<void> {
    const pending = (): Promise<void>[] => domains.filter(hasNothingToShowYet).map(({ shown }) => shown);
    if (domains.some(hasNothingToShowYet)) {
      await waitAtMost(Promise.all(pending()), Math.max(this.started + STARTUP_WAIT_MS - Date.now(), 0));
    }
    while (domains.some(hasNothingToShowYet) && !domains.some(canAnswer)) await Promise.race(pending());
    await waitAtMost(Promise.all(domains.map((domain) => domain.refresh())), REFRESH_MS);
  }

  /** Closes every domain apart from those that another catalog still uses. */
  async close(inUse: Domain[] = []): Promise<void> {
    this.listeners.clear();
    const unused = this.domains.filter((domain) => !inUse.includes(domain));
    await Promise.all(
      unused.map((domain) => domain.close().catch(logFailure("domain", `${domain.name}: cannot close it`))),
    );
  }
}
