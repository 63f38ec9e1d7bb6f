/** Keeps the latest runs in memory, for the page. */
import { Buffer } from "node:buffer";
import { clip, oneLine } from "../../lib/text.ts";
import type { Secrets } from "../privacy/secrets.ts";
import type { CallRecord } from "../run/calls.ts";
import type { ObservedRun, RunEnding, RunObserver } from "../run/observers/mod.ts";
import type { CallDetail, Overview, RunDetail, RunSummary } from "./protocol.ts";

export const MAX_RUNS = 200;
const MAX_CHARS = 8_000_000;
export const MAX_TIMELINE = 300;
const TITLE_CHARS = 120;

export const titleOf = (code: string): string => clip(oneLine(code.slice(0, 1_000)), TITLE_CHARS);

export function summaryOf(
  { code: _code, language: _language, timeline: _timeline, logs: _logs, reply: _reply, ...summary }:
    RunDetail,
): RunSummary {
  return summary;
}

/** What is fixed about a run from its beginning. */
interface Started {
  run: ObservedRun;
  /** The script, redacted. */
  code: string;
  /** The time of day, in milliseconds since 1970. */
  startedAt: number;
  /** The same moment as a reading of `performance.now()`, which is how calls are timed. */
  timeOrigin: number;
}

function callDetail(call: CallRecord, timeOrigin: number): CallDetail {
  const { method, write, outcome = "running", startedAt, ms = performance.now() - startedAt, bytes } = call;
  return { method, write, outcome, bytes, at: startedAt - timeOrigin, ms };
}

function replyBytes({ text, images }: RunEnding["reply"]): number {
  return images.reduce((sum, { data }) => sum + data.length, Buffer.byteLength(text));
}

function runDetail({ run, code, startedAt, timeOrigin }: Started, ending?: RunEnding): RunDetail {
  const calls = run.calls.records;
  return {
    id: run.id,
    startedAt,
    origin: run.caller.origin,
    title: titleOf(code),
    code,
    user: run.caller.user?.id,
    language: run.language ?? "typescript",
    outcome: ending?.outcome ?? "running",
    ms: run.elapsedMs,
    calls: calls.length,
    writes: calls.filter(({ write }) => write).length,
    bytes: {
      sources: calls.reduce((sum, { bytes = 0 }) => sum + bytes, 0),
      model: ending ? replyBytes(ending.reply) : 0,
    },
    timeline: calls.slice(0, MAX_TIMELINE).map((call) => callDetail(call, timeOrigin)),
    logs: run.output.logs,
    reply: ending?.reply.text,
  };
}

export class History implements RunObserver {
  readonly totals: Overview["totals"] = { runs: 0, sources: 0, model: 0 };
  readonly #running = new Map<string, Started>();
  readonly #ended = new Map<string, { detail: RunDetail; chars: number }>();
  #chars = 0;

  constructor(readonly secrets: Secrets, readonly onChange: () => void) {}

  get isBusy(): boolean {
    return this.#running.size > 0;
  }

  /** The newest run comes first. */
  get runs(): RunSummary[] {
    const all = [
      ...this.#ended.values().map(({ detail }) => detail),
      ...this.#running.values().map((started) => runDetail(started)),
    ];
    return all.map(summaryOf).reverse().sort((a, b) => b.startedAt - a.startedAt);
  }

  find(id: string): RunDetail | undefined {
    const started = this.#running.get(id);
    return started ? runDetail(started) : this.#ended.get(id)?.detail;
  }

  runBegan(run: ObservedRun): void {
    // The script is redacted before it is cut, because a cut could leave half a secret.
    const code = clip(this.secrets.redactForLog(run.code), 2 * run.project.limits.maxCodeChars);
    this.#running.set(run.id, { run, code, startedAt: Date.now(), timeOrigin: performance.now() });
    this.onChange();
  }

  runEnded({ id }: ObservedRun, ending: RunEnding): void {
    const started = this.#running.get(id);
    // The run may have begun before the inspector did.
    if (!started) return;
    this.#running.delete(id);
    this.#keep(runDetail(started, ending));
    this.onChange();
  }

  #keep(detail: RunDetail): void {
    const chars = JSON.stringify(detail).length;
    // Only a client's runs have a reply that a model sees.
    if (detail.origin === "client") {
      this.totals.runs++;
      this.totals.sources += detail.bytes!.sources;
      this.totals.model += detail.bytes!.model;
    }
    this.#chars += chars;
    this.#ended.set(detail.id, { detail, chars });
    for (const [id, oldest] of this.#ended) {
      const isWithinLimits = this.#ended.size <= MAX_RUNS && this.#chars <= MAX_CHARS;
      if (isWithinLimits || id === detail.id) break;
      this.#ended.delete(id);
      this.#chars -= oldest.chars;
    }
  }
}
