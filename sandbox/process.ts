import { within } from "../lib/async.ts";
import { CodedError } from "../lib/errors.ts";
import { mapValues } from "../lib/json.ts";
import { findBug, reportInternalError } from "../lib/log/internal_error.ts";
import { Child, type Command, describeExit, type Exit } from "../lib/process/child.ts";
import type { Member } from "../lib/process/pool.ts";
import { didYouMean } from "../lib/suggest.ts";
import { clip, listSome } from "../lib/text.ts";
import type { Job } from "./guest/types.ts";
import { childCommand, childSetup } from "./launch.ts";
import { failureFrame, type GuestFrame, parseFrame, parseResult, resultFrame } from "./protocol.ts";
import type { PythonSupply, Supplying } from "./python/supply.ts";
import type { Library, NetGrant, Outcome, SandboxLimits, Script } from "./types.ts";

interface Running extends PromiseWithResolvers<Outcome> {
  script: Script;
  logs: number;
  extras: number;
}

const MAX_ERROR_CHARS = 4000;
/** A note's names, or a part of a snapshot. */
const MAX_OWN_FRAME_BYTES = 2 ** 19;
/** Of notes, kept values and checks together. The child allows a script fewer. */
const MAX_EXTRAS = 200;

/** The host's side of one sandbox child. */
export class SandboxProcess implements Member {
  readonly ready: Promise<void>;
  readonly exited: Promise<Exit>;
  usable = true;
  rights: Record<string, string> = {};
  /** How many leases it has served. */
  runs = 0;
  readonly #child: Child;
  readonly #limits: SandboxLimits;
  readonly #started = Promise.withResolvers<void>();
  readonly #running = new Map<number, Running>();
  readonly #libraries = new Set<string>();
  /** Until it is ready. A script could send a snapshot of its own making. */
  #python: Supplying | undefined;
  #lastId = 0;
  #failure: unknown;

