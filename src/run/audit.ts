import { dirname } from "node:path";
import { CodedError, messageOf } from "../../lib/errors.ts";
import type { JsonObject } from "../../lib/json.ts";
import { writeLine } from "../../lib/process/lines.ts";
import type { Secrets } from "../privacy/secrets.ts";

/** Of the lines' format; docs/approvals.md describes it. */
const VERSION = 1;

/** The `audit` file. It is opened for each run, so that it can be rotated while the server is up. */
export class AuditLog {
  readonly #file: Deno.FsFile;
  readonly #secrets: Secrets;

  /** Throws if the file cannot be written, so that nothing runs unrecorded. */
  constructor(readonly path: string, secrets: Secrets) {
    this.#secrets = secrets;
    try {
      Deno.mkdirSync(dirname(path), { recursive: true });
      this.#file = Deno.openSync(path, { read: true, append: true, create: true, mode: 0o600 });
      this.#endTornLine();
    } catch (error) {
      throw new CodedError("UNAVAILABLE", `Cannot write the audit file: ${messageOf(error)}`, {
        hint: 'Nothing was run. The user must fix "audit" in the config, or the file\'s permissions.',
      });
    }
  }

  write(record: JsonObject): void {
    try {
      writeLine(this.#file, this.#secrets.toJson({ v: VERSION, time: new Date().toISOString(), ...record }));
    } catch (error) {
      console.error(`Cannot write the audit file ${this.path}: ${messageOf(error)}`);
    }
  }

  close(): void {
    this.#file.close();
  }

  // A power cut can leave half a line, which must not swallow the next one.
  #endTornLine(): void {
    const { size, isFile } = this.#file.statSync();
    if (!size || !isFile) return;
    const last = new Uint8Array(1);
    this.#file.seekSync(-1, Deno.SeekMode.End);
    this.#file.readSync(last);
    if (last[0] !== 10) writeLine(this.#file, "");
  }
}
