/** @jsx h */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
import { h, type JSX, useEffect, useState } from "../../../../deps/preact.ts";
import type { Approval } from "../../protocol.ts";
import { Code } from "../code.tsx";
import { Empty, Problem, when } from "../parts.tsx";
import { linkTo, useAction } from "../server.ts";

/** A new card's buttons are disabled this long, since it may appear under a click that was meant for something else. */
const SETTLE_MS = 500;

function Card(
  { approval: { id, run, origin, title, write, args, expiresAt } }: { approval: Approval },
): JSX.Element {
  const { start, busy: isSending, error } = useAction();
  const [isNew, setNew] = useState(true);
  useEffect(() => {
    setTimeout(() => setNew(false), SETTLE_MS);
  }, []);
  const busy = isSending || isNew;
  const decide = (decision: string) => (): void => start("decide", { id, decision });
  return (
    <article class="card waiting stack">
      <h2>{title}</h2>
      <p class="muted">
        From the {origin}. It waits until {when(expiresAt)}. <a href={linkTo("runs", run)}>See the script</a>
      </p>
      <Code text={args} />
      <div class="row">
        <button type="button" class="primary" disabled={busy} onClick={decide("accept")}>Approve</button>
        <button type="button" disabled={busy} onClick={decide("decline")}>Decline</button>
        <button type="button" class="quiet" disabled={busy} onClick={decide("always")}>
          Allow {write ? "this method" : "this method's reads"} for the rest of the run
        </button>
      </div>
      <Problem text={error} />
    </article>
  );
}

export function Approvals({ approvals, alone }: { approvals: Approval[]; alone: boolean }): JSX.Element {
  return (
    <div class="stack approvals" aria-live="polite">
      {approvals.map((approval) => <Card key={approval.id} approval={approval} />)}
      {alone && !approvals.length && (
        <Empty title="Nothing is waiting">
          While this page is open, a call that needs your word waits here if its client cannot ask. To be
          asked, give a domain <code>approval: "writes"</code>.
        </Empty>
      )}
    </div>
  );
}
