/** What the server tells the page. Times are in ms since 1970. */

export interface RunSummary {
  id: string;
  startedAt: number;
  /** "client", "playground", "schedule <name>" or "audit file". */
  origin: string;
  user?: string;
  /** The start of the script. */
  title: string;
  /** This is "running", "ok", an error code, or "unfinished" if the audit file has no end for the run. */
  outcome: string;
  ms: number;
  calls: number;
  writes: number;
  /** The sizes of what the run's calls returned, and of its reply. The audit file has neither. */
  bytes?: Bytes;
}

export interface Bytes {
  sources: number;
  model: number;
}

export interface CallDetail {
  method: string;
  write: boolean;
  outcome: string;
  /** The time from the run's start. */
  at: number;
  ms: number;
  bytes?: number;
}

export interface RunDetail extends RunSummary {
  code: string;
  language: string;
  /** Only the first few hundred calls are listed. */
  timeline: CallDetail[];
  logs: string[];
  reply?: string;
}

export interface Approval {
  id: string;
  run: string;
  origin: string;
  method: string;
  write: boolean;
  /** For example, "Allow this write? sdk.db.deleteOrders". */
  title: string;
  args: string;
  expiresAt: number;
}

export interface DomainSummary {
  name: string;
  adapter: string;
  status: "loading" | "ready" | "failed";
  error?: string;
  writable: boolean;
  methods: number;
  missingVariables: string[];
  signIn?: { done: boolean; error?: string };
}

export interface MethodDetail {
  name: string;
  summary: string;
  route?: string;
  write: boolean;
  guessed: boolean;
  forbidden: boolean;
}

export interface DomainDetail {
  warnings: string[];
  /** The config line that would allow writes, unless they are allowed. */
  writeSetting?: string;
  methods: MethodDetail[];
}

/** The server sends this whenever any of it changes. */
export interface Overview {
  name: string;
  /** The command that is serving the page. */
  command: string;
  languages: string[];
  definitionTokens: number;
  /** This number changes whenever any domain's methods do. */
  revision: number;
  totals: Bytes & { runs: number };
  runs: RunSummary[];
  approvals: Approval[];
  domains: DomainSummary[];
  /** The domains that scripts can be saved in. */
  scriptDomains: string[];
}

export interface SavedScript {
  id: string;
  description: string;
  code: string;
  language: string;
  input: Record<string, unknown>;
}

export interface ScheduleDetail {
  name: string;
  cron: string;
  timezone?: string;
  script: string;
  next?: number;
  last?: { startedAt: number; outcome: string; message?: string };
  missed?: { count: number; from: number };
  warning?: string;
  error?: string;
}

export interface Saved {
  scripts: SavedScript[];
  schedules: ScheduleDetail[];
}

/** A tool's reply, as the model would get it. */
export interface Answer {
  text: string;
  isError: boolean;
  tokens: number;
  images: { data: string; mimeType: string }[];
}
