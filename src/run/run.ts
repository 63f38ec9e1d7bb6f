import { setMaxListeners } from "node:events";
import { CodedError } from "../../lib/errors.ts";
import { clip } from "../../lib/text.ts";
import type { Language, Lease } from "../../sandbox/types.ts";
import type { Limits } from "../config/limits.ts";
import { Approvals, type Approver, type Person } from "./approvals.ts";
import type { AuditLog } from "./audit.ts";
import { Clock } from "./clock.ts";
import { Notes } from "./notes.ts";
import type { WaitingRoom } from "./waiting_room.ts";

export interface CallRecord {
  method: string;
  write: boolean;
  /** Whether it got as far as its source. */
  sent: boolean;
  /** "ok", an error code, or "abandoned" if the run ended first. */
  outcome?: string;
  startedAt: number;
  /** Once it has ended. */
  ms?: number;
  /** Of its result, as JSON. */
  bytes?: number;
  /** What its adapter has to say if the run's time ends first. */
  advice?(): string;
}

/** Someone whom the server knows apart from others. */
export interface User {
  id: string;
  /** Why they may not write, if they may not. */
  cannotWrite?: string;
}

export interface Watched {
  code: string;
  /** Who started it: "client", "playground", "schedule <name>". */
  origin: string;
}

export interface Ending {
  outcome: string;
  reply: { text: string; images: { data: string }[] };
}

/** The inspector, as runs know it. */
export interface Attendant {
  /** Returns the function to call when the run has ended. */
  watch(run: Run, watched: Watched): (ending: Ending) => void;
  /** `undefined` while no page is open. */
  approver(run: Run, watched: Watched): Approver | undefined;
}

export interface RunSetting {
  atPage?(): Approver | undefined;
  person: Person;
  user?: User;
  room: WaitingRoom;
  onProgress?(message: string): void;
}

const MAX_SAMPLES = 8;
const SAMPLE_CHARS = 8_000;
const MAX_HINT_CHARS = 800;
const MAX_PROGRESS_REPORTS = 1_000;

/** One execution of a script: its deadline, its limits, and the record of what it did. */
export class Run {
  readonly id = crypto.randomUUID();
  readonly clock: Clock;
  readonly approvals: Approvals;
  readonly calls: CallRecord[] = [];
  readonly logs: string[] = [];
  readonly notes = new Notes();
  readonly samples: string[] = [];
  /** The handles that `keep` gave, unless a value was too large. */
  readonly kept: (string | undefined)[] = [];
  readonly signal: AbortSignal;
  readonly user: User | undefined;
  audit: AuditLog | undefined;
  language: Language | undefined;
  /** Its child, and a second if its TypeScript calls a saved script in Python. */
  readonly leases: Lease[] = [];
  /** Calls to methods that do not exist. */
  misses = 0;
  readonly #controller = new AbortController();
  readonly #limits: Limits;
  readonly #done = new Map<unknown, Promise<void>>();
  readonly #startedAt = performance.now();
  #inFlight = 0;
  #logChars = 0;
  #progressReports = 0;

  constructor(limits: Limits, readonly setting: RunSetting) {
    this.user = setting.user;
    this.#limits = limits;
    this.signal = this.#controller.signal;
    setMaxListeners(0, this.signal);
    this.clock = new Clock(limits.timeout, () => this.abort(this.#timeout()));
    this.approvals = new Approvals({
      person: setting.person,
      atPage: setting.atPage,
      park: () => this.#park(),
      signal: this.signal,
      waitMs: limits.approvalMs,
    });
  }

  get elapsedMs(): number {
    return Math.round(performance.now() - this.#startedAt);
  }

  /** Ends the run, and with it every call in flight. */
  abort(reason: unknown): void {
    this.clock.stop();
    for (const call of this.#inFlight ? this.calls : []) this.end(call, "abandoned");
    this.#controller.abort(reason);
  }

  /** Remembers the start of a result, for the names of its fields. */
  saw(json: string): void {
    if (this.samples.push(json.slice(0, SAMPLE_CHARS)) > MAX_SAMPLES) this.samples.shift();
  }

  /** Passes on what a source says of its progress. */
  report(message: string): void {
    if (!this.signal.aborted && ++this.#progressReports <= MAX_PROGRESS_REPORTS) {
      this.setting.onProgress?.(clip(message, 300).toWellFormed());
    }
  }

  #park(): (() => void) | undefined {
    const leave = this.setting.room.enter(this.user?.id);
    if (!leave) return undefined;
    this.clock.stop();
    const comeBacks = this.leases.map((lease) => lease.standAside());
    return () => {
      leave();
      for (const comeBack of comeBacks) comeBack();
      this.clock.start();
    };
  }

  #timeout(): CodedError {
    const stalled = this.calls.find(({ outcome, advice }) => !outcome && advice);
    const hint = stalled
      ? `"${stalled.method}" had not finished. ${stalled.advice!()}`
      : "Look for an endless loop or wait. Otherwise do less per run, and use Promise.all for independent calls.";
    return new CodedError("TIMEOUT", `The script did not finish within ${this.#limits.timeout} ms`, {
      hint: clip(hint, MAX_HINT_CHARS),
    });
  }

  /** Does `task` the first time it is asked for this key, and gives later callers the same promise. */
  once(key: unknown, task: () => Promise<void>): Promise<void> {
    return this.#done.getOrInsertComputed(key, task);
  }

  log(line: string): void {
    const { maxLogChars } = this.#limits;
    const room = maxLogChars - this.#logChars;
    if (room < 0) return;
    this.#logChars += line.length + 1;
    if (this.#logChars <= maxLogChars) return void this.logs.push(line);
    const notice = `(logs cut at ${maxLogChars} characters; return data instead of logging it)`;
    this.logs.push(`${clip(line, Math.max(room, 1))}\n${notice}`);
  }

  /** A limit ends the run instead of failing one call, so that a loop with a `catch` cannot go on for ever. */
  begin(method: string): CallRecord {
    const { maxCallsPerRun, maxCallsInFlight } = this.#limits;
    const exceed = (what: string, hint: string): void =>
      this.abort(new CodedError("LIMIT_EXCEEDED", `The script ${what}`, { hint }));
    if (this.calls.length >= maxCallsPerRun) {
      exceed(
        `made more than ${maxCallsPerRun} calls (executor.maxCallsPerRun)`,
        "Use a bulk method, or split the work over runs.",
      );
    } else if (this.#inFlight >= maxCallsInFlight) {
      exceed(
        `had more than ${maxCallsInFlight} calls in flight (executor.maxCallsInFlight)`,
        "Await them in batches.",
      );
    }
    this.signal.throwIfAborted();
    const call = { method, write: false, sent: false, startedAt: performance.now() };
    this.calls.push(call);
    this.#inFlight++;
    return call;
  }

  end(call: CallRecord, outcome: string): void {
    if (call.outcome) return;
    call.outcome = outcome;
    // It may hold a whole reply.
    call.advice = undefined;
    this.#inFlight--;
    const { method, write, sent, startedAt } = call;
    const ms = Math.round(call.ms = performance.now() - startedAt);
    this.audit?.write({
      type: "call",
      run: this.id,
      user: this.user?.id,
      method,
      access: write ? "write" : "read",
      sent,
      outcome,
      ms,
    });
  }
}
