/** @jsx h */
/** @jsxFrag Fragment */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
import { Fragment, h, type JSX, useEffect, useState } from "../../../../deps/preact.ts";
import type { Answer, Overview, Saved, SavedScript, ScheduleDetail } from "../../protocol.ts";
import { Code } from "../code.tsx";
import { SchemaForm } from "../form.tsx";
import { count, Empty, Outcome, Problem, Table, when } from "../parts.tsx";
import { Result } from "../result.tsx";
import { linkTo, useAction, useAsked } from "../server.ts";

/** The view polls this often, because a scheduler is another process and tells the server nothing. */
const POLL_MS = 5_000;

function Detail(
  { script: { id, description, code, language, input } }: { script: SavedScript },
): JSX.Element {
  const running = useAction<Answer>();
  return (
    <article class="card stack">
      <h2>sdk.{id}</h2>
      <p class="muted">{description}</p>
      <Code text={code} language={language} />
      <SchemaForm
        schema={input}
        busy={running.busy}
        onSubmit={(args) => running.start("call", { method: id, args })}
      />
      <Result of={running} />
    </article>
  );
}

function Schedules({ schedules }: { schedules: ScheduleDetail[] }): JSX.Element {
  return (
    <section class="card stack">
      <h2>Schedules</h2>
      <p class="muted">
        They run only while <code>codemode-x schedule</code> does. Times are in your own zone.
      </p>
      <Table head={["Name", "Script", "Cron", "Next", "Last run"]}>
        {schedules.map(({ name, script, cron, timezone, next, last, missed, warning, error }) => (
          <tr key={name}>
            <td>{name}</td>
            <td class="name">{script}</td>
            <td>
              <code>{cron}</code> {timezone}
            </td>
            <td>
              {error ? <Problem text={error} /> : when(next!)}
              <Problem text={warning} />
            </td>
            <td>
              {last
                ? (
                  <>
                    <Outcome of={last.outcome} /> {when(last.startedAt)} {last.message}
                  </>
                )
                : "None yet"}
              {missed && (
                <div class="muted">Missed {count(missed.count, "tick")} from {when(missed.from)}.</div>
              )}
            </td>
          </tr>
        ))}
      </Table>
    </section>
  );
}

export function SavedScripts(
  { overview: { revision }, chosen }: { overview: Overview; chosen: string },
): JSX.Element {
  const [polls, setPolls] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setPolls((previous) => previous + 1), POLL_MS);
    return () => clearInterval(timer);
  }, []);
  const { value, error } = useAsked<Saved>("saved", {}, `${revision} ${polls}`);
  if (!value) {
    return (
      <div>
        <Problem text={error} />
      </div>
    );
  }
  const { scripts, schedules } = value;
  const shown = scripts.find(({ id }) => id === chosen) ?? scripts[0];
  return (
    <>
      {shown
        ? (
          <div class="split">
            <nav class="list" aria-label="Scripts">
              {scripts.map(({ id, description }) => (
                <a key={id} href={linkTo("saved", id)} aria-current={id === shown.id || undefined}>
                  <code>{id}</code>
                  <span class="muted">{description}</span>
                </a>
              ))}
            </nav>
            <Detail key={shown.id} script={shown} />
          </div>
        )
        : (
          <Empty title="No saved scripts">
            With a <code>scripts</code>{" "}
            domain in the config, the model can save a script as a method. So can you, in the{" "}
            <a href={linkTo("playground")}>playground</a>.
          </Empty>
        )}
      {schedules.length > 0 && <Schedules schedules={schedules} />}
    </>
  );
}
