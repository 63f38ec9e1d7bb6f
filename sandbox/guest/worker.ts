import type { Context, Script } from "node:vm";
import type { createInterpreters, Interpreters } from "./interpreters.ts";
import type { Services } from "./services.ts";
import type { Bridge, Job, Realm } from "./types.ts";

/**
 * Runs in the child's Worker. It gives each script a fresh context, and carries strings in and out of that context.
 * Only a child for Python is given `python`.
 */
export async function serveScripts(
  realmSource: string,
  servicesReady: Promise<Services>,
  python?: typeof createInterpreters,
): Promise<void> {
  const port = self as unknown as { postMessage(line: string): void; onmessage(event: MessageEvent): void };
  const early: string[] = [];
  port.onmessage = ({ data }) => early.push(data);
  const [vm, services] = await Promise.all([import("node:vm"), servicesReady]);
  const realmScript = new vm.Script(realmSource, { filename: "sandbox" });
  // A context has its own microtask queue, which runs only at the end of a script.
  const drain = new vm.Script("");
  const tell = (frame: object): void => port.postMessage(`0 ${JSON.stringify(frame)}`);

  interface Slot {
    id: string;
    context: Context;
    realm: Realm;
    timers: Map<number, ReturnType<typeof setTimeout>>;
    /** This counts the services that have not answered yet. */
    waiting: number;
    keys: CryptoKey[];
    /** In a context for Python, this is the function that runs a script. */
    interpreter?: unknown;
    callFailed?: boolean;
    done?: string;
  }
  const slots = new Map<string, Slot>();
  const libraries = new Map<string, Script>();
  /**
   * This holds the rejections that no script has handled. They are the scripts' values, so they are only handed
   * back.
   */
  const unhandled = new Map<unknown, unknown>();
  const interpreters: Interpreters | undefined = python?.(vm, tell);
  let spare: Slot | undefined;

  function deliver(slot: Slot, message: unknown): void {
    enter(slot, () => slot.realm.receive(JSON.stringify(message)));
  }

  function setTimer(slot: Slot, [id, ms]: [number, number]): void {
    function fire(): void {
      const wasSet = slot.timers.delete(id);
      if (wasSet) deliver(slot, { type: "timer", id });
    }
    slot.timers.set(id, setTimeout(fire, ms));
  }

  function clearTimer(slot: Slot, [id]: [number]): void {
    clearTimeout(slot.timers.get(id));
    slot.timers.delete(id);
  }

  function answerLater(slot: Slot, [id, service, args]: [number, string, never]): void {
    const answer = services.later[service](args, slot.keys);
    slot.waiting++;
    answer.then((reply) => {
      slot.waiting--;
      deliver(slot, { type: "reply", id, ...reply });
    });
  }

  function serve(slot: Slot, operation: string, text: string): unknown {
    if (operation === "send") port.postMessage(`${slot.id} ${text}`);
    else if (operation === "done") slot.done = text;
    else if (operation === "setTimer") setTimer(slot, JSON.parse(text));
    else if (operation === "clearTimer") clearTimer(slot, JSON.parse(text));
    else if (operation === "later") answerLater(slot, JSON.parse(text));
    else return services.sync[operation](...JSON.parse(text) as never[]);
  }

  function prepare(forPython = Boolean(interpreters)): Slot {
    const context = vm.createContext(vm.constants.DONT_CONTEXTIFY, {
      codeGeneration: { strings: false, wasm: forPython },
      microtaskMode: "afterEvaluate",
    });
    const bridge: Bridge = (operation, text) => {
      if (typeof operation !== "string" || typeof text !== "string" || slot.done !== undefined) return;
      try {
        const value = serve(slot, operation, text);
        return value === undefined ? value : JSON.stringify({ value });
      } catch (error) {
        return JSON.stringify({ error: (error as Error).message });
      }
    };
    // Pyodide's boot code must take hold of `WebAssembly` before the realm removes it.
    const boot = forPython ? interpreters!.enter(context) : undefined;
    const slot: Slot = {
      id: "",
      context,
      realm: realmScript.runInContext(context)(bridge),
      timers: new Map(),
      waiting: 0,
      keys: [],
    };
    slot.interpreter = boot?.();
    return slot;
  }

  function fail(slot: Slot, code: string, message: string): void {
    slot.done ??= JSON.stringify({ type: "done", error: { code, message }, unanswered: 0 });
  }

  function reportUnhandled(slot: Slot): void {
    for (const reason of [...unhandled.values()].slice(0, 3)) {
      try {
        const text = slot.realm.messageOfCall(reason);
        if (typeof text === "string") {
          port.postMessage(
            `${slot.id} ${JSON.stringify({ type: "unhandledFailure", text: text.slice(0, 600) })}`,
          );
        }
      } catch {
        // The script has broken its own globals. The report is only advice, so the run's result is sent without it.
      }
    }
  }

  function conclude(slot: Slot): void {
    reportUnhandled(slot);
    if (slot.timers.size || slot.waiting) tell({ type: "retire" });
    port.postMessage(`${slots.size ? "" : "!"}${slot.id} ${slot.done}`);
    if (slots.size) return;
    unhandled.clear();
    spare ??= prepare();
  }

  // A result is sent only once the context has gone quiet, so work queued behind a `return` still meets the deadline.
  function enter(slot: Slot, action: () => void): void {
    if (slots.get(slot.id) !== slot) return;
    try {
      action();
      drain.runInContext(slot.context);
    } catch {
      // The thrown value belongs to the script, so it is not read: that could run the script's code out here.
      fail(
        slot,
        "RUNTIME_ERROR",
        "The script broke its own globals; leave the built-in prototypes as they are",
      );
    }
    if (slot.done === undefined) return;
    slots.delete(slot.id);
    slot.timers.forEach((timer) => clearTimeout(timer));
    // Whether a rejection was handled is known only on the next turn.
    if (slot.callFailed) setTimeout(() => conclude(slot));
    else conclude(slot);
  }

  function take(forPython: boolean): Slot {
    if (!spare || Boolean(spare.interpreter) !== forPython) return prepare(forPython);
    const slot = spare;
    spare = undefined;
    return slot;
  }

  function start(id: string, text: string): void {
    const job: Job = JSON.parse(text);
    const slot = take(job.language === "python");
    slot.id = id;
    slots.set(id, slot);
    enter(slot, () => {
      if (slot.interpreter) {
        slot.realm.start(slot.interpreter, text);
        return;
      }
      for (const [specifier, name] of Object.entries(job.libraries ?? {})) {
        slot.realm.addLibrary(specifier, libraries.get(name)!.runInContext(slot.context));
      }
      let script: Script;
      try {
        script = new vm.Script(job.code, { filename: "script" });
      } catch (error) {
        fail(slot, "SYNTAX_ERROR", (error as Error).message);
        return;
      }
      slot.realm.start(script.runInContext(slot.context), text);
    });
  }

  function becomeReady(): void {
    const names = ["read", "write", "net", "env", "run", "ffi", "sys", "import"] as const;
    const rights = Object.fromEntries(
      names.map((name) => [name, Deno.permissions.querySync({ name }).state]),
    );
    spare = prepare();
    tell({ type: "ready", rights });
  }

  /** Handles a message that is for the child itself, and not for one of its runs. */
  function setUp(message: { type: string; name: string; source: string }): void {
    if (message.type === "library") {
      libraries.set(message.name, new vm.Script(message.source, { filename: "library" }));
    } else if (message.type === "file") {
      interpreters!.receive(message.name, message.source);
    } else {
      // Making the first interpreter takes seconds, so it is copied for all the others.
      interpreters!.load(message.source, () => prepare(true));
      becomeReady();
    }
  }

  function receive(data: string): void {
    const space = data.indexOf(" ");
    const id = data.slice(0, space);
    const text = data.slice(space + 1);
    const slot = slots.get(id);
    if (id === "0") {
      setUp(JSON.parse(text));
    } else if (slot) {
      slot.callFailed ||= /^\{"type":"reply","id":\d+,"error"/.test(text);
      enter(slot, () => slot.realm.receive(text));
    } else if (text.startsWith('{"type":"run"')) {
      start(id, text);
    }
  }

  self.addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    if (unhandled.size < 1_000) unhandled.set(event.promise, event.reason);
  });
  self.addEventListener("rejectionhandled", ({ promise }) => unhandled.delete(promise));
  // These globals need no permission, so they are removed in case a script ever gets out of its context.
  for (const name of ["caches", "localStorage", "Worker", "BroadcastChannel"]) {
    Reflect.deleteProperty(self, name);
  }
  if (!interpreters) becomeReady();
  early.forEach(receive);
  port.onmessage = ({ data }) => receive(data);
}
