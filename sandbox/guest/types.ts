/**
 * Every function in this folder is sent to the child as source text (see ../launch.ts). So each may import
 * types, but may use nothing from outside its own body except its arguments and the globals.
 */
import type { Language, Script, Watchlist } from "../types.ts";

export interface SupervisorSetup {
  /** The Worker is started from this source text. */
  worker: string;
  hosts: string[];
  /** Resident memory may grow this far beyond what an idle child holds. */
  maxGrowthBytes: number;
  /** A child serves again only if the last run left no more than this much of that growth behind. */
  maxLeftBytes: number;
}

/** A job has everything that the child needs to start a script. */
export interface Job {
  code: string;
  language?: Language;
  check?: Script["check"];
  domains: string[];
  methods?: Record<string, string[]>;
  /** This maps each specifier that the script imports to the name under which the Worker has the library. */
  libraries?: Record<string, string>;
  input?: unknown;
  watchlist?: Watchlist;
  recalled: Record<string, string>;
  hosts: string[];
  maxMessageBytes: number;
  maxLogChars: number;
  maxNesting: number;
}

export interface Failure {
  code: string;
  message: string;
  hint?: string;
  line?: number;
}

/** The bridge is the only object of the Worker's that a context holds. Nothing but strings crosses it, either way. */
export type Bridge = (operation: string, text: string) => string | undefined;

/** Asks the Worker for one of the services in services.ts. */
export type Ask = <T>(service: string, ...args: unknown[]) => T;

/** Asks the Worker for one of the services that take time. */
export type AskLater = <T>(service: string, ...args: unknown[]) => Promise<T>;

/** Adds a note to the reply. If `near` is given, the host suggests the name in `among` that is nearest to `name`. */
export type Note = (text: string, near?: { name: string; among: string[] }) => void;

/** The runner of a Python script is given these controls, in addition to the globals. */
export interface Controls {
  job: Job;
  note: Note;
  /** Asks the host to check calls that have yet to be made. */
  foresee(calls: unknown): Promise<unknown>;
  fail(failure: Failure): void;
}

export interface Realm {
  start(script: unknown, job: string): void;
  addLibrary(specifier: string, load: unknown): void;
  receive(message: string): void;
  /** Returns the error's message if it came from a failed call, and `undefined` otherwise. */
  messageOfCall(error: unknown): string | undefined;
}

export interface FetchRequest {
  url: string;
  method?: string;
  redirect?: RequestRedirect;
  headers: [string, string][];
  /** The body is in base64. */
  body?: string;
}

export interface FetchReply {
  url: string;
  status: number;
  statusText: string;
  headers: [string, string][];
  /** The body is in base64. */
  body: string;
}
