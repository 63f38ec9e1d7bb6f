export interface SandboxLimits {
  memoryMB: number;
  isolation: "context" | "process";
  startupMs: number;
  maxConcurrentRuns: number;
  maxQueuedRuns: number;
  maxRunsPerChild: number;
  maxMessageBytes: number;
  maxLogChars: number;
  maxNesting: number;
}

/** Hosts in the form Deno's permission flags take. A denial wins. */
export interface NetGrant {
  allow: string[];
  deny: string[];
}

export interface Script {
  /** JavaScript for one expression: an async function. */
  code: string;
  /** The keys of `sdk`. */
  domains: string[];
  /** The global `input`, if the script has one. */
  input?: unknown;
  /** What `recall` can return: JSON text by handle. */
  recalled: Record<string, string>;
  /** Resolves to the result as JSON text. Arguments are as the child sent them: not to be trusted. */
  call(domain: string, method: string, args: unknown): Promise<string>;
  log(line: string): void;
}

export interface Outcome {
  value: unknown;
  /** The same as JSON text; absent for `undefined`. */
  json?: string;
  /** How many calls were unanswered when it returned. */
  unanswered: number;
}

/** One child process, held for one run. */
export interface Lease {
  /** Runs a script in a fresh context. Scripts that it starts run here too, so they never wait for a child. */
  run(script: Script): Promise<Outcome>;
  /** Kills the child and fails its scripts with `reason`. */
  abort(reason: unknown): void;
  release(): void;
}

export interface Sandbox {
  /** Waits for a free child. Throws `BUSY` when too many are waiting. */
  lease(net: NetGrant, signal?: AbortSignal): Promise<Lease>;
  /** Starts a child ahead of need. */
  warm(net: NetGrant): void;
  /** The permissions that a child reports of itself: "granted", "denied" or "prompt" (refused) by name. */
  rights(net: NetGrant): Promise<Record<string, string>>;
  close(): Promise<void>;
}
