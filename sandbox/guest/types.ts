/**
 * Every function in this folder is sent to the child as source text (see ../launch.ts). So each may import
 * types, but may use nothing from outside its own body except its arguments and the globals.
 */
import type { Watchlist } from "../types.ts";

export interface SupervisorSetup {
  /** The Worker's source. */
  worker: string;
  hosts: string[];
  /** How far resident memory may grow beyond what an idle child holds. */
  maxGrowthBytes: number;
}

/** What starts a script. */
export interface Job {
  code: string;
  domains: string[];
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

export interface Realm {
  start(script: unknown, job: string): void;
  receive(message: string): void;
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
