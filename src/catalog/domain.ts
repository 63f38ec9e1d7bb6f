import { abortable } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { Patterns } from "../../lib/patterns.ts";
import { fold } from "../../lib/suggest.ts";
import { clip, oneLine } from "../../lib/text.ts";
import type { Adapter, DomainConfig, OpenContext, Source, Tool } from "../adapter.ts";
import { filledBy } from "../config/auth.ts";
import { allowsWrites, guessIsWrite } from "./access.ts";
import { Method } from "./method.ts";
import { type Aliases, assignAliases, assignNames } from "./names.ts";

export interface DomainHost extends Pick<OpenContext, "dir" | "limits" | "checkScript" | "revision"> {
  loadAdapter(domain: DomainConfig): Promise<Adapter>;
  credentials(domain: DomainConfig, signal: AbortSignal): ReturnType<OpenContext["credentials"]>;
  /** The domain's status or methods have changed. */
  changed(domain: Domain): void;
}

/** A domain that failed is tried again when next used, after this long, doubling each time. */
const FIRST_RETRY_MS = 2_000;
const MAX_RETRY_MS = 300_000;

/** One configured source: its loading, its filters, and its methods by name. */
export class Domain {
  readonly name: string;
  readonly writable: boolean;
  /** Parameters that the host fills, with the environment variable for each. */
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
  readonly #patterns: Record<string, Patterns>;
  #byName = new Map<string, Method>();
  #byFoldedName = new Map<string, Method>();
  #opening = new AbortController();
  #retry = { at: 0, delayMs: FIRST_RETRY_MS };

  constructor(readonly config: DomainConfig, host: DomainHost) {
    const { name, auth, options = {} } = config;
    this.name = name;
    this.writable = allowsWrites(config);
    this.filledParameters = filledBy(auth);
    this.#host = host;
    const keys = ["include", "tools", "functions", "exclude", "readOnly", "writes"] as const;
    this.#patterns = Object.fromEntries(
      keys.filter((key) => options[key]).map((key) => [key, new Patterns(options[key])]),
    );
    this.loaded = this.#load();
  }

  get warnings(): string[] {
    const unused = this.status !== "ready" ? [] : Object.entries(this.#patterns)
      .flatMap(([key, patterns]) =>
        patterns.unused.map((pattern) => `options.${key}: "${pattern}" matches nothing`)
      );
    return [...this.#warnings, ...this.source?.warnings ?? [], ...unused];
  }

  /** By its method name, the source's spelling, an alias, or any spelling that can mean only one method. */
  find(name: string): Method | undefined {
    return this.#byName.get(name) ?? this.#byFoldedName.get(fold(name));
  }

  /** Picks up outside changes, or starts another attempt to load if one is due. */
  async refresh(): Promise<void> {
    if (this.status === "failed" && Date.now() >= this.#retry.at) {
      this.#retry.at = Infinity;
      this.loaded = this.#load();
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
    const late =
      `It did not load within ${limits.startupMs} ms; check the source, or raise executor.startupMs`;
    const startTimer = (): ReturnType<typeof setTimeout> =>
      setTimeout(() => opening.abort(new Error(late)), limits.startupMs);
    let timer = startTimer();
    const context: OpenContext = {
      dir,
      limits,
      checkScript,
      revision,
      progress: () => {
        clearTimeout(timer);
        if (!opening.signal.aborted) timer = startTimer();
      },
      writable: this.writable,
      signal: opening.signal,
      warn: (message) => this.#warn(message),
      changed: () => this.source && this.#list(this.source.tools),
      credentials: (signal) => this.#host.credentials(this.config, signal),
      excludes: (...names) => this.#patterns.exclude?.matches(...names) ?? false,
    };
    const opened = this.#host.loadAdapter(this.config).then((open) => open(this.config, context));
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
  #method(tool: Tool, name: string, { claimed, granted }: Aliases): Method[] {
    const { route, tags = [] } = tool;
    const known = [name, tool.name, ...granted, ...tags, ...route ? [route, route.replace(/^\S+ /, "")] : []];
    // An alias that several tools could mean restricts them all, and allows only the one that it resolves to.
    const possible = [...known, ...claimed];
    const [include, tools, functions, reads] = ["include", "tools", "functions", "readOnly"]
      .map((key) => this.#patterns[key]?.matches(...known));
    const [excluded, writes] = ["exclude", "writes"].map((key) => this.#patterns[key]?.matches(...possible));
    if (excluded || (include ?? tools ?? functions) === false) return [];
    // Named in both lists, it is a write: the safer mistake.
    const stated = writes ? false : reads || tool.readOnly;
    return [new Method(this, name, tool, !(stated ?? !guessIsWrite(tool.name)), stated === undefined)];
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
    this.methods = all.filter((method) => !method.tool.unlisted);
    this.#host.changed(this);
  }
}

/** Why a domain cannot serve, if it cannot. */
export function trouble({ name, status, error }: Domain): string | undefined {
  if (status === "loading") return `sdk.${name} is still loading; try again shortly`;
  return status === "failed" ? `sdk.${name} is unavailable: ${clip(oneLine(error!), 400)}` : undefined;
}
