/** The runs that the page shows: the latest in memory, and older ones from the audit file. */
import { Buffer } from "node:buffer";
import { type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { clip, oneLine } from "../../lib/text.ts";
import type { Ending, Run, Watched } from "../run/run.ts";
import type { Secrets } from "../privacy/secrets.ts";
import type { CallDetail, Overview, RunDetail, RunSummary } from "./protocol.ts";

const MAX_RUNS = 200;
const MAX_CHARS = 8_000_000;
const MAX_TIMELINE = 300;
const TITLE_CHARS = 120;
const AUDIT_BYTES = 2 * 2 ** 20;

const titleOf = (code: string): string => clip(oneLine(code.slice(0, 1_000)), TITLE_CHARS);

export function summaryOf(
  { code: _code, language: _language, timeline: _timeline, logs: _logs, reply: _reply, ...summary }:
    RunDetail,
): RunSummary {
  return summary;
}

export class History {
  readonly totals: Overview["totals"] = { runs: 0, sources: 0, model: 0 };
  readonly #going = new Map<string, () => RunDetail>();
  readonly #ended = new Map<string, { detail: RunDetail; chars: number }>();
  #chars = 0;

  constructor(readonly secrets: Secrets) {}

  get isBusy(): boolean {
    return this.#going.size > 0;
  }

  /** Newest first. */
  get runs(): RunSummary[] {
    const all = [
      ...this.#ended.values().map(({ detail }) => detail),
      ...this.#going.values().map((look) => look()),
    ];
    return all.map(summaryOf).reverse().sort((a, b) => b.startedAt - a.startedAt);
  }

  find(id: string): RunDetail | undefined {
    return this.#going.get(id)?.() ?? this.#ended.get(id)?.detail;
  }

  /** Returns the function to call when the run has ended. */
  watch(run: Run, { code: written, origin }: Watched): (ending: Ending) => void {
    // Before it is cut, which could leave half a secret.
    const code = this.secrets.redactText(written);
    const [startedAt, zero, title] = [Date.now(), performance.now(), titleOf(code)];
    const look = (ending?: Ending): RunDetail => ({
      id: run.id,
      startedAt,
      origin,
      title,
      code,
      user: run.user?.id,
      language: run.language ?? "typescript",
      outcome: ending?.outcome ?? "running",
      ms: run.elapsedMs,
      calls: run.calls.length,
      writes: run.calls.filter(({ write }) => write).length,
      bytes: {
        sources: run.calls.reduce((sum, { bytes = 0 }) => sum + bytes, 0),
        model: ending
          ? ending.reply.images.reduce(
            (sum, { data }) => sum + data.length,
            Buffer.byteLength(ending.reply.text),
          )
          : 0,
      },
      timeline: run.calls.slice(0, MAX_TIMELINE).map((
        { method, write, outcome = "running", startedAt, ms, bytes },
      ) => (
        { method, write, outcome, bytes, at: startedAt - zero, ms: ms ?? performance.now() - startedAt }
      )),
      logs: run.logs,
      reply: ending?.reply.text,
    });
    this.#going.set(run.id, look);
    return (ending) => {
      this.#going.delete(run.id);
      this.#keep(look(ending));
    };
  }

  #keep(detail: RunDetail): void {
    const chars = JSON.stringify(detail).length;
    // No model sees the others.
    if (detail.origin === "client") {
      this.totals.runs++;
      this.totals.sources += detail.bytes!.sources;
      this.totals.model += detail.bytes!.model;
    }
    this.#chars += chars;
    this.#ended.set(detail.id, { detail, chars });
    for (const [id, oldest] of this.#ended) {
      if (this.#ended.size <= MAX_RUNS && this.#chars <= MAX_CHARS || id === detail.id) break;
      this.#ended.delete(id);
      this.#chars -= oldest.chars;
    }
  }
}

async function lastLines(path: string): Promise<JsonObject[]> {
  using file = await Deno.open(path);
  await file.seek(-Math.min((await file.stat()).size, AUDIT_BYTES), Deno.SeekMode.End);
  const buffer = new Uint8Array(AUDIT_BYTES);
  const text = new TextDecoder().decode(buffer.subarray(0, await file.read(buffer) ?? 0));
  return text.split("\n").map((line) => objectOf(parseOrText(line))).filter(({ v }) => v === 1);
}

/** The last runs in an audit file, newest first. A line is written when its call or run ends. */
export async function auditedRuns(path: string): Promise<RunDetail[]> {
  const lines = await lastLines(path).catch(() => []);
  const callsByRun = Map.groupBy(lines.filter(({ type }) => type === "call"), ({ run }) => run);
  const startOf = ({ time, ms }: JsonObject): number => Date.parse(stringOf(time)) - Number(ms) || 0;
  return lines.filter(({ type }) => type === "run").slice(-2 * MAX_RUNS).reverse().map((line) => {
    const calls = (callsByRun.get(line.run) ?? []).map((call): CallDetail => ({
      method: stringOf(call.method),
      write: call.access === "write",
      outcome: stringOf(call.outcome),
      at: startOf(call) - startOf(line),
      ms: Number(call.ms),
    }));
    return {
      id: stringOf(line.run),
      startedAt: startOf(line),
      origin: "audit file",
      user: stringOf(line.user) || undefined,
      title: titleOf(stringOf(line.code)),
      code: stringOf(line.code),
      language: stringOf(line.language) || "typescript",
      outcome: stringOf(line.outcome),
      ms: Number(line.ms),
      calls: Number(line.calls),
      writes: calls.filter(({ write }) => write).length,
      timeline: calls.sort((a, b) => a.at - b.at).slice(0, MAX_TIMELINE),
      logs: [],
    };
  });
}
