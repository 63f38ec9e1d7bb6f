/** The `schedule` command runs the config's schedules, lists them, or runs one now. */
import { didYouMean } from "../../lib/suggest.ts";
import type { Runtime } from "../runtime.ts";
import { Scheduler } from "../schedule/scheduler.ts";
import { statuses, statusLine } from "../schedule/status.ts";
import type { Flags } from "./arguments.ts";
import { terminalPerson } from "./questions.ts";
import { onStopSignal, stopRequest } from "./signals.ts";
import { inspectorIfWanted, reportProblems } from "./start.ts";
import { print } from "./terminal.ts";

export async function schedule(runtime: Runtime, flags: Flags): Promise<number> {
  const { schedules = [] } = runtime.project;
  const say = (text: string): void => print(runtime.secrets.redactText(text));
  const all = await statuses(runtime);
  if (flags.list) {
    say(all.map(statusLine).join("\n") || "The config has no schedules.");
    return Number(all.some(({ error }) => error));
  }
  const chosen = flags.run === undefined ? schedules : schedules.filter(({ name }) => name === flags.run);
  if (flags.run !== undefined && !chosen.length) {
    throw new Error(
      `The config has no schedule "${flags.run}"${didYouMean(flags.run, all.map(({ name }) => name))}`,
    );
  }
  if (!chosen.length) {
    throw new Error(
      'The config has no schedules; add schedules: [{ name, cron, script: "<domain>.<method>" }]',
    );
  }
  const errors = all.flatMap(({ name, error }) =>
    error && chosen.some((each) => each.name === name) ? error : []
  );
  if (errors.length) throw new Error(runtime.secrets.redactText(errors.join("\n")));

  const schedulers = chosen.map((each) => new Scheduler(each, runtime, say));
  if (flags.run !== undefined) {
    onStopSignal(Deno.exit);
    const { text, isError } = await schedulers[0].runNow(terminalPerson());
    say(text);
    return Number(isError);
  }
  await using _inspector = await inspectorIfWanted(runtime, "schedule");
  reportProblems(runtime);
  const stopping = stopRequest();
  say(all.map(statusLine).join("\n"));
  await Promise.all(schedulers.map((scheduler) => scheduler.runUntil(stopping)));
  return 0;
}
