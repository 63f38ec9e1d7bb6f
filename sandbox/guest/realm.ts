import type { toPlain } from "../../lib/plain.ts";
import type { createAbortClasses } from "./globals/abort.ts";
import type { createBuffer } from "./globals/buffer.ts";
import type { cloneValue } from "./globals/clone.ts";
import type { installConsole } from "./globals/console.ts";
import type { createCrypto } from "./globals/crypto.ts";
import type { createHelpers } from "./globals/helpers.ts";
import type { createModules } from "./globals/modules.ts";
import type { createSdk } from "./globals/sdk.ts";
import type { createTimers } from "./globals/timers.ts";
import type { createUrlClasses } from "./globals/url.ts";
import type { createFetch, createTextGlobals } from "./globals/web.ts";
import type { createWatcher, Watcher } from "./misspelt_reads.ts";
import type { Ask, AskLater, Bridge, Controls, Failure, Job, Note, Realm } from "./types.ts";

export interface RealmParts {
  toPlain: typeof toPlain;
  cloneValue: typeof cloneValue;
  createAbortClasses: typeof createAbortClasses;
  createBuffer: typeof createBuffer;
  createCrypto: typeof createCrypto;
  createFetch: typeof createFetch;
  createHelpers: typeof createHelpers;
  createModules: typeof createModules;
  createSdk: typeof createSdk;
  createTextGlobals: typeof createTextGlobals;
  createTimers: typeof createTimers;
  createUrlClasses: typeof createUrlClasses;
  createWatcher: typeof createWatcher;
  installConsole: typeof installConsole;
}

/**
 * Runs first in each context and builds the script's globals there. They are all the context's own objects,
 * so no constructor chain leads out of it, and whatever a script does to them goes with the context.
 */
