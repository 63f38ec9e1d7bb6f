import { abortable } from "../../lib/async.ts";
import { Deadline } from "../../lib/time/deadline.ts";
import { messageOf } from "../../lib/errors.ts";
import { inSlices } from "../../lib/time/slices.ts";
import { clip, oneLine } from "../../lib/text.ts";
import type { Adapter, DomainConfig, Limits, OpenContext, Source, Tool } from "../adapter.ts";
import { filledBy } from "../config/auth.ts";
import type { AdapterDefinition, AdapterDefinitions } from "../definition.ts";
import { allowsWrites } from "./access.ts";
import { type CacheHost, DomainCache } from "./cache.ts";
import { Filters } from "./filters.ts";
import type { Method, Owner } from "./method.ts";
import { MethodList } from "./method_list.ts";

export interface DomainHost
  extends CacheHost, Pick<OpenContext, "sealed" | "limits" | "checkScript" | "revision"> {
  adapters: AdapterDefinitions;
  /** Whether a method with no evidence of being a read counts as a write. */
  strict: boolean;
  /** Settles once a client has had its first answer, where there is a client to wait for. */
  greeted?: Promise<void>;
  /** Changes when a person signs in to the domain. */
  signInStamp(domain: Domain): string;
  credentials(domain: Domain, signal: AbortSignal): ReturnType<OpenContext["credentials"]>;
  /** The domain's status or methods have changed. */
  changed(domain: Domain): void;
}

/** A domain that failed is tried again when next used, after this long, doubling each time. */
const FIRST_RETRY_MS = 2_000;
const MAX_RETRY_MS = 300_000;
/** For downloading an adapter's packages, and for our own work on a source. Neither is held against `startupMs`. */
const OWN_WORK_MS = 300_000;

/** One configured source: its loading, and its methods by name. */
export class Domain implements Owner {
  readonly name: string;
  readonly definition: AdapterDefinition;
  readonly filters: Filters;
  readonly writable: boolean;
  readonly filledParameters: Record<string, string>;
  readonly cache: DomainCache;
  /** Only a domain that is ready may be called. Before that, any methods that it has are from an earlier launch. */
  status: "loading" | "ready" | "failed" = "loading";
  error: string | undefined;
  closed = false;
  source: Source | undefined;
  /** Settles when the current attempt to load has, either way. */
  loaded: Promise<void>;
  #host: DomainHost;
  /** The limits that its adapter has looked at. */
  readonly #limitsRead = new Set<keyof Limits>();
  readonly #warnings = new Set<string>();
  readonly #previewed = Promise.withResolvers<void>();
  #methods = new MethodList();
  #listing = Promise.resolve();
  #signInStamp = "";
  #opening = new Deadline();
  #retry = { at: 0, delayMs: FIRST_RETRY_MS };

  constructor(readonly config: DomainConfig, host: DomainHost) {
    this.name = config.name;
    this.definition = host.adapters[config.adapter];
    this.filters = new Filters(config, this.definition);
    this.writable = allowsWrites(this);
    this.filledParameters = filledBy(config.auth);
    this.cache = new DomainCache(config, host);
    this.#host = host;
    this.loaded = this.#load();
  }

  /** The listed methods, in the source's order. The array is replaced when they change. */
  get methods(): Method[] {
    return this.#methods.listed;
  }

