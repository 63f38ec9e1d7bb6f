/**
 * Writes a line to the config's `audit` file before each write, and when each call and each run ends.
 * docs/approvals.md describes the lines.
 */
import { resolve } from "node:path";
import { CodedError, messageOf } from "../../../lib/errors.ts";
import type { JsonObject } from "../../../lib/json.ts";
import { writeToStderr } from "../../../lib/log/mod.ts";
import { clip } from "../../../lib/text.ts";
import type { Secrets } from "../../privacy/secrets.ts";
import type { CallRecord } from "../calls.ts";
import { AuditFile } from "./audit_file.ts";
import type { ObservedRun, RunEnding, RunObserver } from "./mod.ts";

interface Audited {
  file: AuditFile;
  /** Only a run's first `intent` line has its script. */
  hasWrittenScript: boolean;
}

const FORMAT_VERSION = 1;

function unavailable(error: unknown, hint: string): CodedError {
  return new CodedError("UNAVAILABLE", `Cannot write the audit file: ${messageOf(error)}`, {
    hint,
    cause: error,
  });
}

const accessOf = ({ write }: CallRecord): string => write ? "write" : "read";

export class AuditObserver implements RunObserver {
  /** The file is opened anew for each run, so that it can be rotated while the server is up. */
  readonly #runs = new Map<ObservedRun, Audited>();

  constructor(readonly secrets: Secrets) {}

  /** Throws if the file cannot be opened, so that nothing runs unrecorded. */
  runBegan(run: ObservedRun): void {
    const { audit, dir } = run.project;
    if (!audit) return;
    try {
      this.#runs.set(run, { file: new AuditFile(resolve(dir, audit)), hasWrittenScript: false });
    } catch (error) {
      throw unavailable(
        error,
        'Nothing was run. The user must fix "audit" in the config, or the file\'s permissions.',
      );
    }
    globalThis.addEventListener("unload", this.#endAll);
  }

  /** Rejects unless the line is on disk, so that no write is sent unrecorded. */
  async beforeWrite(run: ObservedRun, call: CallRecord): Promise<void> {
    const audited = this.#runs.get(run);
    if (!audited) return;
    const script = audited.hasWrittenScript ? {} : this.#scriptOf(run);
    try {
      audited.file.append(
        this.#line(run, "intent", { method: call.method, access: accessOf(call), ...script }),
      );
      audited.hasWrittenScript = true;
      await audited.file.sync();
    } catch (error) {
      const remedy = 'The user must free some space on the file\'s disk, or fix "audit" in the config.';
      throw unavailable(error, `"${call.method}" was not sent, because it could not be recorded. ${remedy}`);
    }
  }

  callEnded(run: ObservedRun, call: CallRecord): void {
    if (!this.#runs.has(run)) return;
    const { method, sent, outcome = "abandoned", ms = performance.now() - call.startedAt } = call;
    this.#append(run, "call", { method, access: accessOf(call), sent, outcome, ms: Math.round(ms) });
  }

  runEnded(run: ObservedRun, { outcome }: Pick<RunEnding, "outcome">): void {
    const audited = this.#runs.get(run);
    if (!audited) return;
    this.#append(run, "run", {
      ...this.#scriptOf(run),
      outcome,
      calls: run.calls.records.length,
      ms: run.elapsedMs,
    });
    this.#runs.delete(run);
    audited.file.close();
    if (this.#runs.size === 0) globalThis.removeEventListener("unload", this.#endAll);
  }

  /** The process is exiting in the middle of these runs, as it does after Ctrl-C. */
  readonly #endAll = (): void => {
    for (const run of this.#runs.keys()) {
      const inFlight = run.calls.records.filter(({ outcome }) => !outcome);
      for (const call of inFlight) this.callEnded(run, call);
      this.runEnded(run, { outcome: "CANCELLED" });
    }
  };

  #scriptOf({ code, language, project, caller }: ObservedRun): JsonObject {
    const redactor = this.secrets.redactorFor(caller.user?.id ?? "");
    return {
      code: clip(redactor.text(code), project.limits.maxCodeChars),
      language: language === "python" ? language : undefined,
    };
  }

  #line(run: ObservedRun, type: "intent" | "call" | "run", fields: JsonObject): string {
    const time = new Date().toISOString();
    return this.secrets.toJson({
      v: FORMAT_VERSION,
      time,
      type,
      run: run.id,
      user: run.caller.user?.id,
      ...fields,
    });
  }

  /** What this line tells of has happened already, so a line that the file cannot take goes to stderr instead. */
  #append(run: ObservedRun, type: "call" | "run", fields: JsonObject): void {
    const { file } = this.#runs.get(run)!;
    const line = this.#line(run, type, fields);
    try {
      file.append(line);
    } catch (error) {
      writeToStderr(
        `Cannot write the audit file ${file.path}: ${messageOf(error)}. It lacks this line: ${line}`,
      );
    }
  }
}
