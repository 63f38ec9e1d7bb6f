/** Sends progress reports to whoever started a run and asked for them. */
import { clip } from "../../../lib/text.ts";
import type { CallRecord } from "../calls.ts";
import type { ObservedRun, RunObserver } from "./mod.ts";

const INTERVAL_MS = 1_000;
/** A source may report without end, and each report is a message to the client. */
const MAX_REPORTS_FROM_SOURCES = 1_000;
const MAX_REPORT_CHARS = 300;

export class ProgressObserver implements RunObserver {
  readonly #reporting = new Map<
    ObservedRun,
    { timer: ReturnType<typeof setInterval>; fromSources: number }
  >();

  runBegan(run: ObservedRun): void {
    const { onProgress, calls } = run;
    if (!onProgress) return;
    const timer = setInterval(() => onProgress(`Running; ${calls.records.length} calls so far`), INTERVAL_MS);
    this.#reporting.set(run, { timer, fromSources: 0 });
  }

  callProgressed(run: ObservedRun, call: CallRecord, message: string): void {
    const reporting = this.#reporting.get(run);
    if (!reporting || reporting.fromSources >= MAX_REPORTS_FROM_SOURCES) return;
    reporting.fromSources++;
    run.onProgress?.(clip(`${call.method}: ${message}`, MAX_REPORT_CHARS).toWellFormed());
  }

  runEnded(run: ObservedRun): void {
    clearInterval(this.#reporting.get(run)?.timer);
    this.#reporting.delete(run);
  }
}
