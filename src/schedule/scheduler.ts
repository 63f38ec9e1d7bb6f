/** Runs one schedule. A tick is written down before it is run, so it is run at most once, whoever else is running it. */
import { sleep } from "../../lib/async.ts";
import { messageOf } from "../../lib/errors.ts";
import { clip, plural } from "../../lib/text.ts";
import type { ScheduleConfig } from "../config/types.ts";
import type { Person } from "../run/approvals.ts";
import type { Reply } from "../run/reply.ts";
import type { Runtime } from "../runtime.ts";
import { type Entry, Ledger } from "./ledger.ts";
import { timeText } from "./status.ts";
import { MAX_COUNTED, Times } from "./times.ts";

/** The clock is looked at this often, because a timer stands still while the machine sleeps. */
const LOOK_MS = 10_000;
/** A tick that is noticed later than this is missed, and not run. */
const LATE_MS = 60_000;
/** Another scheduler may be about to take a tick that is this recent. */
const FRESH_MS = 2_000;
const MESSAGE_CHARS = 500;

export class Scheduler {
  readonly #times: Times;
  readonly #ledger: Ledger;
  readonly #ticks = new Set<Promise<void>>();

  constructor(
    readonly schedule: ScheduleConfig,
    readonly runtime: Runtime,
    readonly print: (line: string) => void,
  ) {
    this.#times = new Times(schedule);
    this.#ledger = new Ledger(runtime.project, schedule.name);
  }

  /** Goes on until the signal aborts, and then waits for a run that is going. */
  async keep(signal: AbortSignal): Promise<void> {
    await this.#reporting(this.#reportAbsence());
    for (let tick = this.#times.after(Date.now()); !signal.aborted;) {
      const waitMs = tick - Date.now();
      if (waitMs > 0) await sleep(Math.min(waitMs, LOOK_MS), signal).catch(() => {});
      else {
        if (-waitMs < LATE_MS) this.#begin(tick);
        tick = this.#times.after(Math.max(tick, Date.now()));
      }
    }
    await Promise.all(this.#ticks);
  }

  /** Outside the schedule's times. */
  async runNow(person: Person): Promise<Reply> {
    using running = await this.#ledger.update((entry) => this.#claimRun(entry));
    if (!running) throw new Error(`"${this.schedule.name}" is running already; wait for it to end`);
    return await this.#run(person);
  }

  #log(text: string): void {
    this.print(`${timeText(Date.now(), this.schedule.timezone)} ${this.schedule.name}: ${text}`);
  }

  #reporting(work: Promise<void>): Promise<void> {
    return work.catch((error) => this.#log(`failed: ${messageOf(error)}`));
  }

  #begin(tick: number): void {
    const running = this.#reporting(this.#tick(tick)).finally(() => this.#ticks.delete(running));
    this.#ticks.add(running);
  }

  async #reportAbsence(): Promise<void> {
    const { last } = await this.#ledger.current();
    if (last?.outcome === "interrupted") {
      this.#log(
        `the run of ${timeText(last.startedAt, this.schedule.timezone)} was interrupted, and is not repeated`,
      );
    }
    await this.#ledger.update((entry) => this.#advance(entry, Date.now() - FRESH_MS));
  }

  /** Marks everything up to `time` as handled, and reports the ticks before it that nobody took. */
  #advance(entry: Entry, time: number): void {
    const { cron, timezone = "" } = this.schedule;
    const times = `${cron} ${timezone}`.trim();
    const missed = entry.handledUntil && entry.times === times
      ? this.#times.between(entry.handledUntil, time)
      : [];
    entry.times = times;
    entry.handledUntil = Math.max(entry.handledUntil ?? 0, time);
    if (!missed.length) return;
    entry.missed = { count: missed.length, from: missed[0] };
    const count = (missed.length === MAX_COUNTED ? "at least " : "") + plural(missed.length, "tick");
    this.#log(`missed ${count} from ${timeText(missed[0], this.schedule.timezone)}; none is run late`);
  }

  async #claimRun(entry: Entry): Promise<Disposable | undefined> {
    const running = await this.#ledger.beginRun();
    if (running) entry.last = { startedAt: Date.now(), outcome: "running" };
    return running;
  }

  async #tick(tick: number): Promise<void> {
    // It is released even if the claim cannot be written.
    using held = new DisposableStack();
    const isOurs = await this.#ledger.update(async (entry) => {
      if (tick <= (entry.handledUntil ?? 0)) return false;
      this.#advance(entry, tick);
      const running = held.use(await this.#claimRun(entry));
      if (!running) this.#log("skipped, because the last run is still going");
      return Boolean(running);
    });
    if (!isOurs) return;
    const { text, isError } = await this.#run({});
    this.#log(`${isError ? "failed" : "ok"}\n${text.replace(/^/gm, "    ")}`);
  }

  async #run(person: Person): Promise<Reply> {
    const { name, script, input = {} } = this.schedule;
    const startedAt = Date.now();
    const reply = await this.runtime.call(script, input, {
      ...person,
      caller: { origin: `schedule ${name}` },
    });
    const [, code, message] = reply.isError && /^--- Error ---\n([A-Z_]+): (.*)/m.exec(reply.text) || [];
    const last = {
      startedAt,
      outcome: code ?? "ok",
      ms: Date.now() - startedAt,
      message: message && clip(message, MESSAGE_CHARS),
    };
    await this.#ledger.update((entry) => entry.last = last);
    return reply;
  }
}
