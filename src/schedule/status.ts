/** How the config's schedules stand, for the commands and the inspector. */
import { messageOf } from "../../lib/errors.ts";
import { didYouMean } from "../../lib/suggest.ts";
import { whyUnavailable } from "../catalog/domain.ts";
import type { ScheduleConfig } from "../config/types.ts";
import type { Runtime } from "../runtime.ts";
import { type Entry, Ledger } from "./ledger.ts";
import { Times } from "./times.ts";

export interface Status extends Omit<ScheduleConfig, "input">, Pick<Entry, "last" | "missed"> {
  next?: number;
  /** Why it cannot run. */
  error?: string;
}

async function scriptProblem(
  { script, input = {} }: ScheduleConfig,
  { catalog }: Runtime,
): Promise<string | undefined> {
  const [domainName, name] = script.split(/\.(.*)/);
  const domain = catalog.domain(domainName);
  if (!domain) {
    return `there is no domain "${domainName}"${
      didYouMean(domainName, catalog.domains.map((each) => each.name))
    }`;
  }
  await domain.loaded;
  await domain.refresh();
  if (whyUnavailable(domain)) return whyUnavailable(domain);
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
    const next = new Times(schedule).after(Date.now());
    const { last, missed } = await new Ledger(runtime.project, name).current();
    const problem = await scriptProblem(schedule, runtime);
    return {
      name,
      cron,
      timezone,
      script,
      next,
      last,
      missed,
      error: problem && `Cannot use the schedule "${name}": ${problem}`,
    };
  } catch (error) {
    return { name, cron, timezone, script, error: messageOf(error) };
  }
}

export function statuses(runtime: Runtime): Promise<Status[]> {
  return Promise.all((runtime.project.schedules ?? []).map((schedule) => statusOf(schedule, runtime)));
}

/** In ISO form, with the offset of the schedule's own zone. */
export function timeText(time: number, timeZone: string = Temporal.Now.timeZoneId()): string {
  return Temporal.Instant.fromEpochMilliseconds(time).toString({ timeZone, smallestUnit: "second" });
}

export function statusLine({ name, script, cron, timezone, next, last, missed, error }: Status): string {
  if (error) return error;
  const outcome = last ? `last ${last.outcome} at ${timeText(last.startedAt, timezone)}` : "never run";
  const gap = missed ? `; ${missed.count} missed from ${timeText(missed.from, timezone)}` : "";
  return `${name}: ${script} on "${cron}"; next ${timeText(next!, timezone)}; ${outcome}${gap}`;
}
