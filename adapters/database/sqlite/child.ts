/** The SQL process. A running statement cannot be interrupted, so users' SQL runs where it can be killed. */
import { CodedError, messageOf } from "../../../lib/errors.ts";
import { statOf } from "../../../lib/files/disk.ts";
import { replyLine } from "../../../lib/process/helper_reply.ts";
import { splitLines, writeLine } from "../../../lib/process/lines.ts";
import { SEE_SCHEMA } from "../errors.ts";
import type { Request, Setup, Written } from "../protocol.ts";
import { Connection } from "./connection.ts";

/** Runs in a Worker, as source text: a thread that is inside a query cannot see its stdin close. */
function dieWithParent(parent: number): void {
  setInterval(() => Deno.ppid !== parent && Deno.kill(Deno.pid, "SIGKILL"), 250);
}

class Session {
  #file: number | null | undefined;
  #reader: Connection | undefined;
  #writer: Connection | undefined;

  constructor(readonly setup: Setup) {
    if (setup.writable) this.#writer = new Connection(setup, { writes: true });
    this.#file = statOf(setup.path)?.ino;
  }

  handle(request: Exclude<Request, { op: "open" }>): unknown {
    this.#followReplacement();
    if (request.op === "write" && this.setup.writable) {
      const writer = this.#writer ??= new Connection(this.setup, { writes: true });
      return { results: writer.transaction(request.statements), version: writer.version } satisfies Written;
    }
    const reader = this.#reader ??= new Connection(this.setup, { writes: false });
    return request.op === "read" ? reader.execute(request.statement) : reader.describe();
  }

  // Some programs update a database by putting a new file in its place.
  #followReplacement(): void {
    const file = statOf(this.setup.path)?.ino;
    if (file === this.#file) return;
    this.#reader?.close();
    this.#writer?.close();
    [this.#file, this.#reader, this.#writer] = [file, undefined, undefined];
  }
}

function explain(error: unknown): CodedError {
  if (error instanceof CodedError) return error;
  const message = messageOf(error);
  const hint = /^no such (table|column)/.test(message) ? SEE_SCHEMA : undefined;
  return new CodedError("UPSTREAM_ERROR", message, {
    hint,
    retryable: /locked|busy/.test(message),
    cause: error,
  });
}

export function serveSql(): number {
  const watchdog = new Blob([`(${dieWithParent})(${Deno.ppid})`], { type: "text/javascript" });
  new Worker(URL.createObjectURL(watchdog), { type: "module" });

  let session: Session;
  function answer(request: Request): unknown {
    try {
      if (request.op !== "open") return session.handle(request);
      session = new Session(request.setup);
      return undefined;
    } catch (error) {
      throw explain(error);
    }
  }

  const push = splitLines(
    (line) => writeLine(Deno.stdout, replyLine(() => answer(JSON.parse(line)))),
    Infinity,
  );
  const buffer = new Uint8Array(65536);
  for (let size; (size = Deno.stdin.readSync(buffer)) !== null;) push(buffer.subarray(0, size));
  return 0;
}

if (import.meta.main) Deno.exit(serveSql());
