/** Tells how the config's schedules stand, for the commands and the inspector. */
import { messageOrInternal } from "../../lib/log/internal_error.ts";
import { didYouMean } from "../../lib/suggest.ts";
import { whyUnavailable } from "../catalog/domain.ts";
import type { ScheduleConfig } from "../config/types.ts";
import type { Runtime } from "../runtime.ts";
import { type ScheduleState, StateFile } from "./state_file.ts";
import { Times } from "./times.ts";

export interface Status extends Omit<ScheduleConfig, "input">, Pick<ScheduleState, "last" | "missed"> {
  next?: number;
  /** This says why ticks are being skipped, if the clock has gone back. */
  warning?: string;
  /** Why the schedule cannot run, if it cannot. */
  error?: string;
}

const CLOCK_TOLERANCE_MS = 1_000;

async function scriptProblem(
  { script, input = {} }: ScheduleConfig,
  { catalog }: Runtime,
): Promise<string | undefined> {
  const [domainName, name] = script.split(/\.(.*)/);
  const domain = catalog.domain(domainName);
  if (!domain) {
    const names = catalog.domains.map((each) => each.name);
    return `there is no domain "${domainName}"${didYouMean(domainName, names)}`;
  }
  await domain.loaded;
  await domain.refresh();
  const unavailable = whyUnavailable(domain);
  if (unavailable) return unavailable;
  const method = domain.find(name);
  if (!method?.savedScript) {
    const saved = domain.methods.filter(({ savedScript }) => savedScript).map(({ id }) => id);
    return `"${script}" is no saved script${didYouMean(script, saved)}`;
  }
  const { problems } = method.check(input);
  return problems.length ? `its input does not fit: ${problems.join("; ")}` : undefined;
}

async function statusOf(schedule: ScheduleConfig, runtime: Runtime): Promise<Status> {
  const { name, cron, timezone, script } = schedule;
  try {
    const file = new StateFile(runtime.project, name);
    const { last, missed, handledUntil = 0 } = await file.current();
    const next = new Times(schedule).after(Math.max(Date.now(), handledUntil));
    const problem = await scriptProblem(schedule, runtime);
    return {
      name,
      cron,
      timezone,
      script,
      next,
      last,
      missed,
      warning: clockWarning(handledUntil, file.path, timezone),
      error: problem && `Cannot use the schedule "${name}": ${problem}`,
    };
  } catch (error) {
    return {
      name,
      cron,
      timezone,
      script,
      error: messageOrInternal(error, `checking the schedule "${name}"`),
    };
  }
}

export function statuses(runtime: Runtime): Promise<Status[]> {
  return Promise.all((runtime.project.schedules ?? []).map((schedule) => statusOf(schedule, runtime)));
}

/** Gives a time in ISO form, with the offset of the schedule's own zone. */
export function timeText(time: number, timeZone: string = Temporal.Now.timeZoneId()): string {
  return Temporal.Instant.fromEpochMilliseconds(time).toString({ timeZone, smallestUnit: "second" });
}

/** A record that reaches into the future was written under a clock that was ahead, or the clock is behind now. */
export function clockWarning(handledUntil: number, path: string, timeZone?: string): string | undefined {
  if (handledUntil <= Date.now() + CLOCK_TOLERANCE_MS) return undefined;
  const until = timeText(handledUntil, timeZone);
  return `no tick runs until ${until}, because the clock showed that time before, and a tick must not run twice. If the clock is right now, delete ${path}`;
}

export function statusLine(
  { name, script, cron, timezone, next, last, missed, warning, error }: Status,
): string {
  if (error) return error;
  const outcome = last ? `last ${last.outcome} at ${timeText(last.startedAt, timezone)}` : "never run";
  const gap = missed ? `; ${missed.count} missed from ${timeText(missed.from, timezone)}` : "";
  return `${name}: ${script} on "${cron}"; next ${timeText(next!, timezone)}; ${outcome}${gap}${
    warning ? `\n${name}: ${warning}` : ""
  }`;
}
