import type { Variables } from "../../lib/environment.ts";
import { describeError } from "../../lib/errors.ts";
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { debug, elapsedSince, logFailure } from "../../lib/log/mod.ts";
import { clip, oneLine, plural } from "../../lib/text.ts";
import type { Credentials, DomainConfig, ProjectFacts, ScriptChecks, Source, Tool } from "../adapter.ts";
import { filledBy } from "../config/auth.ts";
import type { AdapterDefinition, AdapterDefinitions } from "../definition.ts";
import { allowsWrites } from "./access.ts";
import { Filters } from "./filters.ts";
import { LiveMethods } from "./live_methods.ts";
import { LoadAttempt, type Opening } from "./loading/attempt.ts";
import { type CacheSettings, DomainCache } from "./loading/cache.ts";
import { RetrySchedule } from "./loading/retry.ts";
import { TrackedLimits } from "./loading/tracked_limits.ts";
import type { Method, Owner } from "./method.ts";

/** What a domain gets from the project that it is part of. */
export interface DomainHost {
  project: ProjectFacts;
  adapters: AdapterDefinitions;
  /** Whether a method with no evidence of being a read counts as a write. */
  strict: boolean;
  /** It settles once a client has had its first answer. It is absent where there is no client to wait for. */
  greeted?: Promise<void>;
  cache: CacheSettings;
  scripts: ScriptChecks;
  credentials: {
    /** This is the environment as the host's config saw it. */
    readonly variables: Variables;
    get(domain: Domain, signal: AbortSignal): Promise<Credentials>;
    /** Returns a text that changes when a person signs in to the domain. */
    stamp(domain: Domain): string;
  };
  /** It is called when the domain's status or methods have changed. */
  changed(domain: Domain): void;
}

const MAX_WARNINGS = 500;

/** The arguments of a command are left out, because they may hold a key that redaction does not know of. */
function describeSource({ source }: DomainConfig, { http }: AdapterDefinition): string {
  if (typeof source !== "string") return source.command;
  return http === "mcp" ? source.trim().split(/\s/, 1)[0] : source;
}

