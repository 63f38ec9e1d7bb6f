/** @jsx h */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
/** Every view is made of these small components. */
import { type ComponentChildren, h, type JSX } from "../../../deps/preact.ts";

type Tone = "good" | "bad" | "warn" | "busy" | "plain";

export function Badge(
  { tone = "plain", children }: { tone?: Tone; children: ComponentChildren },
): JSX.Element {
  return <span class={`badge ${tone}`}>{children}</span>;
}

const TONES: Record<string, Tone> = {
  ok: "good",
  ready: "good",
  running: "busy",
  loading: "busy",
  DECLINED: "warn",
};

export function Outcome({ of }: { of: string }): JSX.Element {
  return <Badge tone={TONES[of] ?? "bad"}>{of}</Badge>;
}

export function Access({ write }: { write: boolean }): JSX.Element {
  return <Badge tone={write ? "warn" : "plain"}>{write ? "write" : "read"}</Badge>;
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <div class="empty">
      <h2>{title}</h2>
      <p>{children}</p>
    </div>
  );
}

export function Problem({ text }: { text: string | undefined }): JSX.Element | null {
  return text ? <p class="notice bad" role="alert">{text}</p> : null;
}

export function Table({ head, children }: { head: string[]; children: ComponentChildren }): JSX.Element {
  return (
    <div class="scroll" tabIndex={0}>
      <table>
        <thead>
          <tr>{head.map((name) => <th key={name} scope="col">{name}</th>)}</tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

/** This form is submitted without leaving the page. */
export function Form(
  { onSubmit, children, row }: {
    onSubmit(fields: FormData): void;
    children: ComponentChildren;
    row?: boolean;
  },
): JSX.Element {
  function submit(event: Event): void {
    event.preventDefault();
    onSubmit(new FormData(event.currentTarget as HTMLFormElement));
  }
  return <form class={row ? "row" : "stack"} onSubmit={submit}>{children}</form>;
}

export function size(bytes: number): string {
  if (bytes < 1_000) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export const duration = (ms: number): string =>
  ms < 1_000 ? `${Math.round(ms)} ms` : `${(ms / 1_000).toFixed(1)} s`;
export const count = (number: number, noun: string): string =>
  `${number.toLocaleString()} ${noun}${number === 1 ? "" : "s"}`;

export function when(time: number): string {
  const date = new Date(time);
  return date.toDateString() === new Date().toDateString()
    ? date.toLocaleTimeString()
    : date.toLocaleString();
}
