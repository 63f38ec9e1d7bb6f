/**
 * Every function in this folder is sent to the child as source text (see ../launch.ts). So each may import
 * types, but may use nothing from outside its own body except its arguments and the globals.
 */
import type { Language, Script, Watchlist } from "../types.ts";

export interface SupervisorSetup {
  /** The Worker's source. */
  worker: string;
  hosts: string[];
  /** How far resident memory may grow beyond what an idle child holds. */
  maxGrowthBytes: number;
  /** How much of that a run may leave behind in a child that serves again. */
  maxLeftBytes: number;
}

/** What starts a script. */
export interface Job {
  code: string;
  language?: Language;
  check?: Script["check"];
  domains: string[];
  methods?: Record<string, string[]>;
  /** By what the script calls each: the name under which the Worker has it. */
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

/** The only thing of the Worker's that a context holds. Nothing but strings crosses it, either way. */
export type Bridge = (operation: string, text: string) => string | undefined;

/** Asks the Worker for one of the services in services.ts. */
export type Ask = <T>(service: string, ...args: unknown[]) => T;

/** Asks the Worker for one of the services that take time. */
export type AskLater = <T>(service: string, ...args: unknown[]) => Promise<T>;

/** Tells the model something. With a `name`, the host adds the nearest of `among`. */
export type Note = (text: string, near?: { name: string; among: string[] }) => void;

/** What a script in another language is run with, beside the globals. */
export interface Controls {
  job: Job;
  note: Note;
  /** Has the host check calls that are yet to be made. */
  foresee(calls: unknown): Promise<unknown>;
  fail(failure: Failure): void;
}

export interface Realm {
  start(script: unknown, job: string): void;
  addLibrary(specifier: string, load: unknown): void;
  receive(message: string): void;
  /** The message of this error, if it is that of a call. */
  messageOfCall(error: unknown): string | undefined;
}

export interface FetchRequest {
  url: string;
  method?: string;
  redirect?: RequestRedirect;
  headers: [string, string][];
  /** Base64. */
  body?: string;
}

export interface FetchReply {
  url: string;
  status: number;
  statusText: string;
  headers: [string, string][];
  /** Base64. */
  body: string;
}