export function openRealm(bridge: Bridge, parts: RealmParts): Realm {
  const MAX_NOTES = 20;
  const MAX_KEPT = 100;
  const { parse, stringify } = JSON;
  const pending = new Map<
    number,
    { resolve(value: unknown): void; reject(error: Error): void; site: Error }
  >();
  const notes = new Set<string>();
  const failures = new WeakMap<object, Failure>();
  let job: Job;
  let watcher: Watcher;
  let lastId = 0;
  let kept = 0;

  function callWorker(operation: string, text: string): string | undefined {
    try {
      return bridge(operation, text);
    } catch {
      // Only a stack overflow gets here. That error belongs to the Worker, so the script must not see it.
      throw new RangeError("Maximum call stack size exceeded");
    }
  }

  const ask: Ask = (service, ...args) => {
    const { value, error } = parse(callWorker(service, stringify(args)) ?? "{}");
    if (error !== undefined) throw new TypeError(error);
    return value;
  };

  /** Turns `site`, an error whose stack names the script's line, into the error for this failure. */
  function raise({ hint, line: _, ...failure }: Failure, site = new Error()): Error {
    failures.set(site, { code: failure.code, message: failure.message, hint });
    return Object.assign(site, { retryable: false }, failure, hint && { hint });
  }

  function encode(value: unknown, what: string, { strict } = { strict: false }): string | undefined {
    let json: string | undefined;
    try {
      json = stringify(parts.toPlain(value, { maxNesting: job.maxNesting, strict }));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      throw raise({
        code: "LIMIT_EXCEEDED",
        message: `Cannot pass ${what}: ${error.message}`,
        hint: "Flatten it.",
      });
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
      if (unit <= 0x7f) continue;
      // A surrogate pair is four bytes in UTF-8, which is two for each half.
      const isSurrogate = (unit & 0xf800) === 0xd800;
      bytes += unit > 0x7ff && !isSurrogate ? 2 : 1;
    }
    return bytes;
  }

  function request<T>(send: (id: number) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      lastId++;
      const id = lastId;
      send(id);
      pending.set(id, { resolve, reject, site: new Error() });
    });
  }

  const askLater: AskLater = (service, ...args) => request((id) => ask("later", id, service, args));

  function send(frame: object): void {
    callWorker("send", stringify(frame));
  }

  const note: Note = (text, near) => {
    if (notes.size >= MAX_NOTES || notes.has(text)) return;
    notes.add(text);
    send({
      type: "note",
      text: text.slice(0, 600),
      near: near &&
        { name: near.name.slice(0, 200), among: near.among.slice(0, 500).map((name) => name.slice(0, 200)) },
    });
  };

  function call(domain: string, method: string, values: unknown[]): Promise<unknown> {
    return request((id) => {
      // Several arguments travel as a list, for the host to refuse with the signature.
      const given = values.length > 1 ? values : values[0];
      const head = { type: "call", id, domain: domain.slice(0, 500), method: method.slice(0, 500) };
      let args: string | undefined;
      try {
        args = encode(given, `the arguments of ${domain}.${method}`, { strict: true });
      } catch (error) {
        if (failures.has(error as Error)) throw error;
        send({ ...head, unsendable: String((error as Error)?.message).slice(0, 300) });
        return;
      }
      const start = stringify({ ...head, ...watcher.examine(given) });
      callWorker("send", args ? `${start.slice(0, -1)},"args":${args}}` : start);
    });
  }

  /**
   * Tells whether an array or object holds values, and all are `undefined`. JSON would show those as `null` or
   * `{}`.
   */
  function holdsOnlyUndefined(root: unknown): boolean {
    let foundUndefined = false;
    let containersSeen = 0;
    function isBlank(value: unknown): boolean {
      if (value === undefined) {
        foundUndefined = true;
        return true;
      }
      const isPlain = Array.isArray(value) || typeof value === "object" && value?.constructor === Object;
      if (!isPlain) return false;
      containersSeen++;
      return containersSeen < 2_000 && Object.values(value).every(isBlank);
    }
    return root !== undefined && isBlank(root) && foundUndefined;
  }

  function show(value: unknown): string {
    if (value instanceof Error) return `${failures.get(value)?.code ?? value.name}: ${value.message}`;
    const plain = parts.toPlain(value, job);
    return typeof plain === "object" ? stringify(plain) : String(plain);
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

  function finish(outcome: { json?: string; blank?: boolean; error?: Failure }): void {
    callWorker(
      "done",
      stringify({ type: "done", ...outcome, unanswered: pending.size, misread: watcher.unreported() }),
    );
  }

  function fail(thrown: unknown): void {
    try {
      const error = describe(thrown);
      finish({ error: { ...error, message: error.message.slice(0, 4000) } });
    } catch {
      // Describing a thrown value runs the script's own getters, which may throw in their turn.
      finish({ error: { code: "RUNTIME_ERROR", message: "The script threw a value that cannot be shown" } });
    }
  }

  function recall(handle: string): unknown {
    if (Object.hasOwn(job.recalled, handle)) return parse(job.recalled[handle]);
    throw raise({
      code: "RUNTIME_ERROR",
      message: `Cannot recall ${stringify(handle)}: the handle has expired or is unknown`,
      hint: "Write it out exactly as the note gave it, or make the calls again.",
    });
  }

  function keep(value: unknown): string {
    kept++;
    if (kept > MAX_KEPT) {
      throw raise({
        code: "LIMIT_EXCEEDED",
        message: `A script may keep ${MAX_KEPT} values; keep one object with them all`,
      });
    }
    if (value instanceof Promise) throw new TypeError("keep() needs a value, not a promise: add await");
    const handle = `r_${Uint8Array.fromBase64(ask("random", 12)).toHex()}`;
    const json = encode(value, "the value to keep") ?? "null";
    job.recalled[handle] = json;
    send({ type: "keep", handle, json });
    return handle;
  }

  /** Globals that few scripts use are made when they are first read. */
  function defineLazily(names: string[], create: () => Record<string, unknown>): void {
    let made: Record<string, unknown> | undefined;
    for (const name of names) {
      const set = (value: unknown): boolean =>
        Reflect.defineProperty(globalThis, name, { value, writable: true, configurable: true });
      Object.defineProperty(globalThis, name, {
        get(): unknown {
          made ??= create();
          return made[name];
        },
        set,
        configurable: true,
      });
    }
  }

  const helpers = parts.createHelpers(note);
  const timers = parts.createTimers(ask, fail);
  const modules = parts.createModules(raise);
  Object.assign(globalThis, helpers, timers.globals, parts.createTextGlobals(ask), {
    keep,
    recall,
    structuredClone: parts.cloneValue,
  });
  defineLazily(["URL", "URLSearchParams"], () => parts.createUrlClasses(ask));
  defineLazily(["AbortController", "AbortSignal"], parts.createAbortClasses);
  defineLazily(["Buffer"], () => ({ Buffer: parts.createBuffer(ask) }));
  defineLazily(["crypto"], () => ({ crypto: parts.createCrypto(ask, askLater) }));
  parts.installConsole({
    show,
    table: helpers.table,
    maxChars: () => job.maxLogChars,
    write: (text) => send({ type: "log", text }),
  });
  // These globals could run code after the script has ended, or block the thread.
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
      Object.defineProperty(globalThis, "__cmx", {
        value: {
          ...watcher.hooks,
          import: modules.namespace,
          importLater: (name: string) => Promise.try(modules.namespace, name),
        },
      });
      Object.assign(globalThis, { sdk: parts.createSdk(job, call) });
      if ("input" in job) Object.assign(globalThis, { input: job.input });
      if (job.libraries) Object.assign(globalThis, { require: modules.require });
      if (job.hosts.length > 0) {
        Object.assign(globalThis, { fetch: parts.createFetch((sent) => askLater("fetch", sent)) });
      }
      const foresee = (calls: unknown): Promise<unknown> =>
        request((id) => send({ type: "foresee", id, calls }));
      const controls: Controls[] = job.language === "python"
        ? [{ job, note, foresee, fail: (error) => finish({ error }) }]
        : [];
      async function runScript(): Promise<void> {
        const value = await (script as (...given: Controls[]) => unknown)(...controls);
        const json = encode(value, "the result");
        finish({ json, blank: holdsOnlyUndefined(value) });
      }
      runScript().catch(fail);
    },
    addLibrary: (specifier, load) => modules.add(specifier, load as () => Record<string, unknown>),
    messageOfCall: (error) => failures.get(error as object)?.message,
    receive(text): void {
      const message = parse(text);
      if (message.type === "timer") {
        timers.fire(message.id);
        return;
      }
      const waiting = pending.get(message.id);
      pending.delete(message.id);
      if (Object.hasOwn(message, "error")) waiting?.reject(raise(message.error, waiting.site));
      else waiting?.resolve(message.value);
    },
  };
}
