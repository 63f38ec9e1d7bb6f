/** What the model is told about a run. */
import type { CodedError } from "../../lib/errors.ts";
import { isObject, mapValues } from "../../lib/json.ts";
import { clip, listSome, plural } from "../../lib/text.ts";
import type { Outcome } from "../../sandbox/types.ts";
import { inferSchema } from "../schema/infer.ts";
import { Renderer } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";
import type { RecallStore } from "./recall.ts";
import type { CallRecord, Run } from "./run.ts";
import { shrink } from "./shrink.ts";

/** What a tool gives the model. */
export interface Reply {
  text: string;
  isError: boolean;
  /** Images that a script returned; `data` is base64. */
  images: { data: string; mimeType: string }[];
}

const MAX_IMAGES = 8;
/** MCP clients commonly refuse a message over 10 MiB. */
const MAX_IMAGE_CHARS = 8 * 2 ** 20;

/** Moves MCP image content out of the value and into `images`. */
function liftImages(value: unknown, images: Reply["images"]): unknown {
  if (Array.isArray(value)) return value.map((item) => liftImages(item, images));
  if (!isObject(value)) return value;
  const { type, data, mimeType } = value;
  const isImage = type === "image" && typeof mimeType === "string" && /^image\/[\w.+-]+$/.test(mimeType) &&
    typeof data === "string" && data.length % 4 === 0 && !/[^A-Za-z\d+/]/.test(data.replace(/==?$/, ""));
  if (!isImage) return mapValues(value, (item) => liftImages(item, images));
  const chars = images.reduce((sum, image) => sum + image.data.length, data.length);
  if (images.length >= MAX_IMAGES || chars > MAX_IMAGE_CHARS) {
    return "[image left out: too many or too large]";
  }
  return `[image ${images.push({ data, mimeType })}]`;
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
  // Writes first: they are what must not be repeated.
  groups.sort(([, [a]], [, [b]]) => Number(b.write) - Number(a.write));
  return listSome(groups.map(([name, { length }]) => length > 1 ? `${name} ×${length}` : name), 12);
}

function writesInFlight({ calls }: Run): string[] {
  const unsure = calls.filter(({ outcome, write, sent }) => outcome === "abandoned" && write && sent);
  return unsure.length ? [`Writes in flight, which may or may not have taken effect: ${tally(unsure)}`] : [];
}

function layOut(run: Run, sections: Record<string, string | undefined>): string {
  const parts = Object.entries({ Logs: run.logs.join("\n"), ...sections })
    .flatMap(([title, text]) => text ? [`--- ${title} ---\n${text}\n`] : []);
  const footer = `(${run.elapsedMs}ms, ${plural(run.calls.length, "API call")})`;
  return parts.length ? `${parts.join("")}\n${footer}` : footer;
}

export function successReply(
  run: Run,
  { value: parsed, json, unanswered }: Outcome,
  store: { recall: RecallStore; maxChars: number },
): Reply {
  const images: Reply["images"] = [];
  const notes: string[] = [];
  let result: string | undefined;
  if (json !== undefined) {
    const value = json.includes('"image"') ? liftImages(parsed, images) : parsed;
    result = typeof value === "string" && value ? value : JSON.stringify(value);
    if (result.length > store.maxChars) {
      notes.push(describeWhole(value, result.length, store.recall.keep(json)));
      result = typeof value === "string" ? clip(value, store.maxChars) : shrink(value, store.maxChars);
    }
  }
  if (unanswered) {
    notes.push(
      `The script ended without waiting for ${plural(unanswered, "call")}; await every call.`,
      ...writesInFlight(run),
    );
  }
  return { text: layOut(run, { Result: result, Note: notes.join("\n") }), isError: false, images };
}

export function errorReply(run: Run, { code, message, details: { line, hint } }: CodedError): Reply {
  const completed = run.calls.filter(({ outcome }) => outcome === "ok");
  const place = line ? ` (line ${line})` : "";
  const lines = [
    `${code}: ${message}${place}`,
    ...hint ? [hint] : [],
    ...completed.length ? [`Completed calls: ${tally(completed)}`] : [],
    ...writesInFlight(run),
  ];
  return { text: layOut(run, { Error: lines.join("\n") }), isError: true, images: [] };
}
