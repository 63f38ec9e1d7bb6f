/** Writes a line to the config's `audit` file for each call and each run. docs/approvals.md describes the lines. */
import { dirname, resolve } from "node:path";
import { CodedError, messageOf } from "../../../lib/errors.ts";
import type { JsonObject } from "../../../lib/json.ts";
import { writeToStderr } from "../../../lib/log/mod.ts";
import { writeLine } from "../../../lib/process/lines.ts";
import { clip } from "../../../lib/text.ts";
import type { Secrets } from "../../privacy/secrets.ts";
import type { CallRecord } from "../calls.ts";
import type { ObservedRun, RunEnding, RunObserver } from "./mod.ts";

const FORMAT_VERSION = 1;
const NEWLINE = 10;

/** A power cut can leave half a line, which the next line must not be joined to. */
function endTornLine(file: Deno.FsFile): void {
  const { size, isFile } = file.statSync();
  if (!size || !isFile) return;
  const last = new Uint8Array(1);
  file.seekSync(-1, Deno.SeekMode.End);
  file.readSync(last);
  if (last[0] !== NEWLINE) writeLine(file, "");
}

function openAuditFile(path: string): Deno.FsFile {
  let file: Deno.FsFile | undefined;
  try {
    Deno.mkdirSync(dirname(path), { recursive: true });
    file = Deno.openSync(path, { read: true, append: true, create: true, mode: 0o600 });
    endTornLine(file);
    return file;
  } catch (error) {
    file?.close();
    throw new CodedError("UNAVAILABLE", `Cannot write the audit file: ${messageOf(error)}`, {
      hint: 'Nothing was run. The user must fix "audit" in the config, or the file\'s permissions.',
      cause: error,
    });
  }
}

export class AuditObserver implements RunObserver {
  /** The file is opened anew for each run, so that it can be rotated while the server is up. */
  readonly #open = new Map<ObservedRun, { path: string; file: Deno.FsFile }>();

  constructor(readonly secrets: Secrets) {}

  /** Throws if the file cannot be written, so that nothing runs unrecorded. */
  runBegan(run: ObservedRun): void {
    const { audit, dir } = run.project;
    if (!audit) return;
    const path = resolve(dir, audit);
    this.#open.set(run, { path, file: openAuditFile(path) });
  }

  callEnded(run: ObservedRun, { method, write, sent, outcome, ms = 0 }: CallRecord): void {
    if (!this.#open.has(run)) return;
    this.#write(run, "call", { method, access: write ? "write" : "read", sent, outcome, ms: Math.round(ms) });
  }

  runEnded(run: ObservedRun, { outcome }: RunEnding): void {
    const opened = this.#open.get(run);
    if (!opened) return;
    this.#write(run, "run", {
      code: clip(this.secrets.redactText(run.code), run.project.limits.maxCodeChars),
      language: run.language === "python" ? run.language : undefined,
      outcome,
      calls: run.calls.records.length,
      ms: run.elapsedMs,
    });
    this.#open.delete(run);
    opened.file.close();
  }

  #write(run: ObservedRun, type: "call" | "run", fields: JsonObject): void {
    const { path, file } = this.#open.get(run)!;
    const time = new Date().toISOString();
    const line = { v: FORMAT_VERSION, time, type, run: run.id, user: run.caller.user?.id, ...fields };
    try {
      writeLine(file, this.secrets.toJson(line));
    } catch (error) {
      writeToStderr(`Cannot write the audit file ${path}: ${messageOf(error)}`);
    }
  }
}
