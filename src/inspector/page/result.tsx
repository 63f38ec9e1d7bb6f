/** @jsx h */
/** @jsxFrag Fragment */
// deno-lint-ignore-file verbatim-module-syntax -- The rule does not see that JSX calls `h`.
/** Shows the reply to something that the person ran. */
import { Fragment, h, type JSX } from "../../../deps/preact.ts";
import type { Answer } from "../protocol.ts";
import { Code } from "./code.tsx";
import { count, Problem, Table } from "./parts.tsx";
import type { Action } from "./server.ts";

type Row = Record<string, unknown>;

const MAX_ROWS = 500;

/** Gives the reply's result, if that is a list of rows. */
function rowsIn({ text }: Answer): Row[] | undefined {
  const isRow = (each: unknown): boolean => typeof each === "object" && each !== null && !Array.isArray(each);
  const section = text.match(/^--- Result ---\n.*/gm)?.at(-1);
  if (!section) return undefined;
  try {
    const rows: unknown = JSON.parse(section.split("\n")[1]);
    return Array.isArray(rows) && rows.length && rows.every(isRow) ? rows : undefined;
  } catch (error) {
    // A result that is plain text has no rows.
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

function Rows({ rows }: { rows: Row[] }): JSX.Element {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const cell = (value: unknown): string => typeof value === "string" ? value : JSON.stringify(value) ?? "";
  return (
    <Table head={columns}>
      {rows.slice(0, MAX_ROWS).map((row, at) => (
        <tr key={at}>{columns.map((name) => <td key={name}>{cell(row[name])}</td>)}</tr>
      ))}
    </Table>
  );
}

export function Result(
  { of: { value, error, busy }, signatures }: { of: Action<Answer>; signatures?: boolean },
): JSX.Element {
  const rows = value && rowsIn(value);
  const shown = rows &&
    `${count(rows.length, "row")}${rows.length > MAX_ROWS ? `, of which the table has ${MAX_ROWS}` : ""}. `;
  return (
    <div class="stack">
      <p class="muted" role="status">
        {busy
          ? "Working…"
          : value && `${shown ?? ""}The model would get about ${count(value.tokens, "token")}.`}
      </p>
      <Problem text={error} />
      {value && (
        <>
          {rows && <Rows rows={rows} />}
          <div class={value.isError ? "failed" : ""}>
            <Code text={value.text} plain={!signatures} />
          </div>
          {value.images.map(({ data, mimeType }, at) => (
            <img key={at} alt="Returned by the script" src={`data:${mimeType};base64,${data}`} />
          ))}
        </>
      )}
    </div>
  );
}
