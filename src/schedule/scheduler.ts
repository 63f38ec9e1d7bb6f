/** Runs one schedule. A tick is written down before it is run, so it is run at most once, whoever else is running it. */
import { pause } from "../../lib/async.ts";
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { debug } from "../../lib/log/mod.ts";
import { clip, plural } from "../../lib/text.ts";
import type { ScheduleConfig } from "../config/types.ts";
import type { Person } from "../run/approvals.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import { type ScheduleState, StateFile } from "./state_file.ts";
import { clockWarning, timeText } from "./status.ts";
import { MAX_COUNTED, Times } from "./times.ts";

/** The clock is looked at this often, because a timer stands still while the machine sleeps. */
const POLL_MS = 10_000;
/** A tick that is noticed later than this is missed, and not run. */
const LATE_MS = 60_000;
/** Another scheduler may be about to take a tick that is this recent. */
const FRESH_MS = 2_000;
/** While ticks are skipped because the clock has gone back, that is said this often at most. */
const CLOCK_WARNING_MS = 3_600_000;
const MESSAGE_CHARS = 500;

export class Scheduler {
  readonly #times: Times;
  readonly #stateFile: StateFile;
  readonly #ticks = new Set<Promise<void>>();
  #nextClockWarningAt = 0;

  constructor(
    readonly schedule: ScheduleConfig,
    readonly runtime: Runtime,
    readonly print: (line: string) => void,
  ) {
    this.#times = new Times(schedule);
    this.#stateFile = new StateFile(runtime.project, schedule.name);
  }

  /** Runs each tick until the signal aborts, and then waits for a run that is going. */
  async runUntil(signal: AbortSignal): Promise<void> {
    this.#log(`its state is in ${this.#stateFile.path}`);
    await this.#reportFailure(this.#reportDowntime());
    let tick = this.#times.after(Date.now());
    while (!signal.aborted) {
      const waitMs = tick - Date.now();
      if (waitMs > 0) {
        await pause(Math.min(waitMs, POLL_MS), signal);
        // If the clock has gone back, an earlier tick is next. The state file keeps any tick from running twice.
        tick = Math.min(tick, this.#times.after(Date.now()));
        continue;
      }
      const lateMs = -waitMs;
      if (lateMs < LATE_MS) this.#begin(tick);
      else this.#logTick(tick, `is skipped, because it was noticed ${Math.round(lateMs / 1000)} s late`);
      tick = this.#times.after(Math.max(tick, Date.now()));
    }
    if (this.#ticks.size) this.#log("stopping once its run has ended");
    await Promise.all(this.#ticks);
  }

  /** Runs the script once, outside the schedule's times. */
  async runNow(person: Person): Promise<Reply> {
    using running = await this.#stateFile.update((state) => this.#claimRun(state));
    if (!running) throw new Error(`"${this.schedule.name}" is running already; wait for it to end`);
    return await this.#run(person);
  }

  #report(text: string): void {
    this.print(`${timeText(Date.now(), this.schedule.timezone)} ${this.schedule.name}: ${text}`);
  }

  #log(event: string): void {
    debug?.("schedule", `${this.schedule.name}: ${event}`);
  }

  #logTick(tick: number, event: string): void {
    if (debug) this.#log(`the tick of ${timeText(tick, this.schedule.timezone)} ${event}`);
  }

  async #reportFailure(work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      this.#report(`failed: ${messageOrInternal(error, `running the schedule "${this.schedule.name}"`)}`);
    }
  }

  #begin(tick: number): void {
    const running = this.#reportFailure(this.#tick(tick)).finally(() => this.#ticks.delete(running));
    this.#ticks.add(running);
  }

  async #reportDowntime(): Promise<void> {
    const { last } = await this.#stateFile.current();
    if (last?.outcome === "interrupted") {
      this.#report(
        `the run of ${timeText(last.startedAt, this.schedule.timezone)} was interrupted, and is not repeated`,
      );
    }
    await this.#stateFile.update((state) => this.#advance(state, Date.now() - FRESH_MS));
  }

  /** Marks everything up to `time` as handled, and reports the ticks before it that nobody took. */
  #advance(state: ScheduleState, time: number): void {
    const { cron, timezone = "" } = this.schedule;
    const times = `${cron} ${timezone}`.trim();
    const missed = state.handledUntil && state.times === times
      ? this.#times.between(state.handledUntil, time)
      : [];
    state.times = times;
    state.handledUntil = Math.max(state.handledUntil ?? 0, time);
    if (!missed.length) return;
    state.missed = { count: missed.length, from: missed[0] };
    const count = (missed.length === MAX_COUNTED ? "at least " : "") + plural(missed.length, "tick");
    this.#report(`missed ${count} from ${timeText(missed[0], this.schedule.timezone)}; none is run late`);
  }

  async #claimRun(state: ScheduleState): Promise<Disposable | undefined> {
    const running = await this.#stateFile.beginRun();
    if (running) state.last = { startedAt: Date.now(), outcome: "running" };
    return running;
  }

  async #tick(tick: number): Promise<void> {
    // The run's lock is released even if the claim cannot be written.
    using held = new DisposableStack();
    const isOurs = await this.#stateFile.update(async (state) => {
      if (tick <= (state.handledUntil ?? 0)) {
        this.#reportHandled(tick, state.handledUntil!);
        return false;
      }
      this.#advance(state, tick);
      const running = held.use(await this.#claimRun(state));
      if (running) return true;
      this.#logTick(tick, "is skipped, because the last run is still going");
      this.#report("skipped, because the last run is still going");
      return false;
    });
    if (!isOurs) return;
    this.#logTick(tick, `starts ${this.schedule.script}`);
    const { text, isError } = await this.#run({});
    this.#report(`${isError ? "failed" : "ok"}\n${text.replace(/^/gm, "    ")}`);
  }

  #reportHandled(tick: number, handledUntil: number): void {
    const warning = clockWarning(handledUntil, this.#stateFile.path, this.schedule.timezone);
    this.#logTick(
      tick,
      warning ? "is skipped, because the clock has gone back" : "was taken by another scheduler",
    );
    if (!warning || performance.now() < this.#nextClockWarningAt) return;
    this.#nextClockWarningAt = performance.now() + CLOCK_WARNING_MS;
    this.#report(`skipped: ${warning}`);
  }

  async #run(person: Person): Promise<Reply> {
    const { name, script, input = {} } = this.schedule;
    const startedAt = Date.now();
    const reply = await this.runtime.call(script, input, {
      ...person,
      caller: { origin: `schedule ${name}` },
    });
    const failure = reply.isError ? /^--- Error ---\n([A-Z_]+): (.*)/m.exec(reply.text) : null;
    const [, code, message] = failure ?? [];
    const last = {
      startedAt,
      outcome: code ?? "ok",
      ms: Date.now() - startedAt,
      message: message && clip(message, MESSAGE_CHARS),
    };
    this.#log(`${script} -> ${last.outcome} in ${last.ms} ms`);
    await this.#stateFile.update((state) => {
      state.last = last;
    });
    return reply;
  }
}
