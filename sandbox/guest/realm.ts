import type { toPlain } from "../../lib/plain.ts";
import type { cloneValue } from "./clone.ts";
import type { createHelpers } from "./helpers.ts";
import type { createSdk } from "./sdk.ts";
import type { createWatcher, Watcher } from "./slips.ts";
import type { Ask, Bridge, Failure, Job, Realm } from "./types.ts";
import type { createUrlClasses } from "./url.ts";
import type { createFetch, createTextGlobals } from "./web.ts";

export interface RealmParts {
  toPlain: typeof toPlain;
  cloneValue: typeof cloneValue;
  createHelpers: typeof createHelpers;
  createSdk: typeof createSdk;
  createUrlClasses: typeof createUrlClasses;
  createTextGlobals: typeof createTextGlobals;
  createFetch: typeof createFetch;
  createWatcher: typeof createWatcher;
}

/**
 * Runs first in each context and builds the script's globals there. They are all the context's own objects,
 * so no constructor chain leads out of it, and whatever a script does to them goes with the context.
 */
export function openRealm(bridge: Bridge, parts: RealmParts): Realm {
  const { parse, stringify } = JSON;
  const pending = new Map<
    number,
    { resolve(value: unknown): void; reject(error: Error): void; site: Error }
  >();
  const timers = new Map<number, () => void>();
  const failures = new WeakMap<object, Failure>();
  let job: Job;
  let watcher: Watcher;
  let lastId = 0;
  let loggedChars = 0;

  function cross(operation: string, text: string): string | undefined {
    try {
      return bridge(operation, text);
    } catch {
      // Only a stack overflow gets here. That error belongs to the Worker, so the script must not see it.
      throw new RangeError("Maximum call stack size exceeded");
    }
  }

  const ask: Ask = (service, ...args) => {
    const { value, error } = parse(cross(service, stringify(args)) ?? "{}");
    if (error !== undefined) throw new TypeError(error);
    return value;
  };

  /** Makes `site`, whose stack names the script's line, the error for a failure. */
  function raise({ hint, line: _, ...failure }: Failure, site = new Error()): Error {
    failures.set(site, { code: failure.code, message: failure.message, hint });
    return Object.assign(site, { retryable: false }, failure, hint && { hint });
  }

  function encode(value: unknown, what: string, strict = false): string | undefined {
    let json: string | undefined;
    try {
      json = stringify(parts.toPlain(value, { maxNesting: job.maxNesting, strict }));
    } catch (error) {
      const message = `Cannot pass ${what}: ${(error as Error)?.message}`;
      if (error instanceof RangeError) throw raise({ code: "LIMIT_EXCEEDED", message, hint: "Flatten it." });
      throw strict ? raise({ code: "INVALID_ARGUMENTS", message }) : error;
    }
    const max = job.maxMessageBytes;
    // A character is three bytes at most, so most texts need no counting.
    if (!json || json.length * 3 <= max || json.length <= max && byteLength(json) <= max) return json;
    throw raise({
      code: "LIMIT_EXCEEDED",
      message: `Cannot pass ${what}: it is over ${max} bytes (executor.maxMessageBytes)`,
      hint: "Filter, aggregate or split it in the script.",
    });
  }

  function byteLength(text: string): number {
    let bytes = text.length;
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      if (unit > 0x7f) bytes += unit > 0x7ff && (unit & 0xf800) !== 0xd800 ? 2 : 1;
    }
    return bytes;
  }

  function request<T>(send: (id: number) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const id = ++lastId;
      send(id);
      pending.set(id, { resolve, reject, site: new Error() });
    });
  }

  function call(domain: string, method: string, values: unknown[]): Promise<unknown> {
    return request((id) => {
      // Several arguments travel as a list, for the host to refuse with the signature.
      const given = values.length > 1 ? values : values[0];
      const args = encode(given, `the arguments of ${domain}.${method}`, true);
      const names = { domain: domain.slice(0, 500), method: method.slice(0, 500) };
      const head = stringify({ type: "call", id, ...names, ...watcher.examine(given) });
      cross("send", args ? `${head.slice(0, -1)},"args":${args}}` : head);
    });
  }

  function show(value: unknown): string {
    if (value instanceof Error) return `${failures.get(value)?.code ?? value.name}: ${value.message}`;
    const plain = parts.toPlain(value, job);
    return typeof plain === "object" ? stringify(plain) : String(plain);
  }

  function log(prefix: string, values: unknown[]): void {
    // One character past the limit tells the host that there was more.
    const room = job.maxLogChars + 1 - loggedChars;
    if (room <= 0) return;
    if (typeof values[0] === "string" && values.length > 1) {
      const format = values.shift() as string;
      values.unshift(format.replace(/%[sdifoOj]/g, (mark) => values.length ? show(values.shift()) : mark));
    }
    const text = (prefix + values.map(show).join(" ")).slice(0, room);
    loggedChars += text.length + 1;
    cross("send", stringify({ type: "log", text }));
  }

  function describe(error: unknown): Failure {
    if (!(error instanceof Error)) return { code: "RUNTIME_ERROR", message: `Uncaught ${show(error)}` };
    const line = Number(/^ +at (?:.*[ (])?script:(\d+):\d+\)?$/m.exec(String(error.stack))?.[1]) || undefined;
    const message = error.name === "Error" ? String(error.message) : `${error.name}: ${error.message}`;
    const code = /^RangeError: Array buffer allocation failed/.test(message)
      ? "MEMORY_LIMIT"
      : "RUNTIME_ERROR";
    return { code, message, ...failures.get(error), line };
  }

  function finish(outcome: { json?: string; error?: Failure }): void {
    cross(
      "done",
      stringify({ type: "done", ...outcome, unanswered: pending.size, misread: watcher.unreported() }),
    );
  }

  function fail(thrown: unknown): void {
    try {
      const error = describe(thrown);
      finish({ error: { ...error, message: error.message.slice(0, 4000) } });
    } catch {
      finish({ error: { code: "RUNTIME_ERROR", message: "The script threw a value that cannot be shown" } });
    }
  }

  function setTimer(
    repeat: boolean,
    callback: (...args: unknown[]) => unknown,
    ms: unknown,
    args: unknown[],
  ): number {
    if (typeof callback !== "function") throw new TypeError("A timer needs a function");
    const id = ++lastId;
    const arm = (): void => ask("setTimer", id, Math.min(Math.max(Number(ms) || 0, 0), 2 ** 31 - 1));
    timers.set(id, () => {
      if (repeat) arm();
      else timers.delete(id);
      Promise.resolve().then(() => callback(...args)).catch(fail);
    });
    arm();
    return id;
  }

  function clearTimer(id: number): void {
    if (timers.delete(id)) ask("clearTimer", id);
  }

  function recall(handle: string): unknown {
    if (Object.hasOwn(job.recalled, handle)) return parse(job.recalled[handle]);
    throw raise({
      code: "RUNTIME_ERROR",
      message: `Cannot recall ${stringify(handle)}: the handle has expired or is unknown`,
      hint: "Write it out exactly as the note gave it, or make the calls again.",
    });
  }

  const helpers = parts.createHelpers();
  const logger = (prefix = "") => (...values: unknown[]): void => log(prefix, values);
  type Callback = () => unknown;
  Object.assign(globalThis, helpers, parts.createUrlClasses(ask), parts.createTextGlobals(ask), {
    recall,
    structuredClone: parts.cloneValue,
    setTimeout: (callback: Callback, ms: unknown, ...args: unknown[]) => setTimer(false, callback, ms, args),
    setInterval: (callback: Callback, ms: unknown, ...args: unknown[]) => setTimer(true, callback, ms, args),
    clearTimeout: clearTimer,
    clearInterval: clearTimer,
    queueMicrotask: (callback: Callback) => void Promise.resolve().then(callback).catch(fail),
  });
  // V8's own console does nothing, which suits the methods not given here.
  Object.assign(console, {
    log: logger(),
    info: logger(),
    debug: logger(),
    dir: (value: unknown) => log("", [value]),
    warn: logger("[warn] "),
    error: logger("[error] "),
    table: (rows: unknown) => log("", [Array.isArray(rows) ? helpers.table(rows, rows.length) : rows]),
  });
  // These can run code after the script has ended, or block the thread.
  for (const name of ["FinalizationRegistry", "SharedArrayBuffer", "Atomics", "WebAssembly"]) {
    Reflect.deleteProperty(globalThis, name);
  }
  // A stack-trace hook would be handed objects that describe the Worker's frames.
  const fixed = { writable: false, configurable: false };
  Object.defineProperty(Error, "prepareStackTrace", { value: undefined, ...fixed });
  Object.defineProperty(globalThis, "Error", { value: Error, ...fixed });

  return {
    start(script, text): void {
      job = parse(text);
      watcher = parts.createWatcher(job.watchlist ?? { lines: [], sitesByKey: [] });
      Object.defineProperty(globalThis, "__cmx", { value: watcher.hooks });
      Object.assign(
        globalThis,
        { sdk: parts.createSdk(job.domains, call) },
        "input" in job && { input: job.input },
      );
      if (job.hosts.length) {
        Object.assign(globalThis, {
          fetch: parts.createFetch((sent) => request((id) => ask("fetch", id, sent))),
        });
      }
      (async () => finish({ json: encode(await (script as () => unknown)(), "the result") }))().catch(fail);
    },
    receive(text): void {
      const message = parse(text);
      if (message.type === "timer") return timers.get(message.id)?.();
      const waiting = pending.get(message.id);
      pending.delete(message.id);
      if (Object.hasOwn(message, "error")) waiting?.reject(raise(message.error, waiting.site));
      else waiting?.resolve(message.value);
    },
  };
}
