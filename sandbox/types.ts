export type Language = "typescript" | "python";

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

/** The property reads that a script reports on. Each is a site, known by its number. */
export interface Watchlist {
  /** By site. */
  lines: number[];
  /** The sites whose value may be given under each key. src/script/flow.ts has three stand-ins for a key. */
  sitesByKey: [key: string, sites: number[]][];
}

/** A read of a property that is missing, from an object that has it in another spelling. */
export interface Misreading {
  read: string;
  meant: string;
  line: number;
}

export interface MisreadArgument extends Misreading {
  /** Where in a call's arguments its value went. */
  path: Path;
}

export type Path = (string | number)[];

/** An sdk call, as the child sent it: not to be trusted. The last four say what JSON could not carry. */
export interface Call {
  domain: string;
  method: string;
  args?: unknown;
  undefinedAt?: Path[];
  bytesAt?: Path[];
  datesAt?: Path[];
  misread?: MisreadArgument;
  /** Why its arguments could not be made into JSON, if they could not. */
  unsendable?: string;
}

/** A call that a Python script has yet to make. `args` are those that its text gives away. */
export interface Foreseen {
  domain: string;
  method: string;
  line: number;
  args: Record<string, unknown>;
  /** The names of its other arguments. */
  unknown: string[];
  /** Whether it may have still more. */
  open: boolean;
}

/** JavaScript for one expression: a function that evaluates a library and returns its exports. */
export interface Library {
  name: string;
  source: string;
}

export interface Script {
  /** Python as it was written, or JavaScript for one expression: an async function. */
  code: string;
  language?: Language;
  /** For Python: whether its calls go to `foresee` before it runs, or in place of running. */
  check?: "first" | "only";
  /** By what the script calls each. Present if it may use `require`. */
  libraries?: Record<string, Library>;
  /** The methods of each domain, if the script may list them. */
  methods?: Record<string, string[]>;
  /** The keys of `sdk`. */
  domains: string[];
  /** The global `input`, if the script has one. */
  input?: unknown;
  watchlist?: Watchlist;
  /** What `recall` can return: JSON text by handle. */
  recalled: Record<string, string>;
  /** Resolves to the result as JSON text. */
  call(call: Call): Promise<string>;
  /** Throws if one of the calls is certainly wrong. */
  foresee(calls: Foreseen[]): void;
  log(line: string): void;
  note(text: string): void;
  keep(handle: string, json: string): void;
  /** Told as the script ends, of each that no call was refused for. */
  misread(misreading: Misreading): void;
}

export interface Outcome {
  value: unknown;
  /** The same as JSON text; absent for `undefined`. */
  json?: string;
  /** How many calls were unanswered when it returned. */
  unanswered: number;
  /** Whether the value held nothing but `undefined`. */
  blank?: boolean;
}

/** One child process, held for one run. */
export interface Lease {
  /** Runs a script in a fresh context. Scripts that it starts run here too, so they never wait for a child. */
  run(script: Script): Promise<Outcome>;
  /** Kills the child and fails its scripts with `reason`. */
  abort(reason: unknown): void;
  /** Lets another run start in its place, until the function that this returns is called. The child is kept. */
  suspend(): () => void;
  release(): void;
}

export interface LeaseOptions {
  signal?: AbortSignal;
  /** A child for Python runs either language. */
  language?: Language;
  /** Set for a run that has a child already, and so must not queue. */
  skipQueue?: boolean;
}

export interface Sandbox {
  /** Waits for a free child. Throws `BUSY` when too many are waiting. */
  lease(net: NetGrant, options?: LeaseOptions): Promise<Lease>;
  /** Gets what a language needs, which the first time is a download. */
  install(language: Language): Promise<void>;
  /** Starts a child ahead of need. */
  warm(net: NetGrant, language?: Language): void;
  /** The permissions that a child reports of itself: "granted", "denied" or "prompt" (refused) by name. */
  rights(net: NetGrant): Promise<Record<string, string>>;
  close(): Promise<void>;
}
