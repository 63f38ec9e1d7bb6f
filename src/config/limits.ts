/** Every limit, settable under `executor` in the config. */
export interface Limits {
  /** A run's time, in ms. Waiting for a person does not count. */
  timeout: number;
  memoryMB: number;
  /** With "process", no two runs share a child. */
  isolation: "context" | "process";
  /** What scripts may be written in. The first is the default. */
  languages: ("typescript" | "python")[];
  /** Further hosts that scripts may fetch. */
  allowNet: string[];
  /** The time that a domain has to load, or a child program to start. */
  startupMs: number;
  /** The time that a person has to answer one question. */
  approvalMs: number;
  maxCodeChars: number;
  /** The depth of brackets in code, and of arrays and objects in arguments and results. */
  maxNesting: number;
  maxCallsPerRun: number;
  maxCallsInFlight: number;
  /** The size of one call's arguments, one call's result, one file, or a script's result. */
  maxMessageBytes: number;
  maxConcurrentRuns: number;
  maxQueuedRuns: number;
  /** The number of runs that may be waiting for a person. They do not count as running. */
  maxParkedRuns: number;
  maxRunsPerChild: number;
  maxLogChars: number;
  /** A longer result is shrunk, and kept whole for `recall`. */
  maxResultChars: number;
  maxRecallBytes: number;
  maxRows: number;
  /** This limit is for each domain. Further calls wait their turn. */
  maxConcurrentRequests: number;
  /** The depth to which saved scripts may call saved scripts. */
  maxScriptDepth: number;
  /** The size of all the files of one workspace together. */
  maxWorkspaceBytes: number;
}

export const DEFAULT_LIMITS: Limits = {
  timeout: 30_000,
  memoryMB: 128,
  isolation: "context",
  languages: ["typescript"],
  allowNet: [],
  startupMs: 30_000,
  approvalMs: 300_000,
  maxCodeChars: 200_000,
  maxNesting: 200,
  maxCallsPerRun: 10_000,
  maxCallsInFlight: 1_000,
  maxMessageBytes: 16 * 2 ** 20,
  maxConcurrentRuns: 4,
  maxQueuedRuns: 100,
  maxParkedRuns: 16,
  maxRunsPerChild: 1_000,
  maxLogChars: 8_000,
  maxResultChars: 24_000,
  maxRecallBytes: 64 * 2 ** 20,
  maxRows: 10_000,
  maxConcurrentRequests: 8,
  maxScriptDepth: 8,
  maxWorkspaceBytes: 2 ** 30,
};
