/** Knows every secret value, and removes them from whatever is on its way to a script, the model or a log. */
import { LRUCache } from "../../deps/lru_cache.ts";
import type { Project } from "../config/types.ts";
import { secretsOf, secretVariablesOf } from "./configured_secrets.ts";
import { Redactor } from "./redactor.ts";

/** Each holder's values stay secret for this many replacements, because an old token may work for a while yet. */
const MAX_REPLACED = 32;
/** This is ten times the number of users whose cookies a domain keeps. */
const MAX_USERS = 10_000;

/** Keeps the secrets that were fetched and not configured. One holder's values never push out another's. */
class HeldValues {
  readonly #byHolder = new Map<string, string[]>();

  get all(): string[] {
    return [...this.#byHolder.values()].flat();
  }

  hold(holder: string, current: string[]): void {
    const earlier = this.#byHolder.get(holder) ?? [];
    const inUse = new Set(current);
    const replaced = earlier.filter((value) => !inUse.has(value)).slice(-MAX_REPLACED);
    this.#byHolder.set(holder, [...replaced, ...inUse]);
  }
}

/** Makes a new `Redactor` only when the values have changed. */
class RedactorCache {
  #key = "";
  #redactor = new Redactor([]);

  of(values: string[]): Redactor {
    const key = values.join("\0");
    if (key !== this.#key) this.#redactor = new Redactor(values);
    this.#key = key;
    return this.#redactor;
  }
}

export class Secrets {
  #variables: string[] = [];
  readonly #lasting = new Set<string>();
  readonly #held = new HeldValues();
  readonly #cache = new RedactorCache();
  readonly #byUser = new LRUCache<string, { held: HeldValues; cache: RedactorCache }>({
    maxSize: MAX_USERS,
    sizeCalculation: () => 1,
  });
  readonly #cacheForLog = new RedactorCache();

  constructor(project: Project) {
    this.learn(project);
  }

  /** Takes in a config's secrets. Those of earlier configs stay secrets. */
  learn(project: Project): void {
    this.#variables = secretVariablesOf(project);
    for (const value of secretsOf(project)) this.keep(value);
  }

  /** Keeps the values that the variables have now as secrets, whatever becomes of the variables. */
  pinVariables(): void {
    for (const value of this.#valuesOfVariables()) this.keep(value);
  }

  /** Adds a secret that is never forgotten. */
  keep(value: string): void {
    this.#lasting.add(value);
  }

  /** Says which secrets a holder, such as one sign-in, has now. They are secret for as long as it has them. */
  hold(holder: string, values: string[]): void {
    this.#held.hold(holder, values);
  }

  /** This is `hold` for values that belong to one user. They change nothing that another user sees. */
  holdFor(user: string, holder: string, values: string[]): void {
    const own = this.#byUser.get(user) ?? { held: new HeldValues(), cache: new RedactorCache() };
    own.held.hold(holder, values);
    this.#byUser.set(user, own);
  }

  /** Gives what removes the server's secrets and this user's own. */
  redactorFor(user: string): Redactor {
    const own = this.#byUser.get(user);
    return own ? own.cache.of([...this.#serversOwn(), ...own.held.all]) : this.#redactor();
  }

  redactText(text: string): string {
    return this.#redactor().message(text);
  }

  /** The log and the inspector tell of every user's calls, so they get every user's secrets removed too. */
  redactForLog(text: string): string {
    const ofUsers = [...this.#byUser.values()].flatMap(({ held }) => held.all).sort();
    return this.#cacheForLog.of([...this.#serversOwn(), ...ofUsers]).message(text);
  }

  /** Tells whether text, or JSON as UTF-8, has one of the server's secrets in it. */
  isIn(content: string | Uint8Array): boolean {
    return this.#redactor().findsIn(content);
  }

  /** Gives the value as JSON text, with the server's secrets redacted. */
  toJson(value: unknown): string {
    return this.#redactor().json(JSON.stringify(value) ?? "null");
  }

  #valuesOfVariables(): string[] {
    return this.#variables.map((name) => Deno.env.get(name)?.trim() ?? "");
  }

  #serversOwn(): string[] {
    return [...this.#valuesOfVariables(), ...this.#lasting, ...this.#held.all];
  }

  #redactor(): Redactor {
    return this.#cache.of(this.#serversOwn());
  }
}
