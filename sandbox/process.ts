import { within } from "../lib/async.ts";
import { CodedError } from "../lib/errors.ts";
import { mapValues } from "../lib/json.ts";
import { findBug, reportInternalError } from "../lib/log/internal_error.ts";
import { debug } from "../lib/log/mod.ts";
import { Child, type Command, describeExit, type Exit } from "../lib/process/child.ts";
import type { Member } from "../lib/process/pool.ts";
import { didYouMean } from "../lib/suggest.ts";
import { clip, listSome } from "../lib/text.ts";
import { counted } from "../lib/time/slices.ts";
import type { Job } from "./guest/types.ts";
import { childCommand, childSetup } from "./launch.ts";
import { failureFrame, type GuestFrame, parseFrame, parseResult, resultFrame } from "./protocol.ts";
import type { PythonSupply, Supplying } from "./python/supply.ts";
import type { Library, NetGrant, Outcome, SandboxLimits, Script } from "./types.ts";

type Frame<Type extends GuestFrame["type"]> = GuestFrame & { type: Type };
type ExtraType = "note" | "unhandledFailure" | "keep" | "foresee";

interface Running extends PromiseWithResolvers<Outcome> {
  script: Script;
  logs: number;
  extras: number;
}

const MAX_ERROR_CHARS = 4000;
/** The largest frames that the child makes by itself hold a note's names or a part of a snapshot. */
const MAX_OWN_FRAME_BYTES = 2 ** 19;
/** This limits a script's notes, kept values and checks together. The child itself allows fewer. */
const MAX_EXTRAS = 200;

/** A note about a missing field ends with the nearest name, or else with the fields that there are. */
function noteText({ text, near }: Frame<"note">): string {
  if (!near) return text;
  const ending = didYouMean(near.name, near.among) ||
    `; the rows have ${listSome(near.among, 12) || "no fields"}.`;
  return text + ending;
}

/** The host's side of one sandbox child. */
export class SandboxProcess implements Member {
  readonly ready: Promise<void>;
  readonly exited: Promise<Exit>;
  usable = true;
  rights: Record<string, string> = {};
  /** This counts the leases that the child has served. */
  runs = 0;
  readonly #child: Child;
  readonly #limits: SandboxLimits;
  readonly #started = Promise.withResolvers<void>();
  readonly #running = new Map<number, Running>();
  readonly #libraries = new Set<string>();
  /** This is cleared once the child is ready, because after that a script could send a snapshot of its own making. */
  #python: Supplying | undefined;
  #lastId = 0;
  #failure: unknown;

  /** A child that is given `python` runs that language too. */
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

  /** Tells whether no script is running. */
  get isIdle(): boolean {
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
    this.#lastId++;
    this.#running.set(this.#lastId, running);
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

  /** An error thrown from here kills the child for breaking the protocol, so a bug of ours is reported instead. */
  #receiveLine(line: string): void {
    const [id, frame] = counted(() => parseFrame(line));
    try {
      this.#receive(id, frame);
    } catch (error) {
      if (!findBug(error)) throw error;
      this.abort(reportInternalError(error, "handling a message from the sandbox"));
    }
  }

  #receive(id: number, frame: GuestFrame): void {
    if (this.#failure) return;
    switch (frame.type) {
      case "memory":
        return this.abort(this.#outOfMemory());
      case "retire":
        this.usable = false;
        return;
      case "ready":
        return this.#becomeReady(frame.rights);
      case "snapshot":
        if (!this.#python) throw new Error("it sent a snapshot that was not asked for");
        return this.#python.receive(frame.part);
      case "fetched":
        return debug?.(
          "http",
          `${frame.request} -> ${frame.outcome} in ${frame.ms} ms (a script's own fetch)`,
        );
      default:
        return this.#receiveFromScript(id, frame);
    }
  }

  #becomeReady(rights: Record<string, string>): void {
    this.rights = rights;
    this.#python?.finish();
    this.#python = undefined;
    this.#started.resolve();
  }

  #receiveFromScript(id: number, frame: Frame<"call" | "log" | "done" | ExtraType>): void {
    const running = this.#running.get(id);
    if (!running) throw new Error("it sent a message for a script that is not running");
    if (frame.type === "call") {
      this.#answer(id, frame.id, () => running.script.call(frame));
    } else if (frame.type === "log") {
      running.logs++;
      if (running.logs > this.#limits.maxLogChars + 1) throw new Error("it ignored the log limit");
      running.script.log(frame.text);
    } else if (frame.type === "done") {
      this.#finish(id, running, frame);
    } else {
      running.extras++;
      if (running.extras > MAX_EXTRAS) throw new Error("it ignored the limit on notes");
      this.#receiveExtra(id, running.script, frame);
    }
  }

  #finish(
    id: number,
    running: Running,
    { json, error, unanswered, blank, misread = [] }: Frame<"done">,
  ): void {
    const value = parseResult(json);
    this.#running.delete(id);
    for (const misreading of misread) running.script.misread(misreading);
    if (unanswered) this.usable = false;
    if (!error) return running.resolve({ value, json, unanswered, blank });
    const hint = error.hint && clip(error.hint, MAX_ERROR_CHARS);
    running.reject(
      new CodedError(error.code, clip(error.message, MAX_ERROR_CHARS), { hint, line: error.line }),
    );
  }

  #receiveExtra(id: number, script: Script, frame: Frame<ExtraType>): void {
    switch (frame.type) {
      case "foresee":
        this.#answer(id, frame.id, () => Promise.try(script.foresee, frame.calls).then(() => "null"));
        return;
      case "unhandledFailure":
        return script.note(`A call failed, and the script never awaited it: ${frame.text}`);
      case "keep":
        return script.keep(frame.handle, JSON.stringify(parseResult(frame.json)));
      case "note":
        return script.note(noteText(frame));
    }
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
