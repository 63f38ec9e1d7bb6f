/** @jsx h */
/** @jsxFrag Fragment */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
import { Fragment, h, type JSX, useState } from "../../../../deps/preact.ts";
import type { DomainDetail, DomainSummary, MethodDetail, Overview } from "../../protocol.ts";
import { Access, Badge, count, Empty, Outcome, Problem, Table } from "../parts.tsx";
import { linkTo, useAction, useAsked } from "../server.ts";

const PAGE_SIZE = 200;

function SignIn({ name, signIn }: DomainSummary): JSX.Element {
  const { start, busy, value, error } = useAction<{ url: string }>();
  return (
    <div class="stack">
      <div class="row">
        <button
          type="button"
          class={signIn!.done ? "" : "primary"}
          disabled={busy}
          onClick={() => start("sign-in", { name })}
        >
          {signIn!.done ? "Sign in again" : "Sign in"}
        </button>
        {signIn!.done && <Badge tone="good">signed in</Badge>}
        {value && !signIn!.error && (
          <a href={value.url} target="_blank" rel="noreferrer">Continue at {new URL(value.url).host}</a>
        )}
      </div>
      <Problem text={error ?? signIn!.error} />
    </div>
  );
}

function Methods({ methods }: { methods: MethodDetail[] }): JSX.Element {
  const [filter, setFilter] = useState("");
  const [limit, setLimit] = useState(PAGE_SIZE);
  const textOf = ({ name, summary, route = "", write, guessed }: MethodDetail): string =>
    `${name} ${summary} ${route} ${write ? "write" : "read"} ${guessed ? "guessed" : ""}`.toLowerCase();
  const matching = methods.filter((method) => textOf(method).includes(filter.toLowerCase()));
  return (
    <>
      <input
        type="search"
        aria-label="Filter the methods"
        placeholder="Filter by name, route, “write” or “guessed”"
        onInput={({ currentTarget }) => setFilter(currentTarget.value)}
      />
      <Table head={["Method", "Access", "What it does"]}>
        {matching.slice(0, limit).map(({ name, summary, route, write, guessed, forbidden }) => (
          <tr key={name}>
            <td>
              <code>{name}</code>
              {route && <div class="muted">{route}</div>}
            </td>
            <td>
              <span class="row">
                <Access write={write} />
                {guessed && <Badge tone="busy">guessed</Badge>}
                {forbidden && <Badge tone="bad">forbidden</Badge>}
              </span>
            </td>
            <td>{summary}</td>
          </tr>
        ))}
        {!matching.length && (
          <tr>
            <td colSpan={3} class="muted">No method matches.</td>
          </tr>
        )}
      </Table>
      {matching.length > limit && (
        <div>
          <button type="button" onClick={() => setLimit(limit + 5 * PAGE_SIZE)}>
            Show more of the {count(matching.length, "method")}
          </button>
        </div>
      )}
    </>
  );
}

function Detail({ domain, revision }: { domain: DomainSummary; revision: number }): JSX.Element {
  const { name, status, adapter, writable, missingVariables, signIn } = domain;
  const { value, error } = useAsked<DomainDetail>("domain", { name }, `${revision} ${signIn?.done}`);
  return (
    <article class="card stack">
      <div class="row">
        <h2>sdk.{name}</h2>
        <Outcome of={status} />
      </div>
      <p class="muted">
        {adapter}, {writable ? "read and write" : "read-only"}. {value?.writeSetting && (
          <>
            <code>{value.writeSetting}</code> in the config would allow its writes.
          </>
        )}
      </p>
      <Problem text={domain.error ?? error} />
      {missingVariables.map((variable) => (
        <p key={variable} class="notice warn">
          <code>{variable}</code> is not set. Set it, or put it in <code>.env</code>{" "}
          beside the config, and restart.
        </p>
      ))}
      {value?.warnings.slice(0, 20).map((warning) => <p key={warning} class="notice warn">{warning}</p>)}
      {signIn && <SignIn {...domain} />}
      {value && value.methods.length > 0 && <Methods methods={value.methods} />}
    </article>
  );
}

export function Domains(
  { overview: { domains, revision }, chosen }: { overview: Overview; chosen: string },
): JSX.Element {
  const shown = domains.find(({ name }) => name === chosen) ?? domains[0];
  if (!shown) {
    return (
      <Empty title="No domains yet">
        <code>codemode-x add</code> takes a file, a URL or an MCP server's command.
      </Empty>
    );
  }
  return (
    <div class="split">
      <nav class="list" aria-label="Sources">
        {domains.map(({ name, status, adapter, methods, missingVariables }) => (
          <a key={name} href={linkTo("domains", name)} aria-current={name === shown.name || undefined}>
            <code>sdk.{name}</code>
            <span class="row muted">
              <Outcome of={status} />
              {missingVariables.map((variable) => <Badge key={variable} tone="warn">needs {variable}</Badge>)}
              {adapter} · {count(methods, "method")}
            </span>
          </a>
        ))}
      </nav>
      <Detail key={shown.name} domain={shown} revision={revision} />
    </div>
  );
}
