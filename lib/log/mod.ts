/** The log that `--verbose` and `CMX_LOG=debug` turn on. docs/troubleshooting.md describes its lines. */
import { describeError } from "../errors.ts";
import { writeLine } from "../process/lines.ts";
import { clip, oneLine } from "../text.ts";
import { redact } from "./redact.ts";
import { StderrWriter } from "./stderr_writer.ts";

/** What a line is about. It stands in brackets at the start of the line. */
export type Topic =
  | "config"
  | "domain"
  | "cache"
  | "search"
  | "run"
  | "call"
  | "http"
  | "sql"
  | "mcp"
  | "child"
  | "git"
  | "login"
  | "file"
  | "schedule"
  | "hook"
  | "server";

const MAX_MESSAGE_CHARS = 4_000;

/**
 * Logs one line. It is `undefined` while logging is off, so that `debug?.(…)` does not even build the message.
 * Pass text whole: a secret that has been cut in two, or has had its spaces changed, can no longer be redacted.
 * Never pass a script, a call's arguments or result, or a request's headers or body.
 *
 * ```ts ignore
 * debug?.("cache", `${name}: no entry`);
 * ```
 */
export let debug: ((topic: Topic, message: string) => void) | undefined;

let mayGoUnread = false;
let writer: StderrWriter | undefined;

function stopLogging(): void {
  debug = undefined;
}

/** Says that this process is a server, which must go on even if nobody reads its log. */
export function neverBlockOnLog(): void {
  mayGoUnread = !Deno.stderr.isTerminal();
}

/** Writes to stderr, and does not throw. A log whose pipe is closed, or whose disk is full, must fail no call. */
export function writeToStderr(text: string): void {
  if (debug && mayGoUnread) {
    writer ??= new StderrWriter(stopLogging);
    writer.write(text);
    return;
  }
  try {
    writeLine(Deno.stderr, text);
  } catch (error) {
    // There is nowhere to report this. A full disk may have space for the next line, but a closed pipe stays closed.
    if (error instanceof Deno.errors.BrokenPipe) stopLogging();
  }
}

/** Turns the log on for this thread. A Worker knows no secrets to redact, so it never logs. */
export function startLogging(): void {
  debug = (topic, message) => {
    const redacted = redact(message);
    const joined = oneLine(redacted);
    // Joining the lines can put a value together again that a program had wrapped.
    const text = clip(joined === redacted ? joined : redact(joined), MAX_MESSAGE_CHARS);
    writeToStderr(`${new Date().toISOString()} [${topic}] ${text}`);
  };
}

export function startLoggingIfEnvironmentAsks(): void {
  if (Deno.env.get("CMX_LOG")?.trim().toLowerCase() === "debug") startLogging();
}

/** Gives the time since a reading of `performance.now()`, such as "12 ms". */
export function elapsedSince(startedAt: number): string {
  const ms = performance.now() - startedAt;
  return `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}

/**
 * Makes a rejection handler for a failure that the work can go on without. It logs the error and gives `undefined`.
 *
 * ```ts ignore
 * await Deno.remove(path).catch(logFailure("file", `Cannot remove ${path}`));
 * ```
 */
export function logFailure(topic: Topic, what: string): (error: unknown) => undefined {
  return (error) => {
    debug?.(topic, `${what}: ${describeError(error)}`);
  };
}

/** Logs how some work ended and how long it took. `outcomeOf` describes its result. */
export function logOutcome<T>(
  topic: Topic,
  describeWork: () => string,
  work: () => Promise<T>,
  outcomeOf: (result: T) => string = () => "ok",
): Promise<T> {
  if (!debug) return work();
  const startedAt = performance.now();
  const running = Promise.try(work);
  running.then(
    (result) => debug?.(topic, `${describeWork()} -> ${outcomeOf(result)} in ${elapsedSince(startedAt)}`),
    (error) =>
      debug?.(topic, `${describeWork()} -> failed in ${elapsedSince(startedAt)}: ${describeError(error)}`),
  );
  return running;
}
