/** Reads the last runs from the audit file, for the page. docs/approvals.md describes the lines. */
import { type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { logFailure } from "../../lib/log/mod.ts";
import { MAX_RUNS, MAX_TIMELINE, titleOf } from "./history.ts";
import type { CallDetail, RunDetail } from "./protocol.ts";

const AUDIT_BYTES = 2 * 2 ** 20;
/** A run has this outcome if the file has no end for it. Its server was killed, or is another one and still at work. */
const UNFINISHED = "unfinished";
/** A write has this outcome if the file says only that it was about to be sent. */
const UNKNOWN = "outcome unknown";

async function lastLines(path: string): Promise<JsonObject[]> {
  using file = await Deno.open(path);
  await file.seek(-Math.min((await file.stat()).size, AUDIT_BYTES), Deno.SeekMode.End);
  const buffer = new Uint8Array(AUDIT_BYTES);
  const text = new TextDecoder().decode(buffer.subarray(0, await file.read(buffer) ?? 0));
  return text.split("\n").map((line) => objectOf(parseOrText(line))).filter(({ v }) => v === 1);
}

const timeOf = ({ time }: JsonObject): number => Date.parse(stringOf(time)) || 0;
/** A `call` or `run` line is written at the end of what it tells of. */
const startOf = (line: JsonObject): number => timeOf(line) - (Number(line.ms) || 0);

/** Gives the `intent` lines that no later `call` line of the same method and access accounts for. */
function unansweredIn(lines: JsonObject[]): JsonObject[] {
  const waiting = new Map<string, JsonObject[]>();
  for (const line of lines) {
    const intents = waiting.getOrInsert(`${line.access} ${line.method}`, []);
    if (line.type === "intent") intents.push(line);
    else if (line.type === "call" && line.sent) intents.shift();
  }
  return [...waiting.values()].flat();
}

function runOf(lines: JsonObject[]): RunDetail {
  const end = lines.find(({ type }) => type === "run");
  const answered = lines.filter(({ type }) => type === "call");
  // In a run that has ended, each call has a line of its own, unless the disk was full at the time.
  const isComplete = end && answered.length >= Number(end.calls);
  const callLines = isComplete ? answered : [...answered, ...unansweredIn(lines)];
  const startedAt = end
    ? startOf(end)
    : lines.reduce((first, line) => Math.min(first, startOf(line)), Infinity);
  const calls = callLines.map((line): CallDetail => ({
    method: stringOf(line.method),
    write: line.access === "write",
    outcome: stringOf(line.outcome) || UNKNOWN,
    at: startOf(line) - startedAt,
    ms: Number(line.ms) || 0,
  }));
  const script = end ?? lines.find(({ code }) => code !== undefined) ?? {};
  return {
    id: stringOf(lines[0].run),
    startedAt,
    origin: "audit file",
    user: stringOf(lines[0].user) || undefined,
    title: titleOf(stringOf(script.code)) || "(The audit file lacks its script.)",
    code: stringOf(script.code),
    language: stringOf(script.language) || "typescript",
    outcome: end ? stringOf(end.outcome) : UNFINISHED,
    ms: end ? Number(end.ms) : timeOf(lines.at(-1)!) - startedAt,
    calls: end ? Number(end.calls) : calls.length,
    writes: calls.filter(({ write }) => write).length,
    timeline: calls.sort((a, b) => a.at - b.at).slice(0, MAX_TIMELINE),
    logs: [],
  };
}

/** Gives the last runs in an audit file, newest first. */
export async function auditedRuns(path: string): Promise<RunDetail[]> {
  const lines = await lastLines(path).catch(logFailure("file", "Cannot read the audit file")) ?? [];
  const byRun = [...Map.groupBy(lines, ({ run }) => run).values()];
  return byRun.slice(-2 * MAX_RUNS).reverse().map(runOf);
}
