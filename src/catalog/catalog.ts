import { within } from "../../lib/async.ts";
import type { DomainConfig } from "../config/types.ts";
import { Domain, type DomainHost } from "./domain.ts";

/** How long after start-up a search still waits for slow domains, before it answers without them. */
const PATIENCE_MS = 5_000;
/** Looking for outside changes is not worth holding up a search for longer. */
const REFRESH_MS = 1_000;

/** Shared by all catalogs, because a domain may move from one to the next. */
let revision = 0;

/** Every domain, loading side by side. */
export class Catalog {
  readonly domains: Domain[];
  /** Called when a domain's status or methods have changed. */
  readonly listeners = new Set<(domain: Domain) => void>();
  readonly started = Date.now();

  /** `earlier` gives a domain that is running already with this config, if there is one. */
  constructor(
    configs: DomainConfig[],
    setting: Omit<DomainHost, "changed" | "revision">,
    earlier: (config: DomainConfig) => Domain | undefined = () => undefined,
  ) {
    revision++;
    const changed = (domain: Domain): void => {
      revision++;
      for (const listener of this.listeners) listener(domain);
    };
    const host = { ...setting, changed, revision: () => revision };
    this.domains = configs.map((config) => earlier(config)?.movedTo(host) ?? new Domain(config, host));
  }

  domain(name: string): Domain | undefined {
    return this.domains.find((domain) => domain.name === name);
  }

  /** Waits until every domain is ready or has failed, but no longer than `ms`. */
  async loaded(ms?: number): Promise<void> {
    if (this.domains.every(({ status }) => status !== "loading")) return;
    const all = Promise.all(this.domains.map((domain) => domain.loaded));
    await (ms === undefined ? all : within(all, Math.max(ms, 0), () => {}));
  }

  /** Brings these domains up to date for a search. A slow one is waited for only while none of them can answer. */
  async searchable(domains: Domain[]): Promise<void> {
    const loading = (): Domain[] =>
      domains.filter(({ status, methods }) => status === "loading" && !methods.length);
    const canAnswer = ({ status, methods }: Domain): boolean =>
      status === "ready" || status === "loading" && methods.length > 0;
    const patience = Math.max(this.started + PATIENCE_MS - Date.now(), 0);
    if (loading().length) {
      await within(Promise.all(loading().map(({ shown }) => shown)), patience, () => {});
    }
    while (loading().length && !domains.some(canAnswer)) {
      await Promise.race(loading().map(({ shown }) => shown));
    }
    await within(Promise.all(domains.map((domain) => domain.refresh())), REFRESH_MS, () => {});
  }

  async close(inUse: Domain[] = []): Promise<void> {
    this.listeners.clear();
    await Promise.allSettled(this.domains.map((domain) => inUse.includes(domain) || domain.close()));
  }
}