  /** With `python`, it runs that language too. */
  constructor(limits: SandboxLimits, readonly net: NetGrant, command?: Command, python?: PythonSupply) {
    const language = python && "python";
    this.#limits = limits;
    // A result is JSON text inside a JSON frame, and escaping can double it.
    const maxLineBytes = 2 * limits.maxMessageBytes + MAX_OWN_FRAME_BYTES +
      6 * (limits.maxLogChars + MAX_ERROR_CHARS);
    this.#child = new Child(command ?? childCommand(limits, net, language), {
      maxLineBytes,
      onLine: (line) => this.#receiveLine(line),
    });
    this.#child.send(JSON.stringify(childSetup(limits, net, language)));
    this.#python = python?.supply((frame) => this.#child.send(`0 ${JSON.stringify(frame)}`));
    this.#python?.sent.catch(this.#started.reject);
    this.exited = this.#child.exited;
    this.exited.then((exit) => {
      this.#started.reject(new Error(`Cannot start the sandbox: its process ${describeExit(exit)}`));
      this.abort(this.#explain(exit));
    });
    this.ready = within(this.#started.promise, limits.startupMs, () => {
      throw new Error(
        `Cannot start the sandbox: no answer within ${limits.startupMs} ms (executor.startupMs)`,
      );
    });
  }

  /** Whether no script is running. */
  get quiet(): boolean {
    return this.#running.size === 0;
  }

  run(script: Script): Promise<Outcome> {
    if (this.#failure) return Promise.reject(this.#failure);
    const { code, language, check, domains, methods, input, recalled, watchlist, libraries } = script;
    const { maxMessageBytes, maxLogChars, maxNesting } = this.#limits;
    const job: Job = {
      code,
      language,
      check,
      domains,
      methods,
      libraries: libraries && mapValues(libraries, (library) => this.#provide(library)),
      input,
      recalled,
      watchlist,
      hosts: this.net.allow,
      maxMessageBytes,
      maxLogChars,
      maxNesting,
    };
    const running = { ...Promise.withResolvers<Outcome>(), script, logs: 0, extras: 0 };
    this.#running.set(++this.#lastId, running);
    this.#child.send(`${this.#lastId} ${JSON.stringify({ type: "run", ...job })}`);
    return running.promise;
  }

  abort(reason: unknown): void {
    this.#failure ??= reason;
    this.kill();
    for (const { reject } of this.#running.values()) reject(this.#failure);
    this.#running.clear();
  }

  kill(): void {
    this.usable = false;
    this.#child.kill();
  }

  /** Throwing has the child killed for breaking the protocol, so a bug on this side must not be thrown. */
  #receiveLine(line: string): void {
    const [id, frame] = parseFrame(line);
    try {
      this.#receive(id, frame);
    } catch (error) {
      if (!findBug(error)) throw error;
      this.abort(reportInternalError(error, "handling a message from the sandbox"));
    }
  }

  #receive(id: number, frame: GuestFrame): void {
    if (this.#failure) return;
    if (frame.type === "memory") return this.abort(this.#outOfMemory());
    if (frame.type === "retire") return void (this.usable = false);
    if (frame.type === "ready") {
      this.rights = frame.rights;
      this.#python?.finish();
      this.#python = undefined;
      return this.#started.resolve();
    }
    if (frame.type === "snapshot") {
      if (!this.#python) throw new Error("it sent a snapshot that was not asked for");
      return this.#python.receive(frame.part);
    }
    const running = this.#running.get(id);
    if (!running) throw new Error("it sent a message for a script that is not running");
    if (frame.type === "call") return void this.#answer(id, frame.id, () => running.script.call(frame));
    if (frame.type === "log") {
      if (++running.logs > this.#limits.maxLogChars + 1) throw new Error("it ignored the log limit");
      return running.script.log(frame.text);
    }
    if (frame.type !== "done") {
      if (++running.extras > MAX_EXTRAS) throw new Error("it ignored the limit on notes");
      return this.#takeExtra(id, running.script, frame);
    }
    const value = parseResult(frame.json);
    this.#running.delete(id);
    for (const each of frame.misread ?? []) running.script.misread(each);
    if (frame.unanswered) this.usable = false;
    if (!frame.error) {
      return running.resolve({ value, json: frame.json, unanswered: frame.unanswered, blank: frame.blank });
    }
    const { code, message, hint, line } = frame.error;
    running.reject(
      new CodedError(code, clip(message, MAX_ERROR_CHARS), {
        hint: hint && clip(hint, MAX_ERROR_CHARS),
        line,
      }),
    );
  }

  #takeExtra(
    id: number,
    script: Script,
    frame: GuestFrame & { type: "note" | "unhandledFailure" | "keep" | "foresee" },
  ): void {
    if (frame.type === "foresee") {
      return void this.#answer(
        id,
        frame.id,
        () => Promise.try(script.foresee, frame.calls).then(() => "null"),
      );
    }
    if (frame.type === "unhandledFailure") {
      return script.note(`A call failed, and the script never awaited it: ${frame.text}`);
    }
    if (frame.type === "keep") return script.keep(frame.handle, JSON.stringify(parseResult(frame.json)));
    const { text, near } = frame;
    script.note(
      near
        ? text +
          (didYouMean(near.name, near.among) || `; the rows have ${listSome(near.among, 12) || "no fields"}.`)
        : text,
    );
  }

  /** Sends a library unless the child has it, and gives its name there. */
  #provide({ name, source }: Library): string {
    if (!this.#libraries.has(name)) {
      this.#child.send(`0 ${JSON.stringify({ type: "library", name, source })}`);
    }
    this.#libraries.add(name);
    return name;
  }

  async #answer(scriptId: number, id: number, work: () => Promise<string>): Promise<void> {
    let reply: string;
    try {
      reply = resultFrame(id, await work());
    } catch (error) {
      reply = failureFrame(
        id,
        error instanceof CodedError ? error : reportInternalError(error, "answering a script"),
      );
    }
    if (this.#running.has(scriptId)) this.#child.send(`${scriptId} ${reply}`);
  }

  #explain(exit: Exit): CodedError {
    // V8 aborts the whole process when a Worker's heap is full.
    if (/out of memory|heap limit|invalid (array|table) (length|size)|invalid size/i.test(exit.stderr)) {
      return this.#outOfMemory();
    }
    return new CodedError("RUNTIME_ERROR", `The sandbox process ${exit.reason}`, {
      hint: "The next run gets a new one.",
    });
  }

  #outOfMemory(): CodedError {
    return new CodedError("MEMORY_LIMIT", `The script used more than ${this.#limits.memoryMB} MB`, {
      hint: "Fetch less at a time and keep only what you need, or have executor.memoryMB raised.",
    });
  }
}
