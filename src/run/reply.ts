/** Words what the model is told about a run. */
import type { CodedError } from "../../lib/errors.ts";
import { clip, listSome, plural } from "../../lib/text.ts";
import type { Outcome } from "../../sandbox/types.ts";
import { inferSchema } from "../schema/infer.ts";
import { Renderer } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";
import type { CallRecord } from "./calls.ts";
import { type Image, ImageExtractor } from "./images.ts";
import type { RecallStore } from "./recall.ts";
import type { Run } from "./run.ts";
import { shrink } from "./shrink.ts";

/** What a tool gives the model. */
export interface Reply {
  text: string;
  isError: boolean;
  /** Images that a script returned; `data` is base64. */
  images: Image[];
}

function describeWhole(value: unknown, chars: number, handle: string | undefined): string {
  const schema = inferSchema(value);
  const renderer = new Renderer(new TypeNames(), { depth: 2, maxFields: 25, maxValues: 0, noteChars: 0 });
  const shape = clip(renderer.type(schema, { root: schema, direction: "output" }), 1000);
  const items = Array.isArray(value) ? `, ${plural(value.length, "item")}` : "";
  const next = handle
    ? `recall("${handle}") gives a later script the whole value without calling again.`
    : "It is too large to keep; filter it in the script.";
  return `Shrunk from ${chars} characters${items}. Shape: ${shape}\n${next}`;
}

function tally(calls: CallRecord[]): string {
  const groups = [...Map.groupBy(calls, ({ method, write }) => method + (write ? " [WRITE]" : ""))];
  // Writes come first, because they are what must not be repeated.
  groups.sort(([, [a]], [, [b]]) => Number(b.write) - Number(a.write));
  return listSome(groups.map(([name, { length }]) => length > 1 ? `${name} ×${length}` : name), 12);
}

function writesInFlight({ calls }: Run): string[] {
  const unsure = calls.records.filter(({ outcome, write, sent }) => outcome === "abandoned" && write && sent);
  return unsure.length ? [`Writes in flight, which may or may not have taken effect: ${tally(unsure)}`] : [];
}

function keptNotes({ output: { kept } }: Run): string[] {
  const calls = kept.flatMap((handle) => handle ? `recall("${handle}")` : []);
  return [
    ...calls.length ? [`Kept for later scripts: ${listSome(calls, 10)}`] : [],
    ...calls.length < kept.length ? ["A value was too large to keep (executor.maxRecallBytes)."] : [],
  ];
}

function layOut(run: Run, sections: Record<string, string | undefined>, notes: string[] = []): string {
  const noteText = [...run.output.notes.lines, ...keptNotes(run), ...notes].join("\n");
  const parts = Object.entries({ Logs: run.output.logs.join("\n"), ...sections, Note: noteText })
    .flatMap(([title, text]) => text ? [`--- ${title} ---\n${text}\n`] : []);
  const footer = `(${run.elapsedMs}ms, ${plural(run.calls.records.length, "API call")})`;
  // Model APIs refuse a conversation that has half a surrogate pair in it.
  return parts.length ? `${parts.join("")}\n${footer}`.toWellFormed() : footer;
}

export function successReply(
  run: Run,
  { value: parsed, json, unanswered }: Outcome,
  store: { recall: RecallStore; maxChars: number },
): Reply {
  const extractor = new ImageExtractor(run.output.notes);
  const notes: string[] = [];
  let result: string | undefined;
  if (json !== undefined) {
    const value = json.includes('"image"') ? extractor.extract(parsed) : parsed;
    result = typeof value === "string" && value ? value : JSON.stringify(value);
    if (result.length > store.maxChars) {
      notes.push(describeWhole(value, result.length, store.recall.keep(json, run.caller.user?.id)));
      result = typeof value === "string" ? clip(value, store.maxChars) : shrink(value, store.maxChars);
    }
  }
  if (unanswered) {
    notes.push(
      `The script ended without waiting for ${plural(unanswered, "call")}; await every call.`,
      ...writesInFlight(run),
    );
  }
  return { text: layOut(run, { Result: result }, notes), isError: false, images: extractor.images };
}

export function errorReply(run: Run, { code, message, details: { line, hint } }: CodedError): Reply {
  const completed = run.calls.records.filter(({ outcome }) => outcome === "ok");
  const place = line ? ` (line ${line})` : "";
  const lines = [
    `${code}: ${message}${place}`,
    ...hint ? [hint] : [],
    ...completed.length ? [`Completed calls: ${tally(completed)}`] : [],
    ...writesInFlight(run),
  ];
  return { text: layOut(run, { Error: lines.join("\n") }), isError: true, images: [] };
}
