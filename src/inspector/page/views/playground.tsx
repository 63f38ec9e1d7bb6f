/** @jsx h */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
import { h, type JSX, useState } from "../../../../deps/preact.ts";
import type { Answer, Overview } from "../../protocol.ts";
import { Editor } from "../code.tsx";
import { count, Form } from "../parts.tsx";
import { Result } from "../result.tsx";
import { useAction } from "../server.ts";

/** The draft is kept outside the component, so that it outlasts a visit to another view. */
const draft = { code: "", language: "" };

function Search({ overview: { domains, definitionTokens } }: { overview: Overview }): JSX.Element {
  const search = useAction<Answer>();
  return (
    <section class="card stack">
      <h2>Search</h2>
      <p class="muted">
        As the model does. Before any search, the two tools cost it about {count(definitionTokens, "token")}.
      </p>
      <Form
        row
        onSubmit={(fields) =>
          search.start("search", { query: fields.get("query"), domain: fields.get("domain") })}
      >
        <input
          name="query"
          type="search"
          class="grow"
          aria-label="Search query"
          placeholder="Keywords, a method's name, or nothing"
        />
        <select name="domain" aria-label="Domain">
          <option value="">All domains</option>
          {domains.map(({ name }) => <option key={name}>{name}</option>)}
        </select>
        <button type="submit">Search</button>
      </Form>
      <Result of={search} signatures />
    </section>
  );
}

function Save(
  { domains, code, language }: { domains: string[]; code: string; language?: string },
): JSX.Element {
  const saving = useAction<Answer>();
  if (!domains.length) {
    return (
      <p class="muted">
        To save scripts, add a <code>scripts</code> domain that may write.
      </p>
    );
  }
  function save(fields: FormData): void {
    const args = {
      name: fields.get("name"),
      description: fields.get("description"),
      code,
      language,
      overwrite: fields.has("overwrite"),
    };
    saving.start("call", { method: `${fields.get("domain") ?? domains[0]}.save`, args });
  }
  return (
    <details>
      <summary>Save as a method</summary>
      <Form onSubmit={save}>
        {domains.length > 1 && (
          <label>
            Domain<select name="domain">{domains.map((name) => <option key={name}>{name}</option>)}</select>
          </label>
        )}
        <label>
          Name<input name="name" required />
        </label>
        <label>
          Description<input name="description" required />
        </label>
        <div class="row">
          <button type="submit" disabled={saving.busy}>Save</button>
          <label class="row">
            <input name="overwrite" type="checkbox" />Replace one of that name
          </label>
        </div>
      </Form>
      <Result of={saving} />
    </details>
  );
}

function Script({ overview: { languages, scriptDomains } }: { overview: Overview }): JSX.Element {
  const [{ code, language: chosen }, setState] = useState({ ...draft });
  function change(changes: Partial<typeof draft>): void {
    Object.assign(draft, changes);
    setState({ ...draft });
  }
  const language = languages.includes(chosen) ? chosen : languages[0];
  const running = useAction<Answer>();
  function run(): void {
    if (!running.busy) running.start("execute", { code, language });
  }
  return (
    <section class="card stack">
      <h2>Script</h2>
      <p class="muted">
        It runs for real, with the model's rights, as in <code>return await sdk.domain.method()</code>.
      </p>
      <Editor text={code} language={language} onInput={(code) => change({ code })} onRun={run} />
      <div class="row">
        <button type="button" class="primary" disabled={running.busy} onClick={run}>Run</button>
        {running.busy && <button type="button" onClick={running.stop}>Stop</button>}
        {languages.length > 1 && (
          <select
            aria-label="Language"
            value={language}
            onChange={({ currentTarget }) => change({ language: currentTarget.value })}
          >
            {languages.map((name) => (
              <option key={name} value={name}>{name === "python" ? "Python" : "TypeScript"}</option>
            ))}
          </select>
        )}
        <span class="muted">Ctrl+Enter runs it.</span>
      </div>
      <Result of={running} />
      <Save domains={scriptDomains} code={code} language={language === "python" ? language : undefined} />
    </section>
  );
}

export function Playground({ overview }: { overview: Overview }): JSX.Element {
  return (
    <div class="halves">
      <Search overview={overview} />
      <Script overview={overview} />
    </div>
  );
}