/** One configured source, and whether it has loaded. The steps of loading are in loading/. */
export class Domain implements Owner {
  readonly name: string;
  readonly definition: AdapterDefinition;
  readonly filters: Filters;
  readonly writable: boolean;
  readonly filledParameters: Record<string, string>;
  readonly cache: DomainCache;
  /** After a reload that replaces the domain, these keep their old values for the runs that still use it. */
  readonly variables: Variables = { get: (name) => this.#host.credentials.variables.get(name) };
  /** Only a domain that is ready may be called. Before that, any methods that it has are from an earlier launch. */
  status: "loading" | "ready" | "failed" = "loading";
  error: string | undefined;
  closed = false;
  source: Source | undefined;
  /** It resolves when the current attempt to load has succeeded or failed. */
  loaded: Promise<void>;
  #host: DomainHost;
  #attempt: LoadAttempt | undefined;
  /** The sign-in as it was when the last attempt began. */
  #signInStamp = "";
  readonly #limits: TrackedLimits;
  readonly #retry = new RetrySchedule();
  readonly #methods = new LiveMethods();
  readonly #warnings = new Set<string>();
  readonly #previewed = Promise.withResolvers<void>();

  constructor(readonly config: DomainConfig, host: DomainHost) {
    this.name = config.name;
    this.definition = host.adapters[config.adapter];
    this.filters = new Filters(config, this.definition);
    this.writable = allowsWrites(this);
    this.filledParameters = filledBy(config.auth);
    this.cache = new DomainCache(config, host.project.dir, host.cache);
    this.#host = host;
    this.#limits = new TrackedLimits(host.project.limits);
    this.loaded = this.#load();
  }

  /** The listed methods, in the source's order. The array is replaced when they change. */
  get methods(): Method[] {
    return this.#methods.current.listed;
  }

  /** It resolves when the domain has methods to show, which may be before it has loaded, or when it has failed. */
  get shown(): Promise<void> {
    return this.methods.length ? Promise.resolve() : Promise.race([this.loaded, this.#previewed.promise]);
  }

  get warnings(): string[] {
    const unusedFilters = this.status === "ready" ? this.filters.warnings : [];
    return [...this.#warnings, ...this.source?.warnings ?? [], ...unusedFilters];
  }

  find(name: string): Method | undefined {
    return this.#methods.current.find(name);
  }

  /** Returns `undefined` if a filter leaves the tool out. */
  methodOf(tool: Tool): Method | undefined {
    return this.methods.find((method) => method.tool === tool);
  }

  /** Whether it can go on serving after a reload, because nothing that it has relied on is different for `next`. */
  canMoveTo(next: DomainHost): boolean {
    const { strict } = this.#host;
    if (this.status === "failed") return false;
    if (strict !== next.strict && this.#mayDependOnStrict()) return false;
    return this.#limits.agreeWith(next.project.limits);
  }

  moveTo(next: DomainHost): void {
    debug?.("domain", `${this.name}: unchanged by the reload`);
    this.#host = next;
    this.#limits.replace(next.project.limits);
  }

  /** Picks up outside changes. For a domain that has failed, it starts another attempt to load if one is due. */
  async refresh(): Promise<void> {
    if (this.#retry.isPlanned) await this.#retryIfDue();
    if (!this.source?.refresh) return;
    try {
      await this.source.refresh();
    } catch (error) {
      this.#warn(`Cannot refresh: ${messageOrInternal(error, `refreshing "${this.name}"`)}`);
    }
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.#retry.cancel();
    this.#attempt?.abort("The server is shutting down");
    await this.loaded;
    await Promise.all([this.source?.close?.(), this.cache.written]);
  }

  #mayDependOnStrict(): boolean {
    if (!this.definition.mayGuess) return false;
    return this.status !== "ready" || this.methods.some(({ guess }) => guess === "unknown");
  }

  async #retryIfDue(): Promise<void> {
    const hasNewSignIn = this.#host.credentials.stamp(this) !== this.#signInStamp;
    if (!hasNewSignIn && !this.#retry.isDue) return;
    this.#retry.cancel();
    this.loaded = this.#load();
    // A new sign-in is likely to be the cure, so only then does the caller wait for the attempt.
    if (!hasNewSignIn) return;
    this.status = "loading";
    await this.loaded;
  }

  async #load(): Promise<void> {
    const { name, config, definition } = this;
    const startedAt = performance.now();
    debug?.(
      "domain",
      `${name}: loading ${describeSource(config, definition)} with the ${config.adapter} adapter`,
    );
    this.#signInStamp = this.#host.credentials.stamp(this);
    const after = definition.holdsThread ? this.#host.greeted : undefined;
    this.#attempt = new LoadAttempt({ config, module: definition.module, after, context: this.#context() });
    try {
      this.source = await this.#attempt.source;
      await this.#setTools(this.source.tools, () => this.#becomeReady(startedAt));
    } catch (error) {
      this.#fail(error, startedAt);
    }
  }

  #becomeReady(startedAt: number): void {
    this.status = "ready";
    this.error = undefined;
    if (!debug) return;
    const methods = `${plural(this.methods.length, "method")}, ${
      this.writable ? "read and write" : "read-only"
    }`;
    debug("domain", `${this.name}: ready in ${elapsedSince(startedAt)}, with ${methods}`);
    for (const warning of this.warnings) {
      if (!this.#warnings.has(warning)) debug("domain", `${this.name}: warning: ${warning}`);
    }
  }

  #fail(error: unknown, startedAt: number): void {
    this.source?.close?.().catch(logFailure("domain", `${this.name}: cannot close its source`));
    this.source = undefined;
    this.status = "failed";
    this.error = messageOrInternal(error, `loading "${this.name}"`);
    if (this.closed) {
      debug?.("domain", `${this.name}: stopped before it had loaded`);
    } else {
      const delayMs = this.#retry.plan();
      debug?.("domain", `${this.name}: failed in ${elapsedSince(startedAt)}: ${describeError(error)}`);
      debug?.("domain", `${this.name}: its next use after ${delayMs} ms tries again`);
    }
    this.#host.changed(this);
  }

  /** The functions look up `#host` when they are called, because a reload replaces it. */
  #context(): Opening["context"] {
    return {
      project: { ...this.#host.project, limits: this.#limits.view },
      access: {
        writable: this.writable,
        excludes: (...names) => this.filters.excludes(...names),
        credentials: (signal) => this.#host.credentials.get(this, signal),
        variables: this.variables,
      },
      cache: this.cache,
      catalog: {
        warn: (message) => this.#warn(message),
        preview: (tools) => this.#preview(tools),
        changed: () => this.source ? this.#setTools(this.source.tools) : Promise.resolve(),
      },
      scripts: {
        check: (code, options) => this.#host.scripts.check(code, options),
        revision: () => this.#host.scripts.revision(),
      },
    };
  }

  #warn(message: string): void {
    if (this.#warnings.size >= MAX_WARNINGS || this.#warnings.has(message)) return;
    this.#warnings.add(message);
    debug?.("domain", `${this.name}: warning: ${message}`);
  }

  #preview(tools: Tool[]): void {
    if (!tools.length || this.methods.length) return;
    debug?.(
      "cache",
      `${this.name}: search shows ${plural(tools.length, "cached tool")} until the source has loaded`,
    );
    const show = (): void => {
      if (this.methods.length) this.#previewed.resolve();
    };
    this.#setTools(tools, show).catch(logFailure("cache", `${this.name}: cannot show its cached tools`));
  }

  /** `onSet` runs as the new methods take effect, and before anyone is told of them. */
  #setTools(tools: Tool[], onSet?: () => void): Promise<void> {
    const rules = { domain: this, filters: this.filters, strict: this.#host.strict };
    return this.#methods.replace(tools, rules, () => {
      onSet?.();
      this.#host.changed(this);
    });
  }
}

/** Says why a domain cannot serve, if it cannot. */
export function whyUnavailable({ name, status, error }: Domain): string | undefined {
  if (status === "loading") return `sdk.${name} is still loading; try again shortly`;
  return status === "failed" ? `sdk.${name} is unavailable: ${clip(oneLine(error!), 400)}` : undefined;
}
