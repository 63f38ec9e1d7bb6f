/** @jsx h */
/** @jsxFrag Fragment */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
import { Fragment, h, type JSX } from "../../../../deps/preact.ts";
import type { Bytes, Overview, RunDetail, RunSummary } from "../../protocol.ts";
import { Code } from "../code.tsx";
import { Access, Badge, count, duration, Empty, Outcome, Problem, size, Table, when } from "../parts.tsx";
import { linkTo, useAsked } from "../server.ts";

function Figure({ name, value }: { name: string; value: string }): JSX.Element {
  return (
    <div class="card">
      <dt class="muted">{name}</dt>
      <dd>{value}</dd>
    </div>
  );
}

function shareKeptOut({ sources, model }: Bytes): string {
  return sources > model ? `${Math.floor(100 * (1 - model / sources))}%` : "none";
}

function Timeline({ run: { timeline, ms, calls } }: { run: RunDetail }): JSX.Element {
  const percent = (time: number): string => `${Math.min(Math.max(100 * time / Math.max(ms, 1), 0), 99)}%`;
  return (
    <Table head={["Method", "Access", "Outcome", "Returned", "Time", "When"]}>
      {timeline.map((call, at) => (
        <tr key={at}>
          <td class="name">{call.method}</td>
          <td>
            <Access write={call.write} />
          </td>
          <td>
            <Outcome of={call.outcome} />
          </td>
          <td class="name">{call.bytes === undefined ? "–" : size(call.bytes)}</td>
          <td class="name">{duration(call.ms)}</td>
          <td class="track">
            <div
              role="img"
              aria-label={`${duration(call.at)} after the start`}
              style={{ marginLeft: percent(call.at), width: percent(call.ms) }}
            />
          </td>
        </tr>
      ))}
      {calls > timeline.length && (
        <tr>
          <td colSpan={6} class="muted">And {count(calls - timeline.length, "more call")}.</td>
        </tr>
      )}
    </Table>
  );
}

function Detail({ id, version }: { id: string; version: string }): JSX.Element {
  const { value: run, error } = useAsked<RunDetail>("run", { id }, version);
  if (!run) {
    return (
      <div>
        <Problem text={error} />
      </div>
    );
  }
  return (
    <article class="card stack">
      <div class="row">
        <h2>Run at {when(run.startedAt)}</h2>
        <Outcome of={run.outcome} />
      </div>
      <p class="muted">
        From the {run.origin}
        {run.user ? `, for ${run.user}` : ""}. {count(run.calls, "call")} in {duration(run.ms)}.{" "}
        {run.bytes && run.reply !== undefined &&
          `Sources returned ${size(run.bytes.sources)}, and ${size(run.bytes.model)} ${
            run.origin === "client" ? "reached the model" : "was the reply"
          }.`}
      </p>
      <h3>Script</h3>
      <Code text={run.code} language={run.language} />
      {run.calls > 0 && (
        <>
          <h3>Calls</h3>
          <Timeline run={run} />
        </>
      )}
      {run.logs.length > 0 && (
        <>
          <h3>Logs</h3>
          <Code text={run.logs.join("\n")} plain />
        </>
      )}
      {run.reply !== undefined && (
        <>
          <h3>{run.origin === "client" ? "Reply, as the model got it" : "Reply"}</h3>
          <Code text={run.reply} plain />
        </>
      )}
      {!run.bytes && <p class="muted">The audit file records no logs, results or replies.</p>}
    </article>
  );
}

export function Runs(
  { overview: { runs, totals, command }, chosen }: { overview: Overview; chosen: string },
): JSX.Element {
  const { value: audited = [] } = useAsked<RunSummary[]>(
    "older",
    {},
    runs.at(-1)?.id && Math.floor(totals.runs / 50),
  );
  const known = new Set(runs.map(({ id }) => id));
  const all = [...runs, ...audited.filter(({ id }) => !known.has(id))];
  const shown = all.find(({ id }) => id === chosen) ?? all[0];
  if (!shown) {
    return (
      <Empty title="No runs yet">
        {command === "inspect"
          ? (
            <>
              To see a client's runs here, set <code>inspector: true</code>{" "}
              in the config, restart the client, and run <code>codemode-x inspect</code> again.
            </>
          )
          : "Each script that the model runs appears here as it happens."} You can run one yourself in the
        {" "}
        <a href={linkTo("playground")}>playground</a>.
      </Empty>
    );
  }
  return (
    <>
      <dl class="figures">
        <Figure name="The model's runs" value={totals.runs.toLocaleString()} />
        <Figure name="Sources returned" value={size(totals.sources)} />
        <Figure name="Reached the model" value={size(totals.model)} />
        <Figure name="Kept out of its context" value={shareKeptOut(totals)} />
      </dl>
      <div class="split">
        <nav class="list" aria-label="History">
          {all.map(({ id, title, outcome, startedAt, origin, writes }) => (
            <a key={id} href={linkTo("runs", id)} aria-current={id === shown.id || undefined}>
              <code>{title || "(empty)"}</code>
              <span class="row muted">
                <Outcome of={outcome} />
                {writes > 0 && <Badge tone="warn">{count(writes, "write")}</Badge>}
                {when(startedAt)} · {origin}
              </span>
            </a>
          ))}
        </nav>
        <Detail key={shown.id} id={shown.id} version={`${shown.outcome} ${shown.ms}`} />
      </div>
    </>
  );
}
