/** @jsx h */
/** @jsxFrag Fragment */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
import { Fragment, h, type JSX, render, useEffect } from "../../../deps/preact.ts";
import type { Overview } from "../protocol.ts";
import { Badge, Empty } from "./parts.tsx";
import { linkTo, useAddress, useOverview } from "./server.ts";
import { Approvals } from "./views/approvals.tsx";
import { Domains } from "./views/domains.tsx";
import { Playground } from "./views/playground.tsx";
import { Runs } from "./views/runs.tsx";
import { SavedScripts } from "./views/saved.tsx";

const TITLES = {
  runs: "Runs",
  approvals: "Approvals",
  domains: "Domains",
  playground: "Playground",
  saved: "Saved scripts",
};

function Views({ overview, view, item }: { overview: Overview; view: string; item: string }): JSX.Element {
  return (
    <>
      {/* A call that is waiting shows above every view. */}
      <Approvals approvals={overview.approvals} alone={view === "approvals"} />
      {view === "runs" && <Runs overview={overview} chosen={item} />}
      {view === "domains" && <Domains overview={overview} chosen={item} />}
      {view === "playground" && <Playground overview={overview} />}
      {view === "saved" && <SavedScripts overview={overview} chosen={item} />}
    </>
  );
}

function App(): JSX.Element {
  const address = useAddress();
  const { overview, link } = useOverview(address.get("token"));
  const view = Object.keys(TITLES).find((name) => name === address.get("view")) ?? "runs";
  const waiting = overview?.approvals.length ?? 0;
  const alerts: Record<string, number | undefined> = {
    approvals: waiting,
    domains: overview?.domains.filter(({ error }) => error).length,
  };
  useEffect(() => {
    document.title = `${waiting ? `(${waiting}) ` : ""}${overview?.name ?? "Inspector"} · codemode-x`;
  });
  return (
    <>
      <header>
        <h1>
          {overview?.name ?? "Inspector"} <span class="muted">codemode-x</span>
        </h1>
        {overview && (
          <nav aria-label="Views">
            {Object.entries(TITLES).map(([name, title]) => (
              <a key={name} href={linkTo(name)} aria-current={name === view ? "page" : undefined}>
                {title}{" "}
                {alerts[name]
                  ? <Badge tone={name === "domains" ? "bad" : "warn"}>{alerts[name]}</Badge>
                  : null}
              </a>
            ))}
          </nav>
        )}
        {link === "live" && <Badge tone="good">live</Badge>}
      </header>
      <main class="stack">
        {link === "gone" && (
          <p class="notice bad" role="alert">
            The server has gone, so this is how things last stood. Once it is back, run{" "}
            <code>codemode-x inspect</code> for its new address.
          </p>
        )}
        {link === "refused" && (
          <Empty title="This address lacks the right token">
            Run <code>codemode-x inspect</code>{" "}
            in your project, and open the address that it prints. The token changes at each start.
          </Empty>
        )}
        {overview && <Views overview={overview} view={view} item={address.get("item") ?? ""} />}
      </main>
    </>
  );
}

render(<App />, document.body);