  /** Settles when it has methods to show, which may be before it has loaded, or when it has failed. */
  get shown(): Promise<void> {
    return this.methods.length ? Promise.resolve() : Promise.race([this.loaded, this.#previewed.promise]);
  }

  get warnings(): string[] {
    const unused = this.status === "ready" ? this.filters.warnings : [];
    return [...this.#warnings, ...this.source?.warnings ?? [], ...unused];
  }

  find(name: string): Method | undefined {
    return this.#methods.find(name);
  }

  /** `undefined` if a filter leaves the tool out. */
  methodOf(tool: Tool): Method | undefined {
    return this.methods.find((method) => method.tool === tool);
  }

  /** Serves under a new config, unless that differs in something which it has gone by. */
  movedTo(host: DomainHost): Domain | undefined {
    const { limits, strict, sealed } = this.#host;
    if (this.definition.writesFiles && String(sealed) !== String(host.sealed)) return undefined;
    const isSame = (name: keyof Limits): boolean =>
      JSON.stringify(limits[name]) === JSON.stringify(host.limits[name]);
    const hasGuesses = this.definition.mayGuess &&
      (this.status !== "ready" || this.methods.some(({ guess }) => guess === "unknown"));
    if (
      this.status === "failed" || hasGuesses && strict !== host.strict ||
      !this.#limitsRead.values().every(isSame)
    ) return undefined;
    this.#host = host;
    return this;
  }

  /** Picks up outside changes, or starts another attempt to load if one is due. */
  async refresh(): Promise<void> {
    if (this.status === "failed" && this.#retry.at !== Infinity) {
      // A new sign-in is likely to be the cure, so its attempt is worth waiting for.
      const signedIn = this.#host.signInStamp(this) !== this.#signInStamp;
      if (signedIn || Date.now() >= this.#retry.at) {
        this.#retry.at = Infinity;
        this.loaded = this.#load();
      }
      if (signedIn) {
        this.status = "loading";
        await this.loaded;
      }
    }
    await this.source?.refresh?.().catch((error) => this.#warn(`Cannot refresh: ${messageOf(error)}`));
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.#retry.delayMs = this.#retry.at = Infinity;
    this.#opening.abort("The server is shutting down");
    await this.loaded;
    await Promise.all([this.source?.close?.(), this.cache.written]);
  }

  #warn(message: string): void {
    if (this.#warnings.size < 500) this.#warnings.add(message);
  }

  #context(deadline: Deadline): OpenContext {
    const { dir, revision, sealed } = this.#host;
    const limits = new Proxy(this.#host.limits, {
      get: (_, name: keyof Limits) => {
        this.#limitsRead.add(name);
        return this.#host.limits[name];
      },
    });
    const late =
      `It did not load within ${limits.startupMs} ms; check the source, or raise executor.startupMs`;
    const progress = (): void => deadline.allow(limits.startupMs, late);
    const apart = <T>(work: Promise<T>, reason: string): Promise<T> => {
      deadline.allow(OWN_WORK_MS, reason);
      return work.finally(progress);
    };
    return {
      dir,
      limits,
      checkScript: (code, options) => this.#host.checkScript(code, options),
      revision,
      progress,
      download: (url) =>
        apart(import(url), "Its adapter's packages were not downloaded in time; check the connection to npm"),
      working: (work) => apart(work, `It was not read within ${OWN_WORK_MS} ms; give a smaller source`),
      sealed,
      cache: this.cache,
      writable: this.writable,
      signal: deadline.signal,
      warn: (message) => this.#warn(message),
      preview: (tools) => {
        if (tools.length && !this.methods.length) {
          this.#list(tools).then(() => this.methods.length && this.#previewed.resolve(), () => {});
        }
      },
      changed: () => this.source ? this.#list(this.source.tools) : Promise.resolve(),
      credentials: (signal) => this.#host.credentials(this, signal),
      excludes: (...names) => this.filters.excludes(...names),
    };
  }

  async #load(): Promise<void> {
    const deadline = this.#opening = new Deadline();
    const context = this.#context(deadline);
    this.#signInStamp = this.#host.signInStamp(this);
    const turn = Promise.resolve(this.definition.holdsThread && this.#host.greeted);
    const opened = turn.then(() => context.download<{ open: Adapter }>(this.definition.module)).then(
      ({ open }) => {
        deadline.signal.throwIfAborted();
        return open(this.config, context);
      },
    );
    try {
      this.source = await abortable(opened, deadline.signal).finally(() => deadline.end());
      await this.#list(this.source.tools, () => [this.status, this.error] = ["ready", undefined]);
    } catch (error) {
      [this.status, this.error, this.source] = ["failed", messageOf(error), undefined];
      this.#retry = {
        at: Date.now() + this.#retry.delayMs,
        delayMs: Math.min(2 * this.#retry.delayMs, MAX_RETRY_MS),
      };
      opened.then((source) => source.close?.()).catch(() => {});
      this.#host.changed(this);
    }
  }

  /** Lists are made in the order they were asked for. `onListed` runs as this one takes effect. */
  #list(tools: Tool[], onListed?: () => void): Promise<void> {
    const rules = { domain: this, filters: this.filters, strict: this.#host.strict };
    const listed = this.#listing.then(async () => {
      this.#methods = await inSlices(MethodList.of(tools, rules, this.#methods));
      onListed?.();
      this.#host.changed(this);
    });
    this.#listing = listed.catch(() => {});
    return listed;
  }
}

/** Why a domain cannot serve, if it cannot. */
export function trouble({ name, status, error }: Domain): string | undefined {
  if (status === "loading") return `sdk.${name} is still loading; try again shortly`;
  return status === "failed" ? `sdk.${name} is unavailable: ${clip(oneLine(error!), 400)}` : undefined;
}
