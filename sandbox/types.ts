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

/** The hosts are written as Deno's permission flags take them. A denial overrules an allowance. */
export interface NetGrant {
  allow: string[];
  deny: string[];
}

/** A watchlist has the property reads that a script reports on. Each read is a site, known by its number. */
export interface Watchlist {
  /** This gives the line of each site. */
  lines: number[];
  /** This lists the sites whose value may be given under each key. src/script/flow.ts has three stand-ins for a key. */
  sitesByKey: [key: string, sites: number[]][];
}

/** A misreading is a read of a missing property, from an object that has the property in another spelling. */
export interface Misreading {
  read: string;
  meant: string;
  line: number;
}

export interface MisreadArgument extends Misreading {
  /** This says where in a call's arguments the value went. */
  path: Path;
}

export type Path = (string | number)[];

/** This is an sdk call as the child sent it, so it is not trusted. The fields after `args` say what JSON could not carry. */
export interface Call {
  domain: string;
  method: string;
  args?: unknown;
  undefinedAt?: Path[];
  bytesAt?: Path[];
  datesAt?: Path[];
  misread?: MisreadArgument;
  /** If the arguments could not be made into JSON, this says why. */
  unsendable?: string;
}

/** This is a call that a Python script has yet to make. `args` has the arguments that can be read from its text. */
export interface Foreseen {
  domain: string;
  method: string;
  line: number;
  args: Record<string, unknown>;
  /** These are the names of its other arguments. */
  unknown: string[];
  /** This is set if the call may have still more arguments. */
  open: boolean;
}

/** `source` is one JavaScript expression: a function that evaluates the library and returns its exports. */
export interface Library {
  name: string;
  source: string;
}

export interface Script {
  /** This is Python as it was written, or one JavaScript expression that gives an async function. */
  code: string;
  language?: Language;
  /** This says whether a Python script's calls go to `foresee` before it runs, or instead of its running. */
  check?: "first" | "only";
  /** The keys are the specifiers that the script imports. This is present if the script may use `require`. */
  libraries?: Record<string, Library>;
  /** This has the methods of each domain, if the script may list them. */
  methods?: Record<string, string[]>;
  /** These are the keys of `sdk`. */
  domains: string[];
  /** This becomes the global `input` of a saved script. */
  input?: unknown;
  watchlist?: Watchlist;
  /** This has the values that `recall` can return, as JSON text by handle. */
  recalled: Record<string, string>;
  /** Resolves to the result as JSON text. */
  call(call: Call): Promise<string>;
  /** Throws if one of the calls is certainly wrong. */
  foresee(calls: Foreseen[]): void;
  log(line: string): void;
  note(text: string): void;
  keep(handle: string, json: string): void;
  /** This is called as the script ends, once for each misreading that did not get a call refused. */
  misread(misreading: Misreading): void;
}

export interface Outcome {
  value: unknown;
  /** This is the value as JSON text. It is absent if the value is `undefined`. */
  json?: string;
  /** This many calls were unanswered when the script returned. */
  unanswered: number;
  /** This is set if the value held nothing but `undefined`. */
  blank?: boolean;
}

/** A lease holds one child process for one run. */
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
  /** This is set for a run that has a child already, and so must not queue. */
  skipQueue?: boolean;
}

export interface Sandbox {
  /** Waits for a free child. Throws `BUSY` when too many are waiting. */
  lease(net: NetGrant, options?: LeaseOptions): Promise<Lease>;
  /** Gets what a language needs, which the first time is a download. */
  install(language: Language): Promise<void>;
  /** Starts a child ahead of need. */
  warm(net: NetGrant, language?: Language): void;
  /** Gives the permissions that a child reports of itself: "granted", "denied" or "prompt" (refused) by name. */
  rights(net: NetGrant): Promise<Record<string, string>>;
  close(): Promise<void>;
}
