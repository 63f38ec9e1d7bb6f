/** Works out when a schedule is due. Times are in ms since 1970. */
import { Cron } from "../../deps/croner.ts";
import { messageOf } from "../../lib/errors.ts";
import type { ScheduleConfig } from "../config/types.ts";

/** Missed ticks are counted up to this number. Counting further would only take time. */
export const MAX_COUNTED = 1_000;

export class Times {
  readonly #cron: Cron;

  /** Throws, naming the schedule, if it could never be due. */
  constructor({ name, cron, timezone }: Pick<ScheduleConfig, "name" | "cron" | "timezone">) {
    const refuse = (why: string, cause: unknown): Error =>
      new Error(`Cannot use the schedule "${name}": ${why}`, { cause });
    try {
      new Intl.DateTimeFormat("en", { timeZone: timezone });
    } catch (error) {
      throw refuse(`"${timezone}" is no time zone; give one such as "Europe/Berlin"`, error);
    }
    try {
      if (!/^(@\w+|\S+(\s+\S+){4,5})$/.test(cron.trim())) {
        throw new Error("it needs five fields, or six with seconds first");
      }
      this.#cron = new Cron(cron.trim(), { timezone });
      if (this.after(Date.now()) === Infinity) throw new Error("that time never comes");
    } catch (error) {
      const reason = messageOf(error).replace(/^CronPattern: |\.$/g, "");
      throw refuse(`its cron "${cron}" is wrong (${reason}); "0 9 * * 1-5" is nine on weekdays`, error);
    }
  }

  after(time: number): number {
    return this.#cron.nextRun(new Date(time))?.getTime() ?? Infinity;
  }

  /** Gives the ticks after `from` and before `to`. */
  between(from: number, to: number): number[] {
    const ticks: number[] = [];
    for (let tick = this.after(from); tick < to && ticks.length < MAX_COUNTED; tick = this.after(tick)) {
      ticks.push(tick);
    }
    return ticks;
  }
}
