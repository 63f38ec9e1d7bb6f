import { abortable } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { fold } from "../../lib/suggest.ts";
import { clip, oneLine } from "../../lib/text.ts";
import type { Adapter, DomainConfig, OpenContext, Source, Tool } from "../adapter.ts";
import { filledBy } from "../config/auth.ts";
import type { AdapterDefinition, AdapterDefinitions } from "../definition.ts";
import { allowsWrites } from "./access.ts";
import { Filters } from "./filters.ts";
import { guessAccess } from "./guess.ts";
import { Method, type Owner } from "./method.ts";
import { type Aliases, assignAliases, assignNames } from "./names.ts";

export interface DomainHost extends Pick<OpenContext, "dir" | "limits" | "checkScript" | "revision"> {
  adapters: AdapterDefinitions;
  /** Whether a method with no evidence of being a read counts as a write. */
  strict: boolean;
  /** No source is opened before this settles. */
  mayOpen?: Promise<void>;
  /** Changes when a person signs in to the domain. */
  signInStamp(domain: Domain): string;
  credentials(domain: Domain, signal: AbortSignal): ReturnType<OpenContext["credentials"]>;
  /** The domain's status or methods have changed. */
  changed(domain: Domain): void;
}

/** A domain that failed is tried again when next used, after this long, doubling each time. */
const FIRST_RETRY_MS = 2_000;
const MAX_RETRY_MS = 300_000;
/** The first use of an adapter downloads its packages, which is not held against `startupMs`. */
const DOWNLOAD_MS = 300_000;

/** One configured source: its loading, its filters, and its methods by name. */
export class Domain implements Owner {
  readonly name: string;
  readonly definition: AdapterDefinition;
  readonly filters: Filters;
  readonly writable: boolean;
  readonly filledParameters: Record<string, string>;
  status: "loading" | "ready" | "failed" = "loading";
  error: string | undefined;
  source: Source | undefined;
  /** The listed methods, in the source's order. */
  methods: Method[] = [];
  /** Settles when the current attempt to load has, either way. */
  loaded: Promise<void>;
  readonly #host: DomainHost;
  readonly #warnings = new Set<string>();
  #byName = new Map<string, Method>();
  #byFoldedName = new Map<string, Method>();
  #signInStamp = "";
  #opening = new AbortController();
  #retry = { at: 0, delayMs: FIRST_RETRY_MS };

  constructor(readonly config: DomainConfig, host: DomainHost) {
    this.name = config.name;
    this.definition = host.adapters[config.adapter];
    this.filters = new Filters(config, this.definition);
    this.writable = allowsWrites(this);
    this.filledParameters = filledBy(config.auth);
    this.#host = host;
    this.loaded = this.#load();
  }

  get warnings(): string[] {
    const unused = this.status === "ready" ? this.filters.warnings : [];
    return [...this.#warnings, ...this.source?.warnings ?? [], ...unused];
  }

  /** By its method name, the source's spelling, an alias, or any spelling that can mean only one method. */
  find(name: string): Method | undefined {
    return this.#byName.get(name) ?? this.#byFoldedName.get(fold(name));
  }

  /** `undefined` if a filter leaves the tool out. */
  methodOf(tool: Tool): Method | undefined {
    return this.methods.find((method) => method.tool === tool);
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
    this.#retry.delayMs = this.#retry.at = Infinity;
    this.#opening.abort(new Error("The server is shutting down"));
    await this.loaded;
    await this.source?.close?.();
  }

  #warn(message: string): void {
    if (this.#warnings.size < 500) this.#warnings.add(message);
  }

  async #load(): Promise<void> {
    const { dir, limits, checkScript, revision } = this.#host;
    const opening = this.#opening = new AbortController();
    this.#signInStamp = this.#host.signInStamp(this);
    let timer: ReturnType<typeof setTimeout> | undefined;
    const giveUpAfter = (ms: number, reason: string): void => {
      clearTimeout(timer);
      if (!opening.signal.aborted) timer = setTimeout(() => opening.abort(new Error(reason)), ms);
    };
    const late =
      `It did not load within ${limits.startupMs} ms; check the source, or raise executor.startupMs`;
    const download = async <Module>(url: string): Promise<Module> => {
      giveUpAfter(
        DOWNLOAD_MS,
        "Its adapter's packages were not downloaded in time; check the connection to npm",
      );
      const module = await import(url);
      giveUpAfter(limits.startupMs, late);
      return module;
    };
    const context: OpenContext = {
      download,
      dir,
      limits,
      checkScript,
      revision,
      progress: () => giveUpAfter(limits.startupMs, late),
      writable: this.writable,
      signal: opening.signal,
      warn: (message) => this.#warn(message),
      changed: () => this.source && this.#list(this.source.tools),
      credentials: (signal) => this.#host.credentials(this, signal),
      excludes: (...names) => this.filters.excludes(...names),
    };
    const opened = Promise.all([download<{ open: Adapter }>(this.definition.module), this.#host.mayOpen])
      .then(([{ open }]) => {
        opening.signal.throwIfAborted();
        context.progress();
        return open(this.config, context);
      });
    try {
      this.source = await abortable(opened, opening.signal);
      [this.status, this.error] = ["ready", undefined];
      this.#list(this.source.tools);
    } catch (error) {
      [this.status, this.error, this.source] = ["failed", messageOf(error), undefined];
      this.#retry = {
        at: Date.now() + this.#retry.delayMs,
        delayMs: Math.min(2 * this.#retry.delayMs, MAX_RETRY_MS),
      };
      opened.then((source) => source.close?.()).catch(() => {});
      this.#host.changed(this);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The method for a tool, unless a filter leaves it out. */
  #method(tool: Tool, name: string, aliases: Aliases): Method[] {
    const verdict = this.filters.judge(tool, name, aliases);
    if (!verdict.kept) return [];
    const stated = verdict.readOnly ?? tool.readOnly;
    const guessed = stated === undefined;
    const guess = guessed ? guessAccess(tool) : undefined;
    const write = guessed ? guess === "write" || guess === "unknown" && this.#host.strict : stated !== true;
    return [new Method(this, name, tool, { write, guess, alwaysAsk: verdict.alwaysAsk })];
  }

  #list(tools: Tool[]): void {
    // Named before filtering, so that changing a filter renames nothing.
    const names = assignNames(tools);
    const aliases = assignAliases(tools, names);
    const kept = tools.map((tool, index) => this.#method(tool, names[index], aliases[index]));
    const all = kept.flat();
    const previous = this.#byName;
    this.#byName = new Map(all.map((method) => [method.name, method]));
    this.#byFoldedName = new Map();
    kept.forEach(([method], index) => {
      for (const name of method ? [method.tool.name, ...aliases[index].granted] : []) {
        this.#byName.getOrInsert(name, method);
      }
    });
    // Loose spellings count the filtered tools too, so that a hidden tool's name never reaches a neighbour.
    const sharing = Map.groupBy(names, fold);
    for (const method of all) {
      const folded = fold(method.name);
      if (sharing.get(folded)?.length === 1) this.#byFoldedName.set(folded, method);
      method.observed = previous.get(method.name)?.observed;
    }
    this.methods = all.filter((method) => !method.tool.listing?.hidden);
    this.#host.changed(this);
  }
}

/** Why a domain cannot serve, if it cannot. */
export function trouble({ name, status, error }: Domain): string | undefined {
  if (status === "loading") return `sdk.${name} is still loading; try again shortly`;
  return status === "failed" ? `sdk.${name} is unavailable: ${clip(oneLine(error!), 400)}` : undefined;
}
